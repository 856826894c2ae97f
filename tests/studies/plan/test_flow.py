"""A plan's flow of patients, against counts by hand and by pandas."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import nami_cli
from nami_cli.report.figures.flow import flow_plot
from nami_cli.report.figures.lettering import extent
from nami_cli.report.fit.patient_flow import stage_table
from nami_cli.report.flow import flow_table
from nami_cli.results.flow import Flow, StageCount

# Patient 2 was never treated. Patient 6 finished, and has a reason only for what came later.
PATIENTS = pd.DataFrame(
    {
        "id": range(1, 10),
        "arm": [*"DDDDDPPPP"],
        "treated": [*"YNYYYYYYY"],
        "done": [*"YNNNNYNYY"],
        "why": ["", "Refused", "Harm", "Harm", "", "Moved", "Death", "", ""],
        "site": [1, 1, 2, 2, 3, 4, 4, 5, 5],
        "n": [2, 1, 3, 1, 1, 1, 5, 1, 1],
        "other": [*"NYNYNYNYN"],
    }
)
STAGES = {
    "Treated": {"population": {"treated": "Y"}, "left": "Not treated"},
    "Finished": {"population": {"done": "Y"}, "reason": "why"},
}
ARMS = {"column": "arm", "control": "P"}


@pytest.fixture
def written(tmp_path):
    def write(data=PATIENTS, flow=None, **keys):
        data.to_csv(tmp_path / "d.csv", index=False)
        flow = {"stages": STAGES} | (flow or {})
        plan = {"edition": 3, "data": "d.csv", "treatment": ARMS, "flow": flow} | keys
        (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False))
        return tmp_path / "plan.yaml"

    return write


def counts(path, name="patients"):
    stages = nami_cli.plan(path).flow.by_stage.values()
    return [[getattr(each, name) for each in stage] for stage in stages]


def test_each_stage_counts_those_who_left_since_the_one_before(written):
    flow = nami_cli.plan(written(flow={"screened": 12, "excluded": {"Too old": 3}})).flow
    assert [(c.stage, c.arm, c.patients, c.left) for c in flow.stages] == [
        *(("Randomised", "P", 4, 0), ("Randomised", "D", 5, 0)),
        *(("Treated", "P", 4, 0), ("Treated", "D", 4, 1)),
        *(("Finished", "P", 3, 1), ("Finished", "D", 1, 3)),
    ]
    assert flow.warnings == ()
    assert flow_table(flow).rows == (
        ("Assessed for eligibility", "", "", "12"),
        ("Excluded", "", "", "3"),
        ("Too old", "", "", "3"),
        ("Randomised", "4", "5", "9"),
        ("Not treated", "0 (0.0%)", "1 (20.0%)", "1 (11.1%)"),
        ("Treated", "4 (100.0%)", "4 (80.0%)", "8 (88.9%)"),
        ("Did not continue", "1 (25.0%)", "3 (60.0%)", "4 (44.4%)"),
        ("Harm", "0 (0.0%)", "2 (40.0%)", "2 (22.2%)"),
        ("Death", "1 (25.0%)", "0 (0.0%)", "1 (11.1%)"),
        ("No reason given", "0 (0.0%)", "1 (20.0%)", "1 (11.1%)"),
        ("Finished", "3 (75.0%)", "1 (20.0%)", "4 (44.4%)"),
    )


def test_a_stage_keeps_only_patients_of_the_one_before(written):
    path = written(flow={"stages": STAGES | {"Analysed": {"population": {"treated": "Y"}}}})
    assert counts(path)[-1] == [3, 1]
    (warning,) = nami_cli.plan(path).flow.warnings
    assert (warning.code, "4 patients" in warning.message) == ("stage_skipped", True)


def test_weights_and_clusters(written):
    assert counts(written(weights="n")) == [[8, 8], [8, 7], [3, 2]]
    path = written(treatment=ARMS | {"cluster": "site"})
    assert counts(path, "clusters") == [[2, 3], [2, 3], [2, 1]]


def test_a_factorial_trial_flows_by_cell(written):
    factors = {"d": ARMS, "o": {"column": "other", "control": "N"}}
    assert counts(written(treatment={"factors": factors}))[::2] == [[2, 3, 2, 2], [1, 1, 2, 0]]


def test_everybody_randomised_counts_whatever_the_plan_analyses(written):
    more = {"id": [10, 11, 12], "arm": ["Third", "Screen Failure", ""], "treated": "Y", "done": "Y"}
    data = pd.concat([PATIENTS, pd.DataFrame(more)])
    visits = pd.concat([data.assign(visit=1), data.assign(visit=2)[:3]])
    keys = {"population": {"done": "Y"}, "where": {"visit": 2}, "treatment": ARMS | {"arms": "D"}}
    path = written(visits, {"screened": 12, "excluded": {"Failed": 2}}, id="id", **keys)
    assert (counts(path)[0], nami_cli.plan(path).flow.warnings) == ([4, 5, 1], ())
    flagged = PATIENTS.assign(RANDFL=PATIENTS["treated"])
    assert counts(written(flagged, population={"RANDFL": "Y", "done": "Y"}))[0] == [4, 4]


def test_patients_of_a_joined_file_count_without_a_row(written, tmp_path):
    PATIENTS.to_csv(tmp_path / "all.csv", index=False)
    rows = pd.DataFrame({"id": [1, 1, 7], "PARAMCD": ["A", "B", "A"]})
    assert counts(written(rows, join={"path": "all.csv", "by": "id"})) == [[4, 5], [4, 4], [3, 1]]


@pytest.mark.parametrize(
    ("flow", "keys", "words"),
    [
        ({"screened": 12, "excluded": {"Too old": 2}}, {}, "is 10, but the data have 9"),
        ({"screened": 10}, {}, "is 10, but the data have 9"),
        ({"excluded": {"Too old": 2}}, {}, "it needs `screened`"),
        ({"stages": {"Randomized": STAGES["Treated"]}}, {}, "starts from this stage"),
        ({"stages": {"A": {"population": {"none": "Y"}}}}, {}, "no column `none`"),
        ({"stages": {"A": {"population": {"why": "Harmm"}}}}, {}, "did you mean `Harm`"),
        ({}, {"where": {"site": 1}}, "cannot tell rows from patients"),
        ({}, {"id": "id", "treatment": ARMS | {"period": "site"}}, "randomised sequence"),
    ],
)
def test_a_flow_that_would_mislead_is_refused(flow, keys, words, written, nami):
    for command in ("plan", "check"):
        run = nami(command, written(flow=flow, **keys))
        assert (run.exit_code, words in run.stderr) == (2, True), run.stderr


def test_looks_need_a_file_of_the_flows_own(written, nami):
    looks = {"cutoffs": ["2020-01-01"], "entry": "entry", "patients": 9}
    endpoint = {"outcome": {"type": "continuous", "column": "n"}, "better": "lower", "looks": looks}
    assert "cut at a look's date" in nami("plan", written(endpoints={"e": endpoint})).stderr


def test_a_crossover_flows_by_sequence(written):
    periods = [PATIENTS.assign(period=1, drug=PATIENTS["arm"]), PATIENTS.assign(period=2, drug="X")]
    treatment = {"column": "drug", "control": "P", "period": "period"}
    path = written(pd.concat(periods), {"treatment": ARMS}, id="id", treatment=treatment)
    assert counts(path) == [[4, 5], [4, 4], [3, 1]]


def test_a_check_shows_no_reason(written, nami):
    for output in ("table", "json"):
        run = nami("check", written(), "--format", output)
        assert (run.exit_code, "Harm" in run.stdout, "Death" in run.stdout) == (0, False, False)


def test_every_export_has_it_and_verify_sees_a_change(written, nami, tmp_path, undrawn):
    path, out = written(), tmp_path / "out"
    assert "No reason given" in nami("plan", path, "--out", out).stdout
    for name in ("report.html", "results.md", "results.tex", "results.rtf", "ard.csv"):
        assert "No reason given" in (out / name).read_text(), name
    table = pd.read_csv(out / "results-flow.csv")
    assert table.query("reason == 'Harm'")["left"].tolist() == [0, 2]
    assert len(nami_cli.plan(path).to_frame("flow")) == len(table)
    assert nami("verify", out / "results.json").exit_code == 0
    saved = (out / "results.json").read_text()
    edited = json.loads(saved)
    edited["flow"]["stages"][-1]["reasons"]["Harm"] = 1
    (out / "results.json").write_text(json.dumps(edited))
    assert nami("verify", out / "results.json").exit_code == 1
    (out / "results.json").write_text(saved)
    written(PATIENTS.assign(n=1))
    assert nami("verify", out / "results.json").exit_code == 1


@pytest.mark.parametrize(("arms", "reasons", "label"), [(2, 3, "Short"), (4, 12, "Long one " * 7)])
def test_the_diagram_fits_a_page_and_no_texts_overlap(arms, reasons, label):
    rng, stages = np.random.default_rng(0), []
    for arm in range(arms):
        why = {f"{label}{n}": int(rng.integers(9)) * (arm != 1) for n in range(reasons)}
        left, name = sum(why.values()), f"{label}arm {arm}"
        stages += [
            StageCount(stage="Randomised", arm=name, patients=500),
            StageCount(stage=label, arm=name, patients=500 - left, left=left, reasons=why),
        ]
    flow = Flow(title="", screened=500 * arms, stages=tuple(stages), left_as={label: "Left"})
    figure = flow_plot(flow)
    width, height = figure.get_size_inches()
    lines = {}
    for text in figure.axes[0].texts:
        (x, y), wide = text.get_position(), extent(text.get_text(), text.get_font())[0] / 72
        start = x - wide * {"left": 0, "center": 0.5, "right": 1}[text.get_ha()]
        lines.setdefault(round(y, 3), []).append((start, start + wide))
    for spans in lines.values():
        assert (np.diff([0, *np.ravel(sorted(spans)), width]) >= 0).all()
    shown = " ".join(text.get_text() for text in figure.axes[0].texts)
    assert (height <= 8.5, "…" in shown, "Further" in shown) == (True, False, False)
    assert all(f"n = {count.patients}" in shown for count in stages)
    numbers = [int(t.get_text()) for t in figure.axes[0].texts if t.get_ha() == "right"]
    assert sum(numbers) == 2 * sum(count.left for count in stages)


def test_reasons_that_no_page_would_hold_are_added_up():
    why = {f"Reason {n}": n for n in range(90)}
    stages = [
        StageCount(stage="Randomised", arm="A", patients=4010),
        StageCount(stage="Done", arm="A", patients=5, left=4005, reasons=why),
    ]
    texts = flow_plot(Flow(title="", stages=tuple(stages), left_as={"Done": "Left"})).axes[0].texts
    shown = [int(t.get_text().replace(",", "")) for t in texts if t.get_ha() == "right"]
    assert sum(shown) == 2 * 4005
    assert {"Reason 89", "Reason 1"} & {text.get_text() for text in texts} == {"Reason 89"}


def test_an_endpoints_own_stages_are_shown_alike():
    data = PATIENTS.assign(y=[1, 2, 3, 4, None, 6, 7, 8, 9.5])
    spec = {"treatment": ARMS, "id": "id", "population": {"treated": "Y"}}
    spec |= {"outcome": {"type": "continuous", "column": "y"}, "methods": ["unadjusted"]}
    rows = stage_table(nami_cli.analyse(spec, data)).rows
    assert [row[2] for row in rows] == ["5", "1", "4", "4", "1", "3"]
    assert (rows[1][0], rows[4][0]) == ("Excluded", "Missing")
