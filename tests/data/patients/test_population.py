"""Patients are put together first, and selected afterwards."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nami_cli import SpecError, analyse
from nami_cli.report.fit.patient_flow import summary
from nami_cli.spec import load_spec
from nami_cli.spec.plan import load_analysis_plan
from tests.data.trials import ARMS, assert_same_trial, frame, load, notices, refusal, spec_of

VISITS = {"column": "AVISIT", "order": ["Week 4", "Week 8"]}
OUTCOME = {"type": "continuous", "column": "AVAL", "visits": VISITS}
KEYS = {
    "id": "USUBJID",
    "where": {"PARAMCD": "SYS", "ANL01FL": "Y"},
    "outcome": OUTCOME,
    "covariates": ["BASE", "AGE"],
}


def adam():
    """20 patients and two parameters. 1, 3 and 4 leave after baseline, and 19 is not in the ITT."""
    rng = np.random.default_rng(0)
    rows = [
        {
            "USUBJID": f"P{patient}",
            "arm": "AB"[patient % 2],
            "AGE": 40 + patient,
            "ITTFL": "N" if patient == 19 else "Y",
            "PARAMCD": parameter,
            "AVISIT": visit,
            "ANL01FL": "Y" if at else "",
            "BASE": values[0],
            "AVAL": values[at],
        }
        for patient in range(20)
        for parameter, level in (("DIA", 80), ("SYS", 140))
        for values in [(level + 10 * rng.normal(size=3)).round(1)]
        for at, visit in enumerate(["Baseline", "Week 4", "Week 8"])
        if not at or patient not in (1, 3, 4)
    ]
    return pd.DataFrame(rows)


def by_id(trial, column):
    return dict(zip(trial.ids, column.lower, strict=True))


def counts(source):
    arms = source.rows.arms
    return [(arm.randomised, arm.in_population, arm.patients, arm.with_outcome) for arm in arms]


def test_patients_whom_where_leaves_no_row_stay_as_missing():
    table = adam()
    trial, source = load(table, population={"ITTFL": "Y"}, **KEYS)
    unflagged = KEYS | {"where": {"PARAMCD": "SYS", "ITTFL": "Y"}}
    expected, _ = load(table, **unflagged)
    for ours, theirs in zip(
        (*trial.visits, *trial.covariates), (*expected.visits, *expected.covariates), strict=True
    ):
        np.testing.assert_equal(by_id(trial, ours), by_id(expected, theirs))
    assert counts(source) == [(10, 10, 10, 9), (10, 9, 9, 7)]
    assert source.warnings == ()
    assert source.rows.analysed + sum(left.rows for left in source.rows.excluded) == len(table)


def test_without_a_population_they_are_counted_by_arm():
    _, source = load(adam(), **KEYS | {"where": {"ITTFL": "Y", **KEYS["where"]}})
    assert "3 patients (1 in `A`, 2 in `B`)" in notices(source)["patients_dropped"]
    assert counts(source) == [(10, 10, 9, 9), (10, 9, 7, 7)]


def test_they_are_counted_by_a_usual_subject_column_too():
    where = {"PARAMCD": "SYS", "AVISIT": "Week 8"}
    _, source = load(adam(), where=where, outcome={"type": "continuous", "column": "AVAL"})
    assert "give `id` and `population`" in notices(source)["patients_dropped"]
    assert counts(source) == [(10, 10, 9, 9), (10, 10, 8, 8)]


def test_another_parameter_gives_the_arm_and_the_age_but_not_the_baseline():
    table = adam().query("not (USUBJID == 'P6' and PARAMCD == 'SYS')")
    trial, _ = load(table, population={}, **KEYS)
    base, age = (by_id(trial, column)["P6"] for column in trial.covariates)
    assert (np.isnan(base), age, len(trial.ids)) == (True, 46, 20)


def test_a_column_that_differs_between_periods_is_not_borrowed():
    table = frame(id=np.arange(40) // 2, period=[1, 2], arm=["A", "B", "B", "A"]).drop(index=0)
    trial, source = load(table, id="id", population={}, where={"period": 1})
    assert "0" not in trial.ids
    assert "missing_arm" in notices(source)


def test_patients_of_the_joined_file_alone_stay(write):
    table = adam().query("USUBJID not in ('P7', 'P19')")
    subjects = adam()[["USUBJID", "arm", "AGE", "ITTFL"]].drop_duplicates()
    join = {"path": write(subjects.to_csv(index=False)), "by": "USUBJID"}
    for own in (table, table.drop(columns=["arm", "AGE", "ITTFL"])):
        trial, source = load(own, join=join, population={"ITTFL": "Y"}, **KEYS)
        assert by_id(trial, trial.covariates[1])["P7"] == 47
        assert counts(source) == [(10, 10, 10, 9), (10, 9, 9, 6)]
        assert (source.rows.read, source.rows.patients.read, source.warnings) == (
            len(table),
            20,
            (),
        )


def test_if_missing_counts_the_whole_population():
    outcome = {"type": "binary", "column": "AVAL", "event": {"max": 140}, "if_missing": "no_event"}
    where = {"PARAMCD": "SYS", "AVISIT": "Week 8"}
    trial, source = load(adam(), id="USUBJID", population={}, where=where, outcome=outcome)
    responders = adam().query("PARAMCD == 'SYS' and AVISIT == 'Week 8' and AVAL <= 140")
    assert (len(trial.ids), trial.outcome.lower.sum()) == (20, len(responders))
    assert source.warnings == ()


def test_a_file_of_events_takes_the_others_follow_up_from_the_join(write):
    subjects = frame(8, id=range(8), start=["2024-01-01"], end=["2024-01-10"])
    events = pd.DataFrame({"id": [0, 1, 2], "term": ["Fall", "Fall", "Rash"], "on": "2024-01-03"})
    trial, _ = load(
        events,
        join={"path": write(subjects.to_csv(index=False)), "by": "id"},
        population={},
        where={"term": "Fall"},
        outcome={"type": "survival", "dates": {"start": "start", "events": "on", "last": "end"}},
    )
    assert_array_equal(trial.outcome.lower, [3, 3, *[10] * 6])
    assert trial.outcome.exact.sum() == 2


def redcap():
    """Each patient has three rows: with the arm, with the outcome, and with a flag."""
    wide = frame(id=range(40), flag=[1, 0, 0, 0, 0])
    parts = (wide[["id", "arm", "x"]], wide[["id", "y"]], wide[["id", "flag"]])
    return wide, pd.concat(parts).sort_values("id", kind="stable")


def test_a_patients_rows_are_combined_for_any_outcome():
    wide, long = redcap()
    trial, source = load(long, id="id", covariates=["x"])
    assert_same_trial(trial, load(wide, covariates=["x"])[0])
    assert (source.rows.analysed, source.warnings) == (120, ())


def test_a_flag_on_one_row_selects_the_patient_only_as_a_population():
    wide, long = redcap()
    expected, _ = load(wide, where={"flag": 0})
    for condition in (0, {"not": 1}, {"max": 0}):
        assert_same_trial(load(long, id="id", population={"flag": condition})[0], expected)
    _, source = load(long, id="id", where={"flag": {"not": 1}})
    assert "8 rows, but no patient and no outcome" in notices(source)["where_on_patients"]


def test_a_condition_on_patients_under_where_is_questioned_beside_a_population():
    _, source = load(frame(id=range(40), sex="FFM"), id="id", population={}, where={"sex": "F"})
    assert "from 13 patients" in notices(source)["where_on_patients"]


def test_a_population_needs_one_value_for_each_patient():
    message = refusal(adam(), population={"AVISIT": "Week 4"}, **KEYS)
    assert "to select rows, use `where`" in message
    with pytest.raises(SpecError, match="it needs `id`"):
        load_spec(spec_of(population={}, where={"a": 1}))


def test_without_an_id_each_row_is_a_patient():
    table = frame(itt="YYYYN")
    table.loc[0, "y"] = np.nan
    assert counts(load(table, population={"itt": "Y"})[1]) == [(20, 16, 16, 15), (20, 16, 16, 16)]


def test_two_outcomes_and_a_changing_covariate_are_refused():
    _, long = redcap()
    long = long.reset_index(drop=True)
    assert "rows 1 and 2" in refusal(long.assign(y=long.y.bfill()), id="id")
    long.loc[1, "x"] = 9
    assert "row 2: found `9`, but the same patient, `0`" in refusal(long, id="id", covariates=["x"])


def test_an_id_of_several_columns_whose_part_is_a_covariate():
    table = frame(centre=np.arange(40) // 20, id=range(20))
    trial, source = load(
        table, id=["centre", "id"], covariates=["centre"], treatment=ARMS | {"strata": ["centre"]}
    )
    assert (trial.ids[21], source.rows.patients.read) == ("1 / 1", 40)
    table.loc[3, "centre"] = np.nan
    assert "`centre`, row 4: found nothing, expected an id" in refusal(table, id=["centre", "id"])


def test_an_id_may_repeat_in_an_arm_that_is_not_compared():
    table = pd.concat([frame(id=range(40), arm=["Run-in"]), frame(id=range(40))])
    trial, _ = load(table, id="id", treatment=ARMS | {"arms": ["B"]})
    assert_same_trial(trial, load(frame())[0])


@pytest.mark.parametrize(
    ("first", "second"),
    [("P028", "p028"), ("028", "28"), ("01-701", "01 701"), ("01-701", "01701"), ("A_7", "A07")],
)
def test_ids_that_differ_only_in_spelling(first, second):
    ids = [first, second, *(f"x{n}" for n in range(38))]
    assert f"`{first}`" in notices(load(frame(id=ids), id="id")[1])["similar_ids"]


def test_pooled_arms_equal_a_recoded_column():
    table = frame(60, dose=[0, 10, 20])
    expected, _ = load(table.assign(arm=np.where(table.dose > 0, "Drug", "A")))
    treatment = {"column": "dose", "control": "A", "labels": {0: "A", 10: "Low"}}
    trial, source = load(table, treatment=treatment | {"pool": {"Drug": ["Low", 20]}})
    assert_same_trial(trial, expected)
    assert source.warnings == ()


def test_the_control_may_be_a_pool_of_labelled_codes(tmp_path):
    labels = {"dose": {1: "None", 2: "Sham", 3: "Drug"}}
    frame(60, dose=[1, 2, 3]).to_stata(tmp_path / "t.dta", value_labels=labels)
    treatment = {"column": "dose", "control": "None", "pool": {"None": ["Sham"]}}
    trial, _ = load(tmp_path / "t.dta", treatment=treatment)
    assert (trial.arms, trial.arm_sizes.tolist()) == (("None", "Drug"), [40, 20])


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"pool": {"X": ["A", "B"]}}, "`A` is pooled"),
        ({"pool": {"X": ["B"], "Y": ["B"]}}, "already belongs"),
        ({"pool": {"X": ["Hihg", "B"]}}, "did you mean `High`"),
    ],
)
def test_faults_of_a_pool(keys, told):
    assert told in refusal(frame(arm=["A", "B", "High"]), treatment=ARMS | keys)


def test_an_arm_respelt_within_a_patient_is_refused_only_if_it_would_be_an_arm():
    table = frame(id=np.arange(40) // 2, arm=["A", "A", "Drug", "Drug"], v=[1, 2])
    keys = {"id": "id", "outcome": {"type": "continuous", "column": "y", "visits": {"column": "v"}}}
    harmless, harmful = (table.assign(arm=table.arm.mask(table.index == n, "DRUG")) for n in (3, 2))
    assert "row 3: found `DRUG`" in refusal(harmful, **keys)
    trial, source = load(harmless, **keys)
    assert (trial.arms, "similar_levels" in notices(source)) == (("A", "Drug"), True)


@pytest.mark.parametrize("outcome", [1.0, np.nan])
def test_a_tiny_arm_fails_alone(outcome, nami, tmp_path):
    table = frame(sex="FFM")
    spec = spec_of(
        edition=2, covariates=["x"], subgroups=["sex"], data="t.csv", dropout={"delta": 1}
    )
    stray = pd.DataFrame({"arm": ["Ab"], "y": outcome, "x": 0.0, "sex": "F"})
    result, alone = analyse(spec, pd.concat([table, stray])), analyse(spec, table)
    assert [(row.arm, row.converged) for row in result.results[:2]] == [("B", True), ("Ab", False)]
    assert_allclose(
        [row.p_value for row in result.results[::2]], [r.p_value for r in alone.results]
    )
    pd.concat([table, stray]).to_csv(tmp_path / "t.csv")
    (tmp_path / "s.yaml").write_text(json.dumps(spec))
    run = nami("fit", tmp_path / "s.yaml", "--full", "--out", tmp_path / "out")
    assert (run.exit_code, (tmp_path / "out" / "report.html").exists()) == (3, True)
    testing = {
        "procedure": "holm",
        "hypotheses": [{"endpoint": "e", "arm": a} for a in ("Ab", "B")],
    }
    plan = {"endpoints": {"e": spec | {"better": "lower"}}, "testing": testing}
    (tmp_path / "p.yaml").write_text(json.dumps(plan))
    run = nami("plan", tmp_path / "p.yaml", "--format", "json", "--out", tmp_path / "plan")
    assert [each["p_value"] is None for each in json.loads(run.stdout)["hypotheses"]] == [
        True,
        False,
    ]


def test_the_account_in_a_line():
    result = analyse(spec_of(population={"ITTFL": "Y"}, methods=["unadjusted"], **KEYS), adam())
    assert summary(result) == (
        "Patients in A / B: 10 / 10 randomised; 10 / 9 in the population and analysed; "
        "9 / 7 with an outcome at Week 8."
    )


def test_an_endpoint_keeps_the_plans_population_unless_it_gives_its_own():
    own = {"empty": {"population": None}, "all": {"population": {}}, "pp": {"population": {"P": 1}}}
    plan = load_analysis_plan(spec_of(data="t.csv", population={"ITT": 1}, endpoints=own))
    assert [list(spec.population) for spec in plan.specs] == [["ITT"], [], ["P"]]
