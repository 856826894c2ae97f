"""Visits from long and wide data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nami_cli import NamiError
from nami_cli.analysis.loading import load_trial
from nami_cli.spec import load_spec
from tests.data.trials import notices
from tests.made_visits import VISITS, as_long, over_visits, table, visit_spec, wide_trial


def load(frame, kind="continuous", **keys):
    return load_trial(load_spec(visit_spec(kind, long="visit" in frame, **keys)), Path(), frame)


def refusal(frame, kind="continuous", **keys):
    with pytest.raises(NamiError) as caught:
        load(frame, kind, **keys)
    assert caught.value.exit_code == 2
    return str(caught.value)


@pytest.mark.parametrize("kind", ["continuous", "binary", "ordinal"])
def test_long_and_wide_data_agree_in_any_order_of_rows(kind):
    wide = wide_trial(1, 90, 3, kind)
    keys = {"methods": ["nami", "unadjusted"], "dropout": {"assume": "jump_to_reference"}}
    one, other = (
        over_visits(frame, kind, **keys)
        for frame in (wide, as_long(wide).sample(frac=1, random_state=1))
    )
    for part in (lambda r: r.results, lambda r: r.visits, lambda r: r.dropout.rows):
        assert_allclose(table(part(one)), table(part(other)), rtol=1e-6)
    seen = ("n", "missing", "mean", "sd")
    assert_allclose(table(one.observed, seen), table(other.observed, seen), rtol=1e-12)
    assert [row.counts for row in one.observed] == [row.counts for row in other.observed]
    assert one.results[0].p_randomisation == other.results[0].p_randomisation


def test_a_patient_with_only_a_baseline_row_stays_in_the_account():
    wide = wide_trial(patients=20, leaving=0)
    baseline = wide[["who", "arm", "base"]].assign(visit="start", y="not done")
    long = as_long(wide)
    trial, source = load(pd.concat([baseline, long[long.who != 3]], ignore_index=True))
    assert trial.ids[~trial.followed].tolist() == ["3"]
    assert trial.covariates[0].lower[3] == wide.base[3]
    assert [(each.reason, each.rows) for each in source.rows.excluded] == [("visit not listed", 19)]
    assert (source.rows.read, source.rows.analysed, source.rows.patients.analysed) == (77, 58, 20)
    assert [arm.no_visit for arm in source.rows.arms] == [0, 1]
    assert source.arm_rows == (30, 28)
    assert [arm.missing_outcome for arm in source.rows.arms] == [0, 1]
    assert "1 patient (0 in `a`, 1 in `b`)" in notices(source)["no_visit"]
    assert "`start`" in notices(source)["visits_unlisted"]


def test_two_rows_for_one_visit_are_refused_with_their_rows():
    long = as_long(wide_trial(patients=20, leaving=0))
    twice = pd.concat([long, long.iloc[[22]]], ignore_index=True)
    message = refusal(twice)
    assert "rows 23 and 61: the patient `2` has the visit `v2` twice" in message
    assert "ANL01FL" not in message
    assert all(name in refusal(twice.assign(ANL01FL="Y")) for name in ("ANL01FL", "DTYPE"))


@pytest.mark.parametrize(("column", "value"), [("arm", "c"), ("base", 9.5), ("site", "east")])
def test_what_changes_within_a_patient_is_refused_with_its_rows(column, value):
    long = as_long(wide_trial(patients=20, leaving=0))
    long.loc[44, column] = value
    treatment = {"column": "arm", "control": "a", "arms": ["b"], "strata": ["site"]}
    message = refusal(long, treatment=treatment)
    assert f"`{column}`, row 45: found `{value}`, but the same patient, `4`" in message
    assert "in row 5" in message


def test_the_arm_and_covariates_may_stand_in_the_baseline_row_alone():
    wide = wide_trial(patients=20)
    baseline = wide[["who", "arm", "base"]].assign(visit="start")
    long = pd.concat([baseline, as_long(wide)[["who", "visit", "y"]]], ignore_index=True)
    trial, _ = load(long)
    assert_array_equal(trial.covariates[0].lower, wide.base)
    assert_array_equal(trial.arm, wide.arm == "b")
    assert_array_equal(trial.outcome.lower, wide.v3)
    long.loc[20, "arm"] = "b"
    assert "the same patient, `0`, has `a` in row 1" in refusal(long)


def test_a_visit_numbered_zero_is_not_taken_for_an_outcome():
    long = as_long(wide_trial(patients=20))
    long["visit"] = long.visit.map(VISITS.index)
    assert "may be baseline" in refusal(long, outcome={"visits": {"column": "visit"}})


def test_wide_columns_are_read_as_one_variable():
    wide = wide_trial(patients=6, leaving=0).assign(
        v1=["SD", "PD"] * 3, v2=np.nan, v3=["CR", "SD", "PD"] * 2
    )
    trial, source = load(wide, "binary", outcome={"event": ["CR"]})
    assert_array_equal([c.lower for c in trial.visits], [[0] * 6, [np.nan] * 6, [1, 0, 0] * 2])
    assert not source.warnings
    numbers = wide_trial(patients=6, leaving=0).assign(v2=["1", "2", "n.d.", "3", "4", "5"])
    assert "column `v2`, row 3: found `n.d.`" in refusal(numbers)


def test_numbered_visits_sort_as_numbers_and_the_primary_need_not_be_last():
    long = as_long(wide_trial(patients=20))
    long["visit"] = long.visit.map({"v1": "2", "v2": "10", "v3": "12"})
    trial, _ = load(long, outcome={"visits": {"column": "visit", "primary": 10}})
    assert [column.visit for column in trial.visits] == ["2", "10", "12"]
    assert trial.outcome.visit == "10"


def test_a_wide_level_keeps_its_place_where_a_visit_lacks_others():
    wide = wide_trial(patients=40, kind="ordinal")
    wide["v1"] = wide.v1.clip(lower=2)
    trial, _ = load(wide, "ordinal")
    for name, column in zip(VISITS, trial.visits, strict=True):
        assert column.levels == ("0", "1", "2", "3")
        assert_array_equal(column.lower, wide[name])


def test_wide_binary_visits_must_share_their_coding():
    wide = wide_trial(patients=40, kind="binary")
    assert "one of 3 values" in refusal(wide.assign(v1=2 - wide.v1), "binary")


def test_if_missing_fills_the_visits_that_have_no_row():
    wide = wide_trial(patients=40, kind="binary")
    trial, _ = load(as_long(wide), "binary", outcome={"if_missing": "no_event"})
    assert_array_equal(trial.outcome.lower, wide.v3.fillna(0))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"id": None}, "`outcome.visits.column` needs this key"),
        ({"outcome": {"visits": {"column": "visit"}}}, "order is not known"),
        ({"outcome": {"visits": {"column": "visit", "order": ["v1", "v4"]}}}, "has `v4`"),
        ({"outcome": {"visits": {"column": "visit", "order": range(21)}}}, "limit of 20"),
        (
            {"outcome": {"visits": {"column": "visit", "order": VISITS, "primary": "x"}}},
            "not among",
        ),
        ({"outcome": {"visits": {"columns": VISITS}}}, "already holds the values"),
        ({"outcome": {"visits": {"column": "base"}}}, "already used for the visit"),
        ({"outcome": {"type": "survival"}}, "no effect on a survival variable"),
        ({"outcome": {"visits": None}, "methods": ["mmrm"]}, "needs repeated visits"),
        ({"methods": ["mmrm"], "options": {"mmrm": {"by_visit": "age"}}}, "not a covariate"),
        ({"dropout": {"assume": ["jump_to_refrence"]}}, "did you mean `jump_to_reference`"),
        ({"subgroups": ["visit"]}, "already used for the visit"),
    ],
)
def test_a_bad_spec_is_refused(keys, words):
    assert words in refusal(as_long(wide_trial(patients=20)), **keys)
