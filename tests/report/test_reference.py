"""The docs name every field that `nami fit` can give."""

from pathlib import Path

from nami_cli import analyse
from nami_cli.results.serialise import to_plain
from tests.report.handmade import everything

ROOT = Path(__file__).parents[2]
DOCS = "\n".join(page.read_text(encoding="utf-8") for page in sorted(ROOT.glob("docs/*.md")))


def keys_of(value) -> set[str]:
    if isinstance(value, dict):
        return set(value).union(*(keys_of(item) for key, item in value.items() if key != "spec"))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


def test_every_json_field_is_documented():
    with_looks = analyse(ROOT / "configs" / "udca_looks.yaml")
    assert {
        key for key in keys_of(to_plain([everything(), with_looks])) if f"`{key}`" not in DOCS
    } == set()
