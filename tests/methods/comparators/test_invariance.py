"""What must not change any comparator's result."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.methods.comparators.trials import VARIANTS, estimate, number, random_trial, survival


@pytest.fixture(params=VARIANTS)
def variant(request):
    """An outcome type, and a function that fits one form of a comparator."""
    method, kind, keys = VARIANTS[request.param]
    if method == "tmle_xgb" and not find_spec("xgboost"):
        pytest.skip("xgboost is not installed")

    def fit(trial, **options):
        return estimate(method, trial, **keys | {"options": keys.get("options", {}) | options})

    return kind, fit


def assert_same(first, second):
    assert_allclose(first.effects, second.effects, rtol=1e-8)
    assert_allclose(first.covariance, second.covariance, rtol=1e-8)
    assert first.n == second.n
    if first.p_values is not None:
        assert_allclose(first.p_values, second.p_values, rtol=1e-8)


def test_order_of_rows_and_covariates(variant):
    kind, fit = variant
    trial = random_trial(kind)
    shuffled = trial.take(np.random.default_rng(2).permutation(150))
    assert_same(fit(trial), fit(replace(shuffled, covariates=shuffled.covariates[::-1])))


def test_names_and_order_of_arms(variant):
    kind, fit = variant
    trial = random_trial(kind, rows=240, arms=3)
    first = fit(trial)
    second = fit(replace(trial, arms=("z", "10", "9"), arm=np.array([0, 2, 1])[trial.arm]))
    assert_allclose(first.effects, second.effects[::-1], rtol=1e-8)
    assert_allclose(first.covariance, second.covariance[::-1, ::-1], rtol=1e-8)


def test_the_other_arm_as_control_flips_only_the_sign(variant):
    kind, fit = variant
    trial = random_trial(kind)
    flipped = fit(replace(trial, arms=trial.arms[::-1], arm=1 - trial.arm))
    flipped.effects = -flipped.effects
    assert_same(fit(trial), flipped)


def test_weights_are_repeated_rows_even_with_imputation(variant):
    kind, fit = variant
    trial = random_trial(kind)
    trial.covariates[1].lower[::5] = np.nan
    counts = np.random.default_rng(2).integers(1, 7, 150)
    weighted = fit(replace(trial, weights=counts * 1.0), missing_covariates="impute")
    repeated = fit(trial.take(np.repeat(np.arange(150), counts)), missing_covariates="impute")
    assert_same(weighted, repeated)
    assert weighted.n == (counts.sum(),)


def test_units(variant):
    kind, fit = variant
    trial = random_trial(kind)
    first, second, third = trial.covariates
    rescaled = (number("x1", first.lower * 1e9), number("x2", second.lower * 1e-9), third)
    assert_same(fit(trial), fit(replace(trial, covariates=rescaled)))


def test_origin_matters_only_to_uncentred_survival_ystd(variant):
    kind, fit = variant
    trial = random_trial(kind)
    moved = (number("x1", trial.covariates[0].lower + 50), *trial.covariates[1:])
    result = fit(replace(trial, covariates=moved))
    if "uncentred" in result.variant:
        assert abs(result.effects[0] - fit(trial).effects[0]) > 0.01
    else:
        assert_same(fit(trial), result)


def test_incomplete_rows_are_dropped_and_not_counted(variant):
    kind, fit = variant
    trial = random_trial(kind)
    trial.covariates[0].lower[:3] = trial.outcome.lower[3:5] = np.nan
    result = fit(trial)
    assert_same(result, fit(trial.take(np.arange(5, 150))))
    assert result.n == (145,)
    assert fit(trial, missing_covariates="impute").n == (148,)


@pytest.mark.parametrize("method", ["ystd", "lrcl"])
def test_only_the_order_of_times_matters(method):
    """Rounding must not break a tie, and an event at time 0 arrives as left-censored."""
    trial = random_trial("survival")
    time, event = trial.outcome.lower, trial.outcome.exact
    rounded = survival(np.where(np.arange(150) % 2, time * 0.1, time / 10), event)
    assert len(np.unique(rounded.lower)) > len(np.unique(time))
    assert_same(estimate(method, trial), estimate(method, trial.replace_outcome(rounded)))

    early = survival(np.where(event & (time == 1), 0.5, time), event)
    at_zero = replace(trial.outcome, lower=np.where(early.lower == 0.5, -np.inf, time))
    assert_same(*(estimate(method, trial.replace_outcome(each)) for each in (early, at_zero)))


@pytest.mark.parametrize(
    ("method", "kind"), [("ystd", "binary"), ("ystd", "survival"), ("lrcl", "survival")]
)
def test_a_third_arm_leaves_a_pairwise_comparison_alone(method, kind):
    trial = random_trial(kind, rows=600, arms=3)
    three = estimate(method, trial)
    two = estimate(method, replace(trial.take(trial.arm < 2), arms=trial.arms[:2]))
    assert (three.effects[0], three.n[0]) == (two.effects[0], two.n[0])
    assert three.covariance[0, 0] == two.covariance[0, 0]
    correlation = three.covariance[0, 1] / np.sqrt(np.diag(three.covariance).prod())
    # Arms of 2 : 3 : 4 with one variance would give sqrt(3/5 * 4/6).
    assert correlation == pytest.approx(0.63, abs=0.1)
