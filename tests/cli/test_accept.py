"""Which warnings fail `--strict`: not one that is accepted, nor one newer than the edition."""

import json
import re
from pathlib import Path

import pytest

from nami_cli import analyse
from nami_cli.results.notices import NOTICES
from tests.data.trials import frame, spec_of

REASON = "The protocol leaves them out"
ACCEPT = {"missing_arm": REASON}
GRAPH = {
    "procedure": "graph",
    "hypotheses": [{"endpoint": "one", "arm": "B"}],
    "weights": [0.5],
    "transitions": [[0]],
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """One row has no arm. With `strata: [site]`, there is a second warning."""
    monkeypatch.chdir(tmp_path)
    arm, site = ["A", "B"] * 60 + [None], ["n", "n", None, None]
    frame(121, arm=arm, site=site, y=range(121)).to_csv("t.csv")


def spec(name="s.yaml", **keys):
    Path(name).write_text(json.dumps(spec_of(data="t.csv", methods=["unadjusted"], **keys)))
    return name


def plan(one=None, two=None, **keys):
    return spec("p.yaml", better="lower", endpoints={"one": one, "two": two}, **keys)


def accepted(result):
    return {warning["code"]: warning["accepted"] for warning in result["warnings"]}


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("command", ["fit", "check"])
def test_an_accepted_warning_passes_and_nothing_else_changes(command, nami):
    plain = nami(command, spec(), "--strict", "--format", "json")
    run = nami(command, spec(accept=ACCEPT), "--strict", "--format", "json")
    assert (plain.exit_code, run.exit_code, run.stderr) == (1, 0, "")
    before, after = (json.loads(each.stdout) | {"provenance": None} for each in (plain, run))
    assert (accepted(before), accepted(after)) == ({"missing_arm": None}, ACCEPT)
    before["warnings"][0]["accepted"] = REASON
    assert after == before


@pytest.mark.parametrize("command", ["fit", "check"])
def test_another_warning_still_fails(command, nami):
    treatment = {"column": "arm", "control": "A", "strata": ["site"]}
    run = nami(command, spec(accept=ACCEPT, treatment=treatment), "--strict")
    assert run.exit_code == 1
    assert "missing_stratum" in run.stderr
    assert "missing_arm" not in run.stderr


def test_a_warning_of_the_looks_can_be_accepted():
    data = frame(120, y=[1, 0, 1, None, 0], id=range(120))
    data.to_csv("look.csv")
    outcome = {"type": "binary", "column": "y", "event": 1, "if_missing": "no_event"}
    keys = spec_of(outcome=outcome, id="id", better="lower", edition=3, methods=["unadjusted"])
    looks = {"data": ["look.csv"], "patients": 300}
    result = analyse(keys | {"looks": looks, "accept": {"filled_at_interim": REASON}})
    assert accepted(result.to_dict()) == {"filled_at_interim": REASON}


@pytest.mark.parametrize(
    "arguments",
    [
        "fit s.yaml",
        "fit s.yaml --full",
        "fit s.yaml --format csv",
        "fit s.yaml --format markdown",
        "check s.yaml",
        "diagnose s.yaml",
        "batch s.yaml --no-reports --out out",
        "batch s.yaml --no-reports --out out --format csv",
        "plan p.yaml",
        "plan p.yaml --format csv",
        "check p.yaml",
    ],
)
def test_the_terminal_shows_the_reason(arguments, nami):
    spec(accept=ACCEPT), plan(accept=ACCEPT)
    run = nami(*arguments.split())
    assert re.search(rf"missing_arm\W+Accepted: {REASON}", words(run.stdout + run.stderr))


def test_a_skipped_item_of_a_batch_keeps_its_reason(nami):
    arguments = ("batch", spec(accept=ACCEPT), "--no-reports", "--out", "out", "--format", "json")
    first, again = nami(*arguments), nami(*arguments)
    assert (again.stdout, again.stderr[:14]) == (first.stdout, "skipped 1 of 1")
    assert accepted(json.loads(again.stdout)["items"][0]) == ACCEPT


@pytest.mark.parametrize(("command", "write"), [("fit", spec), ("plan", plan), ("batch", spec)])
def test_every_file_that_has_the_warning_has_the_reason_as_text(command, write, nami, undrawn):
    reason = "Agreed <b>`x`</b> *y* {\\par} 5%\n\x1b[31m"
    run = nami(command, write(accept={"missing_arm": reason}), "--out", "out", "--jobs", 1)
    assert run.exit_code == 0
    assert "\x1b" not in run.stdout
    assert "Agreed <b>`x`</b> *y* {\\par} 5%" in words(run.stdout)
    escaped = {
        ".html": "Agreed &lt;b&gt;`x`&lt;/b&gt; *y* {\\par} 5%",
        ".md": r"Agreed \<b>\`x\`\</b> \*y\* {\\par} 5%",
        ".rtf": r"Agreed <b>`x`</b> *y* \{\\par\} 5%",
        ".tex": r"\{\textbackslash{}par\} 5\%",
        ".csv": "Agreed <b>`x`</b> *y* {\\par} 5%",
        ".json": json.dumps(reason),
    }
    files = {
        path: path.read_text("utf-8") for end in escaped for path in Path("out").rglob(f"*{end}")
    }
    # A study report gives the warning's finding, without its code.
    warning = re.compile(r"missing\\?_arm|A row with no arm is left out")
    warned = {path: text for path, text in files.items() if warning.search(text)}
    assert {path.suffix for path in warned} == set(escaped)
    for path, text in warned.items():
        # A page also prints the spec, which must not pass for the warning's own reason.
        after = text if path.suffix == ".json" else text.partition("Accepted: ")[2]
        assert escaped[path.suffix] in after, path
        assert "\x1b" not in text, path


def test_a_plan_accepts_for_all_and_an_endpoint_adds_to_it(nami):
    stratified = {"treatment": {"column": "arm", "control": "A", "strata": ["site"]}}
    own = {"missing_stratum": "A site closed", "strata_not_adjusted": "As planned"}
    shared = ACCEPT | {"alpha_unused": "Half is kept for later"}
    two = {"accept": {"missing_arm": "Another reason"}}
    path = plan(stratified | {"accept": own}, two, accept=shared, testing=GRAPH)
    run = nami("plan", path, "--strict", "--format", "json")
    result = json.loads(run.stdout)
    assert (run.exit_code, nami("check", path, "--strict").exit_code) == (0, 0)
    assert accepted(result) == {"alpha_unused": "Half is kept for later"}
    assert accepted(result["endpoints"]["one"]) == ACCEPT | own
    assert accepted(result["endpoints"]["two"]) == {"missing_arm": "Another reason"}


@pytest.mark.parametrize("command", ["plan", "check"])
def test_an_endpoint_accepts_only_for_itself(command, nami):
    own = {"accept": ACCEPT | {"alpha_unused": REASON}}
    assert nami(command, plan(own), "--strict").stderr.endswith("has: missing_arm\n")
    run = nami(command, plan(own, own, testing=GRAPH), "--strict")
    assert (run.exit_code, run.stderr.split("has: ")[1]) == (1, "alpha_unused\n")


@pytest.mark.parametrize(
    ("accept", "fault"),
    [
        ("{missing_arms: Why}", "did you mean `missing_arm`?"),
        ("{outlier: True values, as checked}", "quote a reason that has a comma"),
        ("{no_visit: Why}", "`no_visit` is a note"),
        ("{outlier: }", "the reason is blank"),
        ("{outlier: ' '}", "the reason is blank"),
        ("{outlier: null}", "the reason is blank"),
        ("{outlier: [a, b]}", "give one value"),
        ("[outlier]", "give keys and values"),
        ("outlier", "give keys and values"),
    ],
)
def test_a_faulty_accept_is_refused_with_its_line(accept, fault, nami):
    keys = (
        "data: t.csv\ntreatment: {column: arm, control: A}\noutcome: {type: continuous, column: y}"
    )
    files = [
        ("fit", f"accept: {accept}", 4),
        ("check", f"accept: {accept}", 4),
        ("plan", f"accept: {accept}\nendpoints: {{one: {{accept: {{tied_times: Why}}}}}}", 4),
        ("plan", f"accept: {{tied_times: Why}}\nendpoints: {{one: {{accept: {accept}}}}}", 5),
    ]
    for command, text, line in files:
        Path("s.yaml").write_text(f"{keys}\n{text}\n")
        run = nami(command, "s.yaml")
        assert run.exit_code == 2
        assert fault in run.stderr
        assert f"line {line}" in run.stderr


@pytest.mark.parametrize(("command", "write"), [("fit", spec), ("plan", plan)])
def test_a_changed_reason_is_no_changed_number(command, write, nami):
    def statuses():
        found = json.loads(nami("verify", "r.json", "--spec", path, "--format", "json").stdout)
        return [found[part]["status"] for part in ("spec", "numbers")]

    path = write(accept=ACCEPT)
    saved = nami(command, path, "--format", "json").stdout
    Path("r.json").write_text(saved.replace(f'"accepted": "{REASON}"', '"accepted": "Edited"'))
    assert statuses() == ["same", "same"]
    write(accept={"missing_arm": "Reworded"})
    assert statuses() == ["differs", "same"]


@pytest.fixture
def new_in_0_4(monkeypatch):
    for code in ("missing_arm", "alpha_unused"):
        monkeypatch.setitem(NOTICES, code, NOTICES[code]._replace(added=(0, 4)))


@pytest.mark.parametrize("edition", [None, 1, 2, 3])
@pytest.mark.parametrize(
    ("command", "write"), [("fit", spec), ("check", spec), ("plan", plan), ("check", plan)]
)
def test_a_new_warning_fails_only_under_edition_3(command, write, edition, nami, new_in_0_4):
    run = nami(command, write(edition=edition), "--strict")
    assert "[missing_arm]" in run.stdout
    assert "missing_arm" in run.stderr
    assert (run.exit_code, "let through" in run.stderr) == (edition == 3, edition != 3)


def test_a_new_warning_is_let_through_in_silence_if_accepted_or_without_strict(nami, new_in_0_4):
    runs = [nami("fit", spec()), nami("fit", spec(accept=ACCEPT), "--strict")]
    assert [(run.exit_code, run.stderr) for run in runs] == [(0, "")] * 2


def test_an_old_warning_still_fails_beside_a_new_one(nami, new_in_0_4):
    treatment = {"column": "arm", "control": "A", "strata": ["site"]}
    run = nami("fit", spec(edition=2, treatment=treatment), "--strict")
    passed, failed = run.stderr.splitlines()
    assert (run.exit_code, "missing_arm" in passed, "missing_arm" in failed) == (1, True, False)


@pytest.mark.parametrize("command", ["plan", "check"])
def test_each_endpoint_has_its_own_edition_and_so_has_the_plan(command, nami, new_in_0_4):
    def failing(*endpoints, **keys):
        return nami(command, plan(*endpoints, **keys), "--strict").stderr.partition("has: ")[2]

    old, new = {"edition": 2}, {"edition": 3}
    assert failing(old, new) == failing(new, old) == "missing_arm\n"
    assert failing(old, old, edition=3, testing=GRAPH) == "alpha_unused\n"
    assert failing(old, old, edition=2, testing=GRAPH) == ""
