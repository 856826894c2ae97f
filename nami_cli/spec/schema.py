"""The JSON Schema of a spec, in draft 7, which editors read."""

from collections.abc import Iterable
from typing import Any

from nami_cli.spec.base import Section

_SUBSCHEMA_MAPS = ("properties", "patternProperties")
_INHERIT = {
    "type": "boolean",
    "default": True,
    "description": "Whether it takes the keys that it leaves out from the primary analysis.",
}


def json_schema(model: type[Section]) -> dict[str, Any]:
    generated = model.model_json_schema()
    definitions = generated.pop("$defs", {})
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"nami {model.__name__.lower()}",
        **_draft_7(generated, definitions),
    }
    if entries := schema["properties"].get("sensitivity"):
        own = [key for key in schema["properties"] if key not in ("looks", "number", "sensitivity")]
        entries["additionalProperties"] = part_schema(own)
        entries["additionalProperties"]["properties"]["inherit"] = _INHERIT
    return schema


def part_schema(keys: Iterable[str]) -> dict[str, Any]:
    """The schema of a part that may change these keys of the top level."""
    return {
        "type": ["object", "null"],
        "properties": {key: {"$ref": f"#/properties/{key}"} for key in keys},
        "additionalProperties": False,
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
