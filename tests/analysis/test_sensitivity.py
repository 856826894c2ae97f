"""A sensitivity analysis gives what the changed spec gives alone, and leaves the primary one be."""

import json

import numpy as np
import pytest
import yaml

from nami_cli import NamiError, analyse, plan
from nami_cli.report.fit.figures.forests import sensitivity_panels
from nami_cli.report.fit.finding import estimand
from nami_cli.report.fit.sensitivity_tables import sensitivity_tables
from nami_cli.report.fit.study import EndpointReport
from nami_cli.spec import load_spec
from tests.made_looks import entering, look_spec, snapshot_spec
from tests.made_trials import made_trial, numbers, rows_for, spec_for
from tests.report.files import export, read_csv

FRAME = made_trial(patients=90, arms=3).assign(id=range(90), site=np.arange(90) % 15)
FRAME = FRAME.assign(odd=FRAME.id % 2, late=FRAME.id // 45)
TWO = FRAME[FRAME.arm != "c"]
PLAIN = {"edition": 3, "methods": ["unadjusted"]}
WOMEN = {"population": {"sex": 1}}
FACTORS = {"factors": {name: {"column": name, "control": 0} for name in ("odd", "late")}}
MEETING = {
    "contrasts": spec_for(
        "continuous", contrasts={"Any": {"a": -1, "b": 0.5, "c": 0.5}, "Up": "trend"}
    ),
    "pairs": spec_for("ordinal", contrasts="all_pairs"),
    "strata": spec_for("survival", treatment={"strata": ["stage"]}, methods=["log_rank"]),
    "clusters": spec_for("binary", treatment={"cluster": "site"}),
    "weights": spec_for("binary", weights="days"),
    "subgroups": spec_for("hierarchy", subgroups=["cured"]),
    "events": spec_for("recurrent"),
    "factorial": spec_for("continuous") | {"treatment": FACTORS},
    "visits": spec_for(("continuous", {"column": None, "visits": {"columns": ["time", "y"]}})),
}


def saved(folder, spec, **frames):
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    return folder / "spec.yaml"


@pytest.mark.parametrize("name", MEETING)
def test_an_entry_is_the_changed_spec_and_its_table_has_every_comparison(name):
    spec = PLAIN | MEETING[name]
    rows = rows_for(spec, FRAME)
    both = analyse(spec | {"sensitivity": {"Women": WOMEN}}, rows)
    alone = analyse(spec | WOMEN | {"subgroups": []}, rows)
    assert both.sensitivity["Women"].to_dict() == alone.to_dict() | {
        "provenance": both.sensitivity["Women"].to_dict()["provenance"]
    }
    assert numbers(both).tolist() != numbers(alone).tolist()
    (table,) = sensitivity_tables(both)
    expected = 3 if name == "pairs" else len(alone.results) + len(alone.contrasts)
    assert [row[0] for row in table.body] == ["Primary analysis", "Women"] * expected


def test_the_table_the_figure_and_the_exports_have_the_entrys_own_numbers():
    entries = {"Women": WOMEN, "Ratio": {"effect": "risk_ratio"}, "None": {"where": {"sex": 7}}}
    margin = {"effect": "risk_difference", "equivalence": {"lower": -0.3}}
    result = analyse(spec_for("binary", **PLAIN | margin, sensitivity=entries), TWO)
    women = TWO[TWO.sex == 1].groupby("arm").cured.agg(["sum", "size", "mean"])
    difference = women["mean"]["b"] - women["mean"]["a"]
    (table,) = sensitivity_tables(result)
    rows = {row[0]: row for row in table.body}
    assert table.header[1:3] == ("a, events/n", "b, events/n")
    assert rows["Women"][1:3] == tuple(
        f"{s}/{n}" for s, n in zip(women["sum"], women["size"], strict=True)
    )
    assert rows["Primary analysis"][-1] == "non-inferior"
    assert rows["Women"][-1] != "-"
    assert rows["Ratio"][-1] == "-"  # The margin is a difference's.
    assert set(rows["None"][1:]) == {"-"}
    assert any(note.startswith("Women. Population: ") for note in table.notes)
    first, second = sensitivity_panels(result, ["a", "b"])
    assert [row.label for row in (*first.rows, *second.rows)] == list(rows)[:3]
    assert first.rows[1].estimate == pytest.approx(100 * difference)
    assert (first.ratio, first.margins, second.ratio, second.margins) == (False, (-30,), True, ())
    frame = result.to_frame("sensitivity").set_index("sensitivity")
    assert frame.estimate["Women"] == pytest.approx(difference)
    assert frame.converged.tolist() == [True, True, False]
    ard = [row for row in read_csv(export(result, "ard.csv")) if row["stat_name"] == "estimate"]
    assert [row["group7_level"] for row in ard] == ["", "Women", "Ratio"]
    assert float(ard[1]["stat"]) == pytest.approx(difference)
    assert len(result.to_frame()) == 1


def test_an_entry_that_names_only_a_method_gets_that_methods_defaults():
    entries = {"Cox": {"primary": "cox"}, "Test": {"methods": ["log_rank"]}}
    options = {"primary": "augmented", "options": {"augmented": {"terms": "linear"}}}
    spec = load_spec(
        spec_for("survival", edition=3, methods=["augmented"], **options, sensitivity=entries)
    )
    assert [own.primary_method for own in spec.variants.values()] == ["cox", "log_rank"]
    assert load_spec(spec.portable()).portable() == spec.portable()


def test_the_footnotes_say_how_each_entry_differs_and_its_own_tables_whom_they_describe():
    entries = {
        "Status": {"outcome": {"type": "survival", "column": "time", "event": "cured"}},
        "Two": {"treatment": {"column": "arm", "control": "a", "pool": {"bc": ["b", "c"]}}},
        "Women": WOMEN | {"subgroups": ["odd"], "footnotes": ["Post hoc."]},
    }
    result = analyse(spec_for("survival", **PLAIN, sensitivity=entries), FRAME)
    (table,), women = sensitivity_tables(result), FRAME.sex.sum()
    assert table.header[1:3] == ("a, events/n", "Treatment, events/n")
    assert table.notes[2:5] == (
        "Status. The outcome is defined in another way.",
        "Two. Arms: a and bc, by arm.",
        f"Women. Population: {women} of the 90 randomised patients, for whom sex is 1. Post hoc.",
    )
    blocks = EndpointReport(result, "", {}).secondary()
    assert blocks[-1].title.startswith("Women. Subgroups")
    assert blocks[-1].context[-1].startswith(f"Population: {women} of")


def test_another_outcome_has_an_axis_of_its_own():
    other = {"Days": {"outcome": {"type": "continuous", "column": "days"}}}
    result = analyse(spec_for("continuous", **PLAIN, sensitivity=other), TWO)
    labels = [panel.axis_label for panel in sensitivity_panels(result, ["a", "b"])]
    assert labels == ["Difference in means", "Difference in means of days"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({}, "changes no key"),
        ({"looks": None}, "shares the primary analysis's look"),
        ({"sensitivity": {"x": WOMEN}}, "of its own"),
        ({"covariate": ["age"]}, "did you mean `covariates`"),
        ({"data": "-"}, "only once"),
    ],
)
def test_a_bad_entry_is_refused(entry, message):
    with pytest.raises(NamiError, match=message):
        analyse(spec_for("binary", **PLAIN, sensitivity={"x": entry}), TWO)


@pytest.mark.parametrize("by", ["cutoffs", "snapshots"])
def test_it_stays_at_the_look_where_the_primary_analysis_stopped(by, tmp_path):
    frame, keys = entering(effect=2), {"sensitivity": {"Women": WOMEN}, "methods": ["unadjusted"]}
    keys["equivalence"] = {"lower": -0.2}
    keys["effect"] = "mean_difference"
    if by == "cutoffs":
        result = analyse(look_spec("continuous", **keys), frame)
    else:
        result = analyse(snapshot_spec(tmp_path, [frame[:120], frame[:180]], **keys))
    assert result.monitoring.shown == 1
    means = frame[:120].query("sex == 1").groupby("arm").y.mean()
    own = result.sensitivity["Women"]
    assert own.results[0].estimate == pytest.approx(means["b"] - means["a"])
    assert (own.looks, own.results[0].equivalent) == ((), None)  # Only the looks give a verdict.
    assert result.to_frame("sensitivity").nominal.all()


def test_a_failed_entry_changes_no_decision_of_a_plan(nami, tmp_path):
    testing = {"procedure": "sequence", "hypotheses": [{"endpoint": "y", "arm": "b"}]}
    keys = spec_for("continuous", **PLAIN, data="t.csv", better="higher", testing=testing)
    before = plan(saved(tmp_path, keys | {"endpoints": {"y": {}}}, t=TWO))
    entries = {"Women": WOMEN, "Lost": {"data": "gone.csv"}}
    path = saved(tmp_path, keys | {"endpoints": {"y": {"sensitivity": entries}}})
    run = nami("plan", path, "--format", "json")
    after = json.loads(run.stdout)
    assert after["hypotheses"] == before.to_dict()["hypotheses"]
    assert (run.exit_code, nami("check", path).exit_code) == (1, 2)
    assert "`Lost`" in run.stderr
    assert after["endpoints"]["y"]["sensitivity"]["Women"]["plan"] is None


@pytest.mark.parametrize("command", ["fit", "check", "plan"])
def test_its_warnings_fail_strict_unless_accepted(command, nami, tmp_path):
    frame = TWO.assign(wild=TWO.y.where(TWO.id != TWO.id.iloc[0], 1e4))
    entry = {"outcome": {"type": "continuous", "column": "wild"}}
    spec = spec_for("continuous", **PLAIN, data="t.csv", sensitivity={"Wild": entry})
    spec |= {"endpoints": {"y": {}}} if command == "plan" else {}
    run = nami(command, saved(tmp_path, spec, t=frame), "--strict")
    assert run.exit_code == 1
    assert "Sensitivity analysis `Wild`" in run.stdout
    codes = run.stderr.strip().rpartition("has: ")[2].split(", ")
    accepted = spec | {"accept": dict.fromkeys(codes, "Known")}
    assert nami(command, saved(tmp_path, accepted), "--strict").exit_code == 0


@pytest.mark.parametrize("command", ["fit", "plan", "batch"])
def test_verify_and_a_batch_know_its_own_file(command, nami, tmp_path, undrawn):
    entries = {"weights": {"data": "u.csv"}, "label": WOMEN}  # Also the names of fields.
    spec = spec_for("continuous", (), **PLAIN, data="t.csv", sensitivity=entries)
    spec |= {"endpoints": {"y": {}}} if command == "plan" else {}
    path = saved(tmp_path, spec, t=TWO, u=TWO[5:])
    skipped = ["--no-reports"] if command == "batch" else ["--skip", "diagnostics,png,docx"]
    assert nami(command, path, "--out", tmp_path / "o", "--jobs", 1, *skipped).exit_code == 0
    results = tmp_path / ("o/spec" if command == "batch" else "o") / "results.json"
    assert nami("verify", results).exit_code == 0
    text = results.read_text()
    plain = json.loads(text)
    plain.get("endpoints", {"y": plain})["y"]["sensitivity"]["label"]["results"][0]["estimate"] += 1
    results.write_text(json.dumps(plain))
    assert "sensitivity.label.results[0].estimate" in nami("verify", results).stdout
    results.write_text(text)
    saved(tmp_path, spec, u=TWO[6:])
    assert (
        json.loads(nami("verify", results, "--format", "json").stdout)["data"]["status"]
        == "differs"
    )
    if command == "batch":
        nami(command, path, "--out", tmp_path / "o", "--jobs", 1, *skipped)
        assert nami("verify", results).exit_code == 0


def test_a_strategy_in_words_reaches_the_estimand_and_changes_no_number():
    events = [
        {"name": "New therapy", "strategy": "hypothetical", "derived_as": "censored before it"},
        {
            "name": "Stop",
            "strategy": "while_on_treatment",
            "derived_as": "Cut.",
            "where": {"sex": 1},
        },
    ]
    rescue = {"name": "Rescue", "strategy": "treatment_policy", "where": {"stage": 2}}
    for kind, further in (("survival", []), ("continuous", [rescue])):
        spec = spec_for(kind, **PLAIN)
        stated = analyse(spec | {"intercurrent": [*events, *further]}, TWO)
        assert numbers(stated).tolist() == numbers(analyse(spec, TWO)).tolist()
        a, b = TWO.groupby("arm").sex.sum()
        assert dict(estimand(stated))["Intercurrent events"].startswith(
            "New therapy: hypothetical strategy. Censored before it. "
            f"Stop ({a} in a, {b} in b): while on treatment strategy. Cut."
        )
    with pytest.raises(NamiError, match="say how under `derived_as`"):
        load_spec(spec_for("survival", intercurrent=[rescue | {"strategy": "hypothetical"}]))
