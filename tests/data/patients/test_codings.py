"""ADaM's flag of censoring and its parameters, and strata that hold one arm."""

import numpy as np
import pytest

from tests.data.trials import ARMS, frame, load, notices, refusal

FLAG = np.array([0, 0, 1, 0, 2] * 8)
TIMES = frame(CNSR=FLAG, os_cnsr=FLAG, copy=1 * (FLAG > 0), died=1 * (FLAG == 0), other=[0, 1, 1])
TIMES = TIMES.rename(columns={"y": "AVAL"}).assign(when=np.exp(TIMES.x))
TIME = {"type": "survival", "column": "AVAL"}
RIGHT = TIME | {"censored": "CNSR"}


def by(column, value):
    return {"event": {"column": column, "value": value}}


@pytest.mark.parametrize(
    "keys",
    [
        {"outcome": TIME | by("CNSR", 1)},
        {"outcome": TIME | by("cnsr", [1, 2])},
        {"outcome": TIME | by("CNSR", {"not": 0})},
        {"outcome": TIME | by("CNSR", {"min": 1})},
        {"outcome": TIME | by("os_cnsr", 1)},
        {"outcome": TIME | {"event": "copy"}},
        {"outcome": TIME | {"censored": "died"}},
        {"outcome": {"type": "binary", "column": "CNSR", "event": [1, 2]}},
        {"outcome": {"type": "continuous", "column": "AVAL"}},
        {
            "outcome": {
                "type": "hierarchy",
                "components": [TIME | by("CNSR", 1) | {"better": "higher"}],
            }
        },
        {"outcome": RIGHT, "covariates": [TIME | {"column": "when"} | by("os_cnsr", 1)]},
        {"outcome": RIGHT, "where": {"CNSR": 0}},
    ],
)
def test_censored_rows_that_count_as_events_get_a_warning(keys):
    assert "censoring_misread" in notices(load(TIMES, **keys)[1])


@pytest.mark.parametrize(
    "outcome",
    [
        RIGHT,
        TIME | by("CNSR", 0),
        TIME | by("CNSR", [0, 2]),
        TIME | {"event": "died"},
        TIME | {"event": "other"},
        {"type": "binary", "column": "CNSR", "event": [0]},
        {"type": "continuous", "column": "x"},
    ],
)
def test_the_flag_may_be_read_in_any_right_way(outcome):
    assert "censoring_misread" not in notices(load(TIMES, outcome=outcome)[1])


@pytest.mark.parametrize("keys", [{}, {"id": "USUBJID"}])
def test_a_parameter_that_is_the_outcome_is_not_offered_for_selection(keys):
    ranked = frame(USUBJID=range(40), PARAMCD=["DTH", "HOSP", "SCORE"])
    message = refusal(ranked, **keys)
    assert "where: {PARAMCD: [DTH, HOSP, SCORE]}" in message
    assert "choose one" not in message
    assert len(load(ranked, where={"PARAMCD": ["DTH", "HOSP", "SCORE"]}, **keys)[0].arm) == 40
    assert "list them all" not in refusal(ranked.assign(USUBJID=np.arange(40) // 2), **keys)


def lone_strata(site, treatment=None, **keys):
    """Whether the strata with one arm get a warning, and whether a note. The arms alternate."""
    table = frame(200, site=site, ward=np.arange(200) % 2 + np.arange(200) // 40 * 2)
    source = load(table, treatment=ARMS | {"strata": ["site"]} | (treatment or {}), **keys)[1]
    return [
        any(n.code == "single_arm_stratum" for n in own) for own in (source.warnings, source.notes)
    ]


def test_a_stratum_with_one_arm_is_a_warning_only_where_it_matters():
    row, stratified = np.arange(200), {"methods": ["wilcoxon"]}
    few, many = (np.where(row < alone, row, -1 - row // 10) for alone in (4, 30))
    assert lone_strata(few) == lone_strata(few, **stratified) == lone_strata(many) == [False, True]
    assert lone_strata(many, **stratified) == [True, False]
    one_large = (row < 40) & (row % 2 == 0)
    assert lone_strata(one_large) == [True, False]
    assert lone_strata(one_large, {"cluster": "ward"}) == [False, True]
