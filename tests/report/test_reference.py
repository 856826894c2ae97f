"""docs/reference.md names every field and code that `nami fit` can give."""

import re
from pathlib import Path

from nami_cli.results.serialise import to_plain
from tests.report.handmade import everything

ROOT = Path(__file__).parents[2]
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def keys_of(value) -> set[str]:
    if isinstance(value, dict):
        return set(value).union(*(keys_of(item) for key, item in value.items() if key != "spec"))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


def test_every_json_field_is_documented():
    pages = REFERENCE + (ROOT / "docs" / "report.md").read_text(encoding="utf-8")
    assert {key for key in keys_of(to_plain(everything())) if f"`{key}`" not in pages} == set()


def test_the_documented_codes_are_those_in_the_source():
    package = ROOT / "nami_cli"
    files = [
        path
        for layer in ("data", "methods", "inference", "analysis")
        for path in (package / layer).rglob("*.py")
    ]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    tables = REFERENCE[REFERENCE.index("## Warnings") : REFERENCE.index("## Python")]
    documented = re.findall(r"^\| `(\w+)`", tables, flags=re.MULTILINE)
    assert set(documented) == set(re.findall(r'(?:Notice|\.warn|\.note)\(\s*"(\w+)"', source))
