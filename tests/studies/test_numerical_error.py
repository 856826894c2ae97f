"""What `nami verify` puts down to rounding, and what it does not."""

from copy import deepcopy
from functools import cache

import pytest

from nami_cli.studies.verify.values import compare_numbers, paired_results
from tests.made_trials import analysed, made_trial

UNADJUSTED, NAMI = 0, 1


@cache
def result(unit=1.0):
    frame = made_trial(1, patients=100)
    keys = {"edition": 3, "methods": ["unadjusted", "nami"], "inference": {"randomisations": 199}}
    return analysed(frame.assign(y=frame.y * unit), "continuous", ["age"], **keys).to_dict()


def compared(saved, now, tolerance=None):
    return compare_numbers(paired_results(saved, now, older=False, locked=False), tolerance)


def moved(now, part, index, field, amount):
    saved = deepcopy(now)
    row = saved[part] if index is None else saved[part][index]
    row[field] += amount
    return saved


@pytest.mark.parametrize("unit", [1e-5, 1, 1e5])
@pytest.mark.parametrize("sign", [-1, 1])
def test_an_estimate_is_judged_in_standard_errors_in_any_unit(unit, sign):
    now = result(unit)
    error = sign * now["results"][NAMI]["std_error"]
    assert compared(moved(now, "results", NAMI, "estimate", 0.001 * error), now).status == "same"
    found = compared(moved(now, "results", NAMI, "estimate", 0.01 * error), now)
    assert [each.place for each in found.differences] == ["results[1].estimate"]


def test_the_largest_move_is_told_and_a_tolerance_or_a_closed_form_allows_none():
    now = result()
    amount = 0.002 * now["results"][NAMI]["std_error"]
    saved = moved(now, "results", NAMI, "estimate", amount)
    found = compared(saved, now)
    assert found.largest_move == pytest.approx(0.002)
    assert "agrees within numerical error" in found.detail
    assert compared(now, now).largest_move is None
    assert compared(saved, now, 1e-6).status == "differs"
    assert compared(moved(now, "results", UNADJUSTED, "estimate", amount), now).status == "differs"


@pytest.mark.parametrize(
    ("part", "index", "field", "within", "beyond"),
    [
        ("results", NAMI, "std_error", 2e-4, 3e-3),
        ("results", NAMI, "conf_high", 2e-4, 3e-3),
        ("results", NAMI, "precision_gain", 1e-3, 0.05),
        ("results", NAMI, "loglik", 0.01, 0.5),
        ("results", NAMI, "n", 0, 1),
        ("prognosis", None, "corrected", 2e-3, 0.03),
        ("covariates", 0, "correlation", 2e-3, 0.03),
        ("covariates", 0, "strength", 2e-3, 0.03),
        ("observed", 0, "mean", 0, 1e-4),
        ("inference", None, "level", 0, 1e-4),
    ],
)
def test_each_number_has_its_own_scale(part, index, field, within, beyond):
    now = result()
    statuses = [compared(moved(now, part, index, field, by), now).status for by in (within, beyond)]
    assert statuses == ["same", "differs"]


def test_covariates_that_nearly_cancel_leave_all_but_the_estimate_less_sure():
    now = deepcopy(result())
    now["covariates"].append(now["covariates"][0] | {"strength": 30.0})
    assert compared(moved(now, "covariates", 0, "strength", 0.5), now).status == "same"
    assert compared(moved(now, "covariates", 0, "correlation", 0.3), now).status == "differs"
    amount = 0.01 * now["results"][NAMI]["std_error"]
    assert compared(moved(now, "results", NAMI, "std_error", amount), now).status == "same"
    assert compared(moved(now, "results", NAMI, "estimate", amount), now).status == "differs"


@pytest.mark.parametrize(
    ("field", "saved", "now", "status"),
    [
        ("p_value", 0.2001, 0.2, "same"),
        ("p_value", 0.21, 0.2, "differs"),
        ("p_value", 0.05001, 0.04999, "differs"),
        ("p_value", 7.0, 0.2, "differs"),
        ("p_randomisation", 0.205, 0.2, "same"),
        ("p_randomisation", 0.25, 0.2, "differs"),
    ],
)
def test_a_p_value_may_move_a_little_but_not_across_the_level(field, saved, now, status):
    both = deepcopy(result()), deepcopy(result())
    for own, value in zip(both, (saved, now), strict=True):
        own["results"][NAMI][field] = value
        own["results"][NAMI]["randomisation"]["monte_carlo_error"] = 0.028
    assert compared(*both).status == status


def test_a_closed_form_that_a_model_has_shifted_is_iterative_too():
    now = deepcopy(result())
    now["results"][UNADJUSTED]["sampling"] = {"std_error": 0.2}
    assert compared(moved(now, "results", UNADJUSTED, "estimate", 1e-4), now).status == "same"


def test_a_row_without_a_standard_error_is_judged_by_its_interval():
    now = result() | {"after_stopping": {"estimate": 10.0, "conf_low": 8.04, "conf_high": 11.96}}
    found = [
        compared(moved(now, "after_stopping", None, "estimate", by), now) for by in (4e-3, 0.01)
    ]
    assert [each.status for each in found] == ["same", "differs"]


def test_a_sensitivity_analysis_is_judged_like_any_other():
    now = result() | {"sensitivity": {"s": result()}}
    for index, status in ((NAMI, "same"), (UNADJUSTED, "differs")):
        saved = now | {"sensitivity": {"s": moved(result(), "results", index, "estimate", 1e-4)}}
        assert compared(saved, now).status == status
