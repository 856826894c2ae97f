"""Each key of the spec's schema must change the result, get a notice or be refused."""

import json
from copy import deepcopy
from functools import cache

import pytest

from nami_cli import NamiError, analyse
from nami_cli.spec import Spec
from nami_cli.spec.methods import METHODS
from nami_cli.spec.schema import json_schema
from tests.keys.changes import CHANGES, KINDS, TRIAL, write_files

# What stands for a name that the user chooses, in a mapping whose values have keys.
NAMES = {"treatment.factors": "f", "population": "stage"}
# These methods use the key, but a tree splits a covariate and its logarithm alike.
SAME_BY_NATURE = {"covariates.scale": ["tmle_xgb"]}
QUICKER = {
    "mi": {"inference.randomisations": 19},
    "nami": {"inference.randomisations": 19},
    "tmle_xgb": {"options.tmle_xgb": {"trees": 2, "folds": 2}},
}
# These repeat the spec, or hold the gain over a method that the spec does not list.
ECHOES = {"provenance", "outcome", "treatment", "inference", "equivalence", "covariates"}
ASIDES = {"variant", "error", "precision_gain", "precision_baseline", "warnings", "notes"}


def schema_keys(node, path, seen):
    """Yield each key, and whether it holds no others. A section that recurs counts only once."""
    forms = [*node.get("anyOf", ()), *node.get("oneOf", ())]
    forms += [node["items"]] if isinstance(node.get("items"), dict) else []
    for form in forms:
        yield from schema_keys(form, path, seen)
    if isinstance(each := node.get("additionalProperties"), dict):
        yield from schema_keys(each, f"{path}.{NAMES.get(path, 'NAME')}", seen)
    if (
        "properties" in node
        and (section := (node.get("description"), *node["properties"])) not in seen
    ):
        seen.add(section)
        for name, own in node["properties"].items():
            if "$ref" in own:  # It is a key of the top level.
                continue
            yield (key := f"{path}.{name}".lstrip(".")), '"properties"' not in json.dumps(own)
            yield from schema_keys(own, key, seen)


def test_every_key_of_the_schema_has_a_change():
    keys = dict(schema_keys(json_schema(Spec), "", set()))
    assert {key for key, is_last in keys.items() if is_last} - CHANGES.keys() == set()
    assert CHANGES.keys() - keys.keys() == set()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_files(path := tmp_path_factory.mktemp("keys"))
    return path


def with_keys(spec, keys):
    spec = deepcopy(spec)
    for key, value in keys.items():
        *sections, name = key.split(".")
        section = spec
        for each in sections:
            section = section.setdefault(each, {})
            section = section[0] if isinstance(section, list) else section
        section[name] = deepcopy(value)
    return spec


@cache
def result_of(text):
    """The result of a spec, or its refusal."""
    spec = json.loads(text)
    table = TRIAL[[name for name in TRIAL if f'"{name}"' in text]]  # Unused columns take time.
    has_file = "data" in spec or "data" in spec.get("looks", ())
    try:
        return analyse(spec, None if has_file else table).to_dict()
    except NamiError as error:
        return error


def without(value, names):
    if isinstance(value, dict):
        return {key: without(own, names) for key, own in value.items() if key not in names}
    return [without(own, names) for own in value] if isinstance(value, list) else value


def numbers(result):
    return without({key: own for key, own in result.items() if key not in ECHOES}, ASIDES)


def told(result):
    return {(each["code"], each["message"]) for each in (*result["warnings"], *result["notes"])}


def consequence(key, change, method, kind):
    spec = {
        "treatment": {"column": "arm", "control": "a"},
        "outcome": KINDS[kind],
        "covariates": [{"column": "age", "type": "continuous"}] if change.role == "used" else [],
        "methods": [method],
    }
    spec = with_keys(spec, QUICKER.get(method, {}) | change.given)
    after = result_of(json.dumps(with_keys(spec, {key: change.value})))
    if change.role == "used" and isinstance(after, NamiError) and after.exit_code == 2:
        return "refused"  # Some other method must show that the change itself is sound.
    if isinstance(before := result_of(json.dumps(spec)), NamiError):
        return f"cannot run: {before}"
    if isinstance(after, NamiError):
        return "refused" if after.exit_code == 2 else f"failed: {after}"
    new = {code for code, _ in told(after) - told(before)}
    if numbers(before) != numbers(after):
        return "called idle, but acts" if "key_unused" in new else "acts"
    if change.role == "shown" and without(before, {"provenance"}) != without(after, {"provenance"}):
        return "acts"
    return "notice" if any(code.endswith("_unused") for code in new) else "idle"


def suited_kind(method, kinds):
    able = (kind for kind in kinds if METHODS[method].suits(KINDS[kind]["type"]))
    return next((kind for kind in able if kind == "visits" or method != "mmrm"), None)


@pytest.mark.parametrize("key", CHANGES)
def test_a_key_acts_or_is_told_of_or_is_refused(key, folder, monkeypatch):
    monkeypatch.chdir(folder)
    change = CHANGES[key]
    if change.role != "used":
        expected = "refused" if change.role == "refused" else "acts"
        method = "augmented" if "covariates" in change.given else "unadjusted"
        assert consequence(key, change, method, change.kinds[0]) == expected
        return
    kinds = {method: suited_kind(method, change.kinds) for method in METHODS}
    found = {name: consequence(key, change, name, kind) for name, kind in kinds.items() if kind}
    fine = ("acts", "notice", "refused", "cannot run")
    faults = {name: what for name, what in found.items() if not what.startswith(fine)}
    assert faults == dict.fromkeys(SAME_BY_NATURE.get(key, ()), "idle")
    assert {"acts", "notice"} & set(found.values())
