"""The registry of notices against the product, the source and the docs.

Every registered code needs a case that makes nami give it. The cases stand in the modules beside
this one. They only run nami, and the test here looks for the code in what it returns.
"""

import ast
import re
from pathlib import Path

import pytest

import nami_cli
from nami_cli.results import notices
from nami_cli.results.common import Notice, split_notices
from nami_cli.results.notices import NOTICES, SOMETIMES_NOTES
from tests.notices import analysis_cases, data_cases, study_cases
from tests.notices.running import LONG, TRIAL, fit, fit_visits

CASES = data_cases.CASES | analysis_cases.CASES | study_cases.CASES
AS_NOTES = data_cases.AS_NOTES | analysis_cases.AS_NOTES
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NAMI_DEBUG", "1")


def codes(result):
    """The codes of the warnings and of the notes."""
    return [{notice["code"] for notice in result.get(kind, ())} for kind in ("warnings", "notes")]


@pytest.mark.parametrize("code", sorted(NOTICES.keys() | CASES.keys()))
def test_each_code_fires_with_its_severity(code):
    assert code in CASES, "give it a case in tests/notices"
    warnings, notes = codes(CASES[code]())
    assert code in (warnings if NOTICES[code].is_warning else notes)


@pytest.mark.parametrize("code", sorted(SOMETIMES_NOTES | AS_NOTES.keys()))
def test_a_harmless_case_of_a_warning_is_a_note(code):
    warnings, notes = codes(AS_NOTES[code]())
    assert code in (notes & SOMETIMES_NOTES) - warnings


def test_the_trials_that_the_cases_change_are_sound():
    for outcome in ("continuous", "binary", "ordinal", "survival", "count"):
        assert codes(fit(TRIAL, outcome)) == [set(), set()]
    assert codes(fit_visits(LONG)) == [set(), {"primary_visit_only"}]


def test_each_code_has_a_site_and_each_site_a_code():
    named, first_arguments = set(), set()
    for path in set(Path(nami_cli.__file__).parent.rglob("*.py")) - {Path(notices.__file__)}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Constant(str(text)):
                    named.add(text)
                case ast.Call(
                    ast.Name("Notice") | ast.Attribute(attr="warn" | "note"),
                    [ast.Constant(str(code)), *_],
                ):
                    first_arguments.add(code)
    assert first_arguments - NOTICES.keys() == set()
    assert NOTICES.keys() - named == set()


def test_each_code_is_registered_once_by_a_version_that_exists():
    listed = re.findall(r'^ {8}"(\w+)": ', Path(notices.__file__).read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(NOTICES)
    this_version = tuple(map(int, nami_cli.__version__.split(".")[:2]))
    assert max(kind.added for kind in NOTICES.values()) <= this_version


def test_no_warning_is_added_to_a_released_version():
    """It would fail `--strict` under an edition that is closed."""
    released = [kind.added for kind in NOTICES.values() if kind.is_warning]
    assert [released.count((0, minor)) for minor in (1, 2, 3)] == [37, 24, 46]


def test_an_unregistered_code_or_severity_is_a_programming_error():
    with pytest.raises(LookupError, match="`zero_time` is not in the registry"):
        Notice("zero_time", "One event is at time 0.")
    with pytest.raises(LookupError, match="`outlier` is always a warning"):
        Notice("outlier", "One value lies far out.").as_note()


def test_one_sequence_splits_into_warnings_and_notes():
    warning, note = Notice("derived_rows", "Found.", "Do this."), Notice("no_visit", "Found.")
    harmless = warning.as_note().prefixed("At look 1: ")
    assert harmless.message == "At look 1: Found. Do this."
    assert split_notices([note, warning, harmless, warning]) == ((warning,), (note, harmless))


def reference_rows(*, is_warning):
    return [
        f"| `{code}` | {kind.added[0]}.{kind.added[1]} | {kind.meaning} |"
        for code, kind in sorted(NOTICES.items())
        if kind.is_warning == is_warning
    ]


def tables_of_codes(text):
    """The name of each table's first column, and its rows."""
    found = re.findall(r"^\| (Warning|Note) \|.*\n\|-.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [(kind, rows.splitlines()) for kind, rows in found]


def test_the_reference_lists_the_registry():
    assert tables_of_codes((DOCS / "reference.md").read_text(encoding="utf-8")) == [
        ("Warning", reference_rows(is_warning=True)),
        ("Note", reference_rows(is_warning=False)),
    ]


def test_every_page_gives_codes_their_registered_severity():
    """In a table of warnings or notes, and in a phrase such as "the warning `outlier`"."""
    named = set()
    for page in [*DOCS.glob("*.md"), DOCS.parent / "README.md"]:
        text = page.read_text(encoding="utf-8")
        named |= set(re.findall(r"\b[Tt]he\s(warning|note)\s`(\w+)`", text))
        for kind, rows in tables_of_codes(text):
            cells = " ".join(row.split("|")[1] for row in rows)
            named |= {(kind.lower(), code) for code in re.findall(r"`(\w+)`", cells)}
    allowed = {("warning" if kind.is_warning else "note", code) for code, kind in NOTICES.items()}
    assert named - {("note", code) for code in SOMETIMES_NOTES} == allowed
