"""Failures, warnings and imputation."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nami_cli.errors import EstimationError
from nami_cli.methods.regression.terms import covariate_matrix
from tests.methods.comparators.trials import (
    effect_and_error,
    estimate,
    factor,
    number,
    random_trial,
    survival,
    trial_of,
)

LOGISTIC = [("ystd", "binary"), ("tmle", "binary"), ("standardisation", "binary")]
SURVIVAL = [("ystd", "survival"), ("lrcl", "survival")]
REGRESSIONS = [*LOGISTIC, *SURVIVAL, ("standardisation", "continuous")]
IMPUTE = {"missing_covariates": "impute"}


def adding(trial, *columns):
    return replace(trial, covariates=(*trial.covariates, *columns))


def codes(notices):
    return [notice.code for notice in notices]


def test_covariate_matrix_skips_absent_levels_and_takes_logs():
    columns = [factor("f", [3, 1, 2, 1], tuple("abcd")), number("x", [1, 2, 4, 8], scale="log")]
    expected = np.column_stack([[0, 0, 1, 0], [1, 0, 0, 0], np.log([1, 2, 4, 8])])
    assert_array_equal(covariate_matrix(columns), expected)


@pytest.mark.parametrize(("method", "kind"), REGRESSIONS)
@pytest.mark.parametrize("fault", ["constant", "combination", "arm"])
def test_a_singular_design_names_the_covariate(method, kind, fault):
    trial = random_trial(kind)
    values = {
        "constant": np.full(150, 0.1),
        "combination": trial.covariates[0].lower / 3 - trial.covariates[1].lower + 7,
        "arm": trial.arm,
    }
    with pytest.raises(EstimationError, match=r"singular.*`z`"):
        estimate(method, adding(trial, number("z", values[fault])))


@pytest.mark.parametrize("method", ["standardisation", "tmle"])
@pytest.mark.parametrize("weight", [1, 100_000])
def test_a_site_without_events_adds_patients_whose_risk_is_zero(method, weight):
    trial = replace(random_trial("binary"), weights=np.full(150, float(weight)))
    spared = (trial.outcome.lower == 0) & (np.arange(150) < 20)
    risks, rest = (
        next(iter(estimate(method, each).quantities(None))).values
        for each in (adding(trial, factor("z", spared)), trial.take(~spared))
    )
    # TMLE raises a risk of 0 to 0.0005.
    assert risks == pytest.approx(
        rest * (1 - spared.mean()), abs=1e-4 if method == "tmle" else 1e-9
    )


@pytest.mark.parametrize(
    ("method", "complete"),
    [("ystd", False), ("ystd", True), ("tmle", True), ("standardisation", True)],
)
@pytest.mark.parametrize("weight", [1, 100_000])
def test_separation_names_the_covariate(method, weight, complete):
    trial = replace(random_trial("binary"), weights=np.full(150, float(weight)))
    spared = (trial.outcome.lower == 0) & (complete | (np.arange(150) < 20))
    with pytest.raises(EstimationError, match=r"separation.*`z = yes`"):
        estimate(method, adding(trial, factor("z", spared)))


@pytest.mark.parametrize(("method", "kind"), LOGISTIC)
def test_a_wild_outlier_is_not_taken_for_separation(method, kind):
    trial = random_trial(kind)
    results = []
    for wild in (1e3, 1e6):  # Both far enough for a fitted risk of 1.
        trial.covariates[0].lower[np.argmax(trial.outcome.lower)] = wild
        results.append(effect_and_error(estimate(method, trial)))
    assert_allclose(*results, rtol=1e-6)


@pytest.mark.parametrize(("method", "kind"), [*LOGISTIC, *SURVIVAL, ("tmle_xgb", "binary")])
def test_an_arm_without_events(method, kind):
    trial = random_trial(kind)
    if kind == "binary":
        trial.outcome.lower[trial.arm == 1] = 0
    else:
        trial.outcome.upper[trial.arm == 1] = np.inf
    with pytest.raises(EstimationError, match="nobody in the arm `low`"):
        estimate(method, trial)


@pytest.mark.parametrize("method", ["ystd", "lrcl"])
def test_arms_whose_events_do_not_overlap(method):
    trial = trial_of(survival([1, 2, 3, 4, 5, 6], True), [0, 0, 0, 1, 1, 1])
    with pytest.raises(EstimationError, match="no finite estimate"):
        estimate(method, trial)


@pytest.mark.parametrize(("method", "kind"), REGRESSIONS)
def test_small_trials_give_finite_results_or_a_reason(method, kind):
    reasons = []
    for seed in range(60):
        try:
            result = estimate(method, random_trial(kind, rows=14, covariates=4, seed=seed))
        except EstimationError as error:
            reasons.append(error.message)
        else:
            assert np.isfinite(effect_and_error(result)).all()
            assert result.covariance[0, 0] > 0
    if method == "lrcl" or kind == "continuous":
        assert any("variance is negative" in reason for reason in reasons)


@pytest.mark.parametrize(("method", "kind"), REGRESSIONS)
def test_a_censored_covariate(method, kind):
    censored = survival(np.arange(1, 151), np.arange(150) % 2, name="z")
    with pytest.raises(EstimationError, match="`z` is censored"):
        estimate(method, adding(random_trial(kind), censored))


@pytest.mark.parametrize("method", ["ystd", "lrcl"])
def test_an_interval_censored_outcome(method):
    trial = random_trial("survival")
    trial.outcome.upper[0] = trial.outcome.lower[0] + 1
    with pytest.raises(EstimationError, match="interval-censored"):
        estimate(method, trial)


def test_an_outcome_that_the_covariates_determine():
    trial = random_trial("continuous")
    with pytest.raises(EstimationError, match="exactly"):
        estimate("standardisation", adding(trial, number("z", trial.outcome.lower - trial.arm)))


def test_too_many_terms_to_select_from():
    with pytest.raises(EstimationError, match="at most 30 terms"):
        estimate("ystd", random_trial("survival", covariates=31), {"ystd": {"selection": "cp"}})


def test_without_xgboost_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(EstimationError, match=r"nami-cli\[xgboost\]"):
        estimate("tmle_xgb", random_trial("binary"))


@pytest.mark.parametrize(("method", "kind"), REGRESSIONS)
def test_imputation_is_the_mean_or_mode_and_an_indicator(method, kind):
    trial, rows = random_trial(kind, rows=300), np.arange(300)
    level, dose = (rows % 5 > 1) * 1.0, np.exp(np.sin(rows))
    no_level, no_dose = rows % 7 == 0, rows % 4 == 0
    gapped = adding(
        trial,
        factor("f", np.where(no_level, np.nan, level)),
        number("g", np.where(no_dose, np.nan, dose), scale="log"),
        number("h", np.where(no_dose, np.nan, rows)),
    )
    by_hand = adding(
        trial,
        number("f", np.where(no_level, 1, level)),
        number("g", np.where(no_dose, np.log(dose[~no_dose]).mean(), np.log(dose))),
        number("h", np.where(no_dose, rows[~no_dose].mean(), rows)),
        number("no f", no_level),
        number("no g or h", no_dose),
    )
    result = estimate(method, gapped, IMPUTE)
    assert_allclose(effect_and_error(result), effect_and_error(estimate(method, by_hand)))
    assert codes(result.notes) == ["imputed_covariate"] * 3 + ["indicator_left_out"]
    assert "imputed" in result.variant


@pytest.mark.parametrize(("method", "kind"), REGRESSIONS)
def test_one_missing_value_does_not_sink_imputation(method, kind):
    trial = random_trial(kind)
    trial.covariates[0].lower[0] = np.nan
    assert estimate(method, trial, IMPUTE).n == (150,)


def test_a_covariate_that_is_always_missing():
    trial = adding(random_trial("binary"), number("z", np.full(150, np.nan)))
    with pytest.raises(EstimationError, match="fewer than 2 patients of the arm `control`"):
        estimate("tmle", trial)
    with pytest.raises(EstimationError, match="`z` is missing wherever"):
        estimate("tmle", trial, IMPUTE)


def test_survival_ystd_warns_exactly_when_the_origin_matters():
    trial, warned = random_trial("survival"), []
    first, *others = (number(c.name, c.lower - c.lower.mean()) for c in trial.covariates)
    for shift in (0, 0.05, 0.2, 0.5, 50):
        moved = replace(trial, covariates=(number("x1", first.lower + shift), *others))
        plain, centred = (estimate("ystd", moved, {"ystd": {"centre": c}}) for c in (False, True))
        effect, error = effect_and_error(plain)
        warned.append(codes(plain.warnings) == ["covariate_origin"])
        assert warned[-1] == (abs(effect - centred.effects[0]) > error / 10)
        assert not centred.warnings
    assert set(warned) == {False, True}


def test_stratified_lrcl_takes_the_strata_as_a_covariate_too():
    trial, options = random_trial("survival"), {"lrcl": {"stratified": True}}
    result = estimate("lrcl", adding(trial, factor("s", trial.strata, tuple("abc"))), options)
    assert_allclose(effect_and_error(result), effect_and_error(estimate("lrcl", trial, options)))
    assert codes(result.notes) == ["covered_by_strata"]


def test_a_block_stratum_with_one_arm_is_reported():
    trial = random_trial("continuous")
    trial.strata[np.flatnonzero(trial.arm == 1)[:4]] = 3
    result = estimate("standardisation", trial, design="permuted_blocks")
    assert codes(result.warnings) == ["stratum_lacks_arm"]
    assert 0 < result.covariance[0, 0] < estimate("standardisation", trial).covariance[0, 0]


def test_tmle_warns_of_an_allocation_that_the_data_contradict():
    trial = random_trial("binary")
    assert not estimate("tmle", trial, allocation={"control": 2, "low": 3}).warnings
    result = estimate("tmle", trial, allocation={"control": 2, "low": 1})
    assert codes(result.warnings) == ["allocation_mismatch"]


def test_tmle_warns_when_it_raises_a_share():
    table = trial_of(factor("y", [1, 0, 1, 0]), [0, 0, 1, 1], weights=[1, 2, 10, 10])
    assert codes(estimate("tmle", table).warnings) == ["allocation_floor"]


def test_the_seed_decides_the_folds():
    trial, options = random_trial("binary"), {"tmle": {"folds": 5}}
    first, again, other = (estimate("tmle", trial, options, seed).effects[0] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "option", [{"folds": 3}, {"trees": 20}, {"depth": 3}, {"learning_rate": 0.3}]
)
def test_each_boosting_option_changes_the_result_and_its_name(option):
    pytest.importorskip("xgboost")
    trial = random_trial("binary")
    default, changed = (estimate("tmle_xgb", trial, {"tmle_xgb": each}) for each in ({}, option))
    assert default.effects[0] != changed.effects[0]
    assert default.variant != changed.variant


@pytest.mark.parametrize("method", ["ystd", "lrcl"])
def test_dependent_censoring_is_said_not_to_apply(method):
    result = estimate(method, random_trial("survival"), censoring="dependent")
    assert "independent_censoring" in codes(result.notes)


@pytest.mark.parametrize(("method", "kind"), REGRESSIONS)
def test_many_covariates_for_the_patients_draw_a_warning(method, kind):
    roomy, crowded = (random_trial(kind, rows=200, covariates=count) for count in (2, 11))
    assert "few_per_covariate" not in codes(estimate(method, roomy).warnings)
    assert "few_per_covariate" in codes(estimate(method, crowded).warnings)
