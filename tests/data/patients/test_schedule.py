"""Pooled visits, the baseline and the change from it, and visits that are listed by mistake."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nami_cli import analyse
from nami_cli.spelling import alike_groups
from tests.data.patients.test_population import KEYS, OUTCOME, VISITS, adam, by_id
from tests.data.trials import assert_same_trial, frame, load, notices, refusal, spec_of

SYS = adam().query("PARAMCD == 'SYS'").assign(CHG=lambda t: (t.AVAL - t.BASE).round(1))


def with_visits(outcome=OUTCOME, **keys):
    return {"id": "USUBJID", "outcome": outcome | {"visits": VISITS | keys}}


def test_pooled_visits_equal_renamed_ones():
    table = SYS.assign(AVISIT=SYS.AVISIT + " " + SYS.arm)
    pool = {name: [f"{name} A", f"{name} B"] for name in VISITS["order"]}
    assert_same_trial(load(table, **with_visits(pool=pool))[0], load(SYS, **with_visits())[0])
    apart = with_visits(order=[name for names in pool.values() for name in names])
    assert "`outcome.visits.pool`" in refusal(table, **apart)


def test_a_further_row_of_a_visit_without_the_outcome_erases_nothing():
    table = pd.concat([SYS, SYS.assign(AVAL=np.nan)])
    assert_same_trial(load(table, **with_visits())[0], load(SYS, **with_visits())[0])


@pytest.mark.parametrize("selected", [{}, {"where": KEYS["where"], "population": {}}])
@pytest.mark.parametrize("change", [False, True])
def test_baseline_and_change_equal_adams_columns(change, selected):
    keys = with_visits(baseline="Baseline", change=change) | selected
    trial, source = load(adam() if selected else SYS, **keys)
    made = with_visits(OUTCOME | {"column": "CHG" if change else "AVAL"})
    expected, _ = load(SYS, covariates=["BASE"], **made)
    for ours, theirs in zip(
        (*trial.visits, *trial.covariates), (*expected.visits, *expected.covariates), strict=True
    ):
        np.testing.assert_equal(by_id(trial, ours), by_id(expected, theirs))
    assert (trial.covariates[0].name, source.warnings) == ("AVAL at Baseline", ())
    assert trial.outcome.label == ("Change from baseline in AVAL" if change else None)


def test_a_responder_by_change_in_columns():
    table = frame(w0=[10.1, 12.3, 9.7], w8=[6.1, 9.0, 5.0, 13.0])
    visits = {"columns": ["y", "w8"], "baseline": "w0", "change": True}
    trial, _ = load(table, outcome={"type": "binary", "event": {"max": -4}, "visits": visits})
    assert_array_equal(trial.outcome.lower, (table.w8 - table.w0).round(6) <= -4)
    assert [column.name for column in trial.covariates] == ["w0"]


def test_numbered_visits_start_after_their_baseline():
    table = SYS.assign(AVISIT=SYS.AVISIT.map({"Baseline": 0, "Week 4": 1, "Week 8": 2}))
    trial, _ = load(table, **with_visits(order=None, baseline=0))
    assert [column.visit for column in trial.visits] == ["1", "2"]


def test_an_ordinal_baseline_has_the_outcomes_levels():
    table = SYS.assign(AVAL=pd.qcut(SYS.AVAL, 3, ["low", "mid", "high"]).astype(str))
    outcome = {"type": "ordinal", "column": "AVAL", "levels": ["low", "mid", "high"]}
    (baseline,) = load(table, **with_visits(outcome, baseline="Baseline"))[0].covariates
    assert (baseline.type, baseline.levels) == ("ordinal", ("low", "mid", "high"))
    assert "cannot be subtracted" in refusal(
        table, **with_visits(outcome, baseline="B", change=True)
    )


def test_faults_of_a_baseline():
    keys = with_visits(baseline="Baseline", change=True)
    lacking = SYS.query("not (USUBJID == 'P0' and AVISIT == 'Baseline')")
    assert "1 patient (1 in `A`" in notices(load(lacking, **keys)[1])["missing_baseline"]
    assert "the visit `Baseline` twice" in refusal(pd.concat([SYS, SYS[:1]]), **keys)
    assert "did you mean `Baseline`" in refusal(SYS, **with_visits(baseline="Baselin"))
    assert "it needs `baseline`" in refusal(SYS, **with_visits(change=True))
    assert "also a visit" in refusal(SYS, **with_visits(baseline="Week 8"))


@pytest.mark.parametrize(
    ("names", "numbers", "told"),
    [
        (["Week 12", "Week 4"], None, "their names"),
        (["Month 3", "Week 4"], None, "their names"),
        (["Cycle 2 Day 1", "Cycle 1 Day 8"], None, "their names"),
        (["Late", "Soon"], [9, 2], "`AVISITN`"),
        (["Day 28", "Month 3"], None, None),
        (["Week 24", "Follow-up Week 4"], [24, 28], None),
        (["week_8_arm_2", "week_12_arm_1"], None, None),
    ],
)
def test_an_order_that_the_numbers_contradict(names, numbers, told):
    table = frame(USUBJID=np.arange(40) // 2, arm="AABB", AVISIT=names, AVISITN=numbers or [None])
    _, source = load(table, **with_visits(OUTCOME | {"column": "y"}, order=names))
    message = notices(source).get("visit_order")
    assert told in message if told else message is None


def test_a_visit_that_copies_a_covariate_is_named_by_the_warning_and_the_failure():
    table = SYS.replace({"Baseline": "Day 1"})
    keys = with_visits(order=["Day 1", "Week 4", "Week 8"])
    result = analyse(spec_of(covariates=["BASE"], methods=["mmrm"], **keys), table)
    assert "`Day 1` copies the covariate `BASE`" in result.warnings[0].message
    assert "at visit `Day 1` the covariates determine" in result.results[0].error
    flagged = table.assign(ABLFL=np.where(table.AVISIT == "Day 1", "Y", ""))
    assert "`ABLFL`" in notices(load(flagged, **keys)[1])["baseline_as_visit"]


def test_a_visit_that_copies_other_visits_is_named():
    seen = SYS.query("AVISIT != 'Baseline'").query("not (AVISIT == 'Week 8' and AGE < 46)")
    table = pd.concat([seen, seen.groupby("USUBJID").tail(1).assign(AVISIT="End")])
    keys = with_visits(order=["Week 4", "Week 8", "End"])
    result = analyse(spec_of(methods=["mmrm"], **keys), table)
    (warning,) = result.warnings
    assert (warning.code, "`End`" in warning.message) == ("visit_copies", True)
    assert "at visit `End`" in result.results[0].error


@pytest.mark.parametrize(
    "names",
    [("Week 4", "week_04"), ("Low dose", "Lowdose"), ("Drug A", "drug-a"), ("1 / 7", "1 / 07")],
)
def test_spellings_that_are_alike(names):
    assert alike_groups([*names, "other"]) == [sorted(names)]


@pytest.mark.parametrize(
    "names",
    [
        ("Day -1", "Day 1"),
        ("1.5 mg", "1.05 mg", "15 mg", "0.15 mg"),
        ("HER2-", "HER2+", "HER2"),
        ("1-11", "11-1"),
        ("10", "100", "1"),
        ("-1", "1"),
    ],
)
def test_names_that_differ(names):
    assert alike_groups(names) == []


def test_one_rule_holds_for_visits_arms_and_conditions():
    table = SYS.reset_index(drop=True)
    table.loc[2, "AVISIT"] = "Week_08"
    assert "`Week 8`, `Week_08`" in notices(load(table, **with_visits())[1])["similar_levels"]
    keys = {"where": {"AVISIT": "Week 8"}, "outcome": {"type": "continuous", "column": "AVAL"}}
    assert "similar_levels" in notices(load(table, **keys)[1])
    arms = frame(arm=["A", "Low dose", "A", "Low dose", "Low_dose"])
    treatment = {"column": "arm", "control": "A", "arms": ["Low dose"]}
    assert "similar_levels" in notices(load(arms, treatment=treatment)[1])


def test_dropped_averages_and_the_actual_arm_are_questioned():
    table = SYS.assign(DTYPE=np.where(SYS.AGE == 50, "AVERAGE", ""), TRTA=SYS.arm, TRTP=SYS.arm)
    keys = with_visits() | {"treatment": {"column": "TRTA", "control": "A"}}
    _, source = load(table, where={"ANL01FL": "Y", "DTYPE": ""}, population={}, **keys)
    assert [warning.code for warning in source.warnings] == ["averages_dropped"]
    table.loc[table.AGE == 50, "TRTA"] = "B"
    assert "differs from the arm as randomised" in notices(load(table, **keys)[1])["actual_arm"]


def test_the_estimate_of_a_change_is_that_of_the_value():
    """Adjusted for baseline by least squares, the two are one."""
    estimates = [
        analyse(spec_of(methods=["ancova"], **with_visits(baseline="Baseline", change=change)), SYS)
        .results[0]
        .estimate
        for change in (False, True)
    ]
    assert_allclose(*estimates)
