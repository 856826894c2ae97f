import json

import pytest
import yaml
from jsonschema import Draft7Validator

from nami_cli.spec import Spec
from nami_cli.spec.schema import json_schema
from tests.data.trials import CONFIGS, REPO, spec_of

SCHEMA = json_schema(Spec)


def keys_of(node):
    if isinstance(node, dict):
        yield from node.get("properties", {}).items()
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from keys_of(child)


def test_it_is_draft_7_and_describes_every_key():
    Draft7Validator.check_schema(SCHEMA)
    keys = list(keys_of(SCHEMA))
    assert {"censored", "sheet", "by", "folds", "value"} <= {name for name, _ in keys}
    assert [name for name, key in keys if not (key.get("description") or "$ref" in key)] == []


def test_the_docs_name_every_key():
    docs = (REPO / "docs" / "spec.md").read_text(encoding="utf-8")
    own = {name: key for name, key in SCHEMA["properties"].items() if name != "options"}
    assert [name for name, _ in keys_of({"properties": own}) if f"`{name}`" not in docs] == []


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_points_to_the_schema_and_meets_it(path):
    text = path.read_text(encoding="utf-8")
    assert text.startswith("# yaml-language-server: $schema=nami.schema.json\n")
    Draft7Validator(SCHEMA).validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "keys", [{"covariats": []}, {"methods": ["coxph"]}, {"data": {"sheet": 1}}]
)
def test_it_refuses_what_nami_refuses(keys):
    assert not Draft7Validator(SCHEMA).is_valid(spec_of(**keys))


def test_the_saved_schema_is_current(nami):
    saved = (CONFIGS / "nami.schema.json").read_text(encoding="utf-8")
    assert json.loads(nami("schema").stdout) == json.loads(saved), (
        "run: nami schema > configs/nami.schema.json"
    )
