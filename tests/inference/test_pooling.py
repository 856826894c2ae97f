from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, optimize, stats
from statsmodels.stats.meta_analysis import combine_effects

from nami_cli.inference.pooling import pool, reml_variance

ESTIMATES = np.array([-0.9, -0.2, 0.1, -0.55, 0.4, -1.3])
ERRORS = np.array([0.3, 0.1, 0.25, 0.2, 0.5, 0.45])


def pooled(estimates, errors, level=0.95):
    trials = [
        (
            str(value),
            SimpleNamespace(method="mi", effect="cohens_d", at=None, estimate=value, std_error=se),
        )
        for value, se in zip(estimates, errors, strict=True)
    ]
    return pool("mi", trials, level)


def test_two_trials_by_hand():
    """Estimates 0 and 4 with variance 1: Q = 8, and REML is their sample variance, 8, less 1.

    Hartung and Knapp's error is then that of a mean of two, 2, and t on 1 df is Cauchy.
    """
    meta = pooled([0, 4], [1, 1], level=0.5)
    assert (meta.fixed.estimate, meta.fixed.std_error) == pytest.approx((2, 0.5**0.5))
    assert (meta.heterogeneity.q, meta.heterogeneity.i_squared) == pytest.approx((8, 7 / 8))
    assert meta.heterogeneity.tau_squared == pytest.approx(7)
    assert (meta.random.conf_low, meta.random.conf_high) == pytest.approx((0, 4), abs=1e-9)
    assert meta.random.p_value == pytest.approx(0.5)


def test_fixed_effect_and_heterogeneity_match_statsmodels():
    meta, theirs = pooled(ESTIMATES, ERRORS), combine_effects(ESTIMATES, ERRORS**2)
    assert (meta.fixed.conf_low, meta.fixed.conf_high) == pytest.approx(theirs.conf_int()[0])
    assert [trial.fixed_weight for trial in meta.trials] == pytest.approx(theirs.weights_rel_fe)
    assert meta.heterogeneity.i_squared == pytest.approx(theirs.i2)
    assert meta.heterogeneity.p_value == pytest.approx(theirs.test_homogeneity().pvalue)


def test_hartung_knapp_is_weighted_least_squares():
    meta = pooled(ESTIMATES, ERRORS)
    weights = 1 / (ERRORS**2 + meta.heterogeneity.tau_squared)
    theirs = sm.WLS(ESTIMATES, np.ones(6), weights=weights).fit()
    assert (meta.random.conf_low, meta.random.conf_high) == pytest.approx(theirs.conf_int()[0])
    assert meta.random.p_value == pytest.approx(theirs.pvalues[0])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_reml_maximises_the_likelihood_of_the_contrasts_in_any_unit(unit):
    contrasts = linalg.null_space(np.ones((1, 6))).T

    def loss(tau_squared):
        covariance = contrasts @ np.diag(ERRORS**2 + tau_squared) @ contrasts.T
        return -stats.multivariate_normal(cov=covariance).logpdf(contrasts @ ESTIMATES)

    best = optimize.minimize_scalar(loss, bounds=(0, 5), options={"xatol": 1e-10}).x
    found = reml_variance(unit * ESTIMATES, (unit * ERRORS) ** 2)
    assert found / unit**2 == pytest.approx(best, rel=1e-6)


def test_equal_estimates_have_no_heterogeneity_and_no_hartung_knapp_test():
    meta = pooled([0.5, 0.5], [1, 1])
    assert meta.heterogeneity.tau_squared == meta.heterogeneity.i_squared == 0
    assert meta.random.p_value is None
