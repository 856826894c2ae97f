"""The JSON Schema of a spec, in draft 7, which editors read."""

from typing import Any

from nami_cli.spec.base import Section

_SUBSCHEMA_MAPS = ("properties", "patternProperties")


def json_schema(model: type[Section]) -> dict[str, Any]:
    generated = model.model_json_schema()
    definitions = generated.pop("$defs", {})
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"nami {model.__name__.lower()}",
        **_draft_7(generated, definitions),
    }


def _draft_7(node: Any, definitions: dict[str, Any]) -> Any:
    """References are written out, since draft 7 ignores a description that stands beside one."""
    if isinstance(node, list):
        return [_draft_7(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | node
    converted: dict[str, Any] = {}
    for key, value in node.items():
        if key in _SUBSCHEMA_MAPS:
            converted[key] = {name: _draft_7(item, definitions) for name, item in value.items()}
        elif key == "description":
            converted[key] = " ".join(value.split())
        elif key == "default":
            if value is not None and not isinstance(value, dict):
                converted[key] = value
        elif key not in ("$ref", "title"):
            converted["items" if key == "prefixItems" else key] = _draft_7(value, definitions)
    return converted
