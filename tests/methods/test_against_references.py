"""MI, LTM and NAMI against other libraries and closed forms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from nami_cli import analyse
from tests.made_trials import analysed, made_trial, row, spec_for

FRAME = made_trial()
each_regression = pytest.mark.parametrize(
    ("method", "terms"), [("mi", []), ("ltm", ["age", "sex"])]
)


def design(frame, terms):
    return np.column_stack([frame.arm == "b", *(frame[term] for term in terms)]).astype(float)


def found(frame, outcome, method):
    effect = row(analysed(frame, outcome, ["age", "sex"], methods=[method]), method)
    return effect.estimate, effect.std_error, effect.loglik


@each_regression
@pytest.mark.parametrize(
    ("link", "known", "sign"),
    # The event is the upper level, so it is loglog that gives a GLM's complementary log-log.
    [
        ("logit", "Logit", 1),
        ("probit", "Probit", 1),
        ("loglog", "CLogLog", 1),
        ("cloglog", "LogLog", -1),
    ],
)
def test_binary_outcome_is_a_binomial_glm(method, terms, link, known, sign):
    family = sm.families.Binomial(getattr(sm.families.links, known)())
    model = sm.GLM(FRAME.cured.to_numpy(), sm.add_constant(design(FRAME, terms)), family)
    fit = model.fit(tol=1e-13)
    variance = np.linalg.inv(-model.hessian(fit.params, observed=True))[1, 1]
    expected = sign * fit.params[1], np.sqrt(variance), fit.llf
    assert_allclose(found(FRAME, ("binary", {"link": link}), method), expected, rtol=1e-5)


@each_regression
def test_ordinal_outcome_is_the_proportional_odds_model(method, terms):
    model = OrderedModel(FRAME.grade.to_numpy(), design(FRAME, terms), distr="logit")
    fit = model.fit(method="newton", disp=False)
    assert_allclose(
        found(FRAME, "ordinal", method), (fit.params[0], fit.bse[0], fit.llf), rtol=1e-4
    )


@each_regression
def test_continuous_outcome_is_least_squares_in_residual_standard_deviations(method, terms):
    fit = sm.OLS(FRAME.y.to_numpy(), sm.add_constant(design(FRAME, terms))).fit()
    d = fit.params[1] / np.sqrt(fit.ssr / fit.nobs)
    std_error = np.sqrt(fit.normalized_cov_params[1, 1] + d**2 / (2 * fit.nobs))
    assert_allclose(found(FRAME, "continuous", method), (d, std_error, fit.llf), rtol=1e-5)


@each_regression
def test_linear_survival_is_weibull_regression_by_way_of_poisson(method, terms):
    """At a given shape, Weibull's likelihood is Poisson's with the offset shape * log(time)."""
    died, log_time = FRAME.died.to_numpy(), np.log(FRAME.time.to_numpy())

    def poisson(shape):
        terms_ = sm.add_constant(design(FRAME, terms))
        fit = sm.GLM(died, terms_, sm.families.Poisson(), offset=shape * log_time).fit(tol=1e-12)
        return fit.params[1], fit.llf + died @ (np.log(shape) - log_time)

    best = optimize.minimize_scalar(lambda shape: -poisson(shape)[1], bounds=(0.3, 3))
    estimate, _, loglik = found(FRAME, ("survival", {"basis": "linear"}), method)
    assert_allclose((estimate, loglik), poisson(best.x), rtol=1e-5)


@each_regression
def test_bernstein_survival_is_close_to_cox(method, terms):
    frame = made_trial(patients=600)
    cox = sm.PHReg(frame.time.to_numpy(), design(frame, terms), frame.died.to_numpy()).fit()
    estimate, std_error, _ = found(frame, "survival", method)
    assert estimate == pytest.approx(cox.params[0], abs=0.1 * cox.bse[0])
    assert std_error == pytest.approx(cox.bse[0], rel=0.01)


def test_interval_censoring_matches_a_likelihood_written_out():
    upper = np.ceil(FRAME.time * 2) / 2
    frame = FRAME.assign(start=upper - 0.5, end=upper.where(FRAME.died == 1))
    frame = frame[(frame.start > 0) | frame.end.notna()]
    treated = (frame.arm == "b").to_numpy()

    def loss(p):
        weibull = stats.weibull_min(p[0], scale=np.exp(-(p[1] + p[2] * treated) / p[0]))
        return -np.log(weibull.sf(frame.start) - weibull.sf(frame.end.fillna(np.inf))).sum()

    best = optimize.minimize(loss, [1, 0, 0], method="Nelder-Mead", tol=1e-8)
    outcome = {"type": "survival", "lower": "start", "upper": "end", "basis": "linear"}
    effect = row(analyse(spec_for("survival") | {"outcome": outcome}, frame), "mi")
    assert_allclose((effect.estimate, effect.loglik), (best.x[2], -best.fun), rtol=1e-5)


@pytest.mark.parametrize(("tau", "rho"), [(0.0, 0.3), (0.5, 0.6), (1.5, -0.9)])
def test_standard_errors_are_those_of_the_papers_lemmas(tau, rho):
    """Each arm gets the model's moments exactly, so observed and expected information agree."""
    draws = np.random.default_rng(1).normal(size=(40, 2))
    x, noise = np.linalg.qr(draws - draws.mean(axis=0))[0].T * np.sqrt(40)
    y = rho * x + np.sqrt(1 - rho**2) * noise
    frame = pd.DataFrame({"arm": np.repeat(["a", "b"], 40), "x": [*x, *x], "y": [*y, *(y + tau)]})
    result = analysed(
        frame, "continuous", [{"column": "x", "type": "continuous", "basis": "linear"}]
    )
    inflation = 1 / (1 - rho**2)
    assert row(result, "mi").std_error == pytest.approx(
        np.sqrt(2 / 80 * (tau**2 / 4 + 2)), rel=1e-5
    )
    assert row(result, "nami").std_error == pytest.approx(
        np.sqrt(2 / 80 * (inflation * tau**2 + 8) / (4 * inflation)), rel=1e-5
    )
    assert row(result, "nami").estimate == pytest.approx(tau, abs=1e-5)
    assert row(result, "nami").r_squared == pytest.approx(rho**2, abs=1e-5)
    assert result.covariates[0].correlation == pytest.approx(rho, abs=1e-5)
    assert result.covariates[0].strength == pytest.approx(abs(rho) * np.sqrt(inflation), rel=1e-4)


def test_nami_with_missing_outcomes_is_andersons_factored_estimate():
    """With x complete, the normal likelihood splits into that of x and that of y given x."""
    frame = FRAME.assign(y=FRAME.y.where(FRAME.age < 55))
    seen = frame.dropna()
    fit = sm.OLS(seen.y.to_numpy(), sm.add_constant(design(seen, ["age"]))).fit()
    spread = np.sqrt(fit.ssr / fit.nobs + fit.params[2] ** 2 * frame.age.var(ddof=0))
    age = {"column": "age", "type": "continuous", "basis": "linear"}
    effect = row(analysed(frame, "continuous", [age]), "nami")
    assert effect.n == len(frame) > len(seen)
    assert effect.estimate == pytest.approx(fit.params[1] / spread, rel=1e-5)


@pytest.mark.parametrize("outcome", ["continuous", "binary", "ordinal", "survival"])
def test_nami_recovers_the_marginal_effect_where_ltm_does_not(outcome):
    result = analysed(made_trial(2, patients=4000, effect=1.0, rho=0.8), outcome)
    mi, nami, ltm = result.results
    assert abs(nami.estimate - 1) < 3 * nami.std_error < 3 * mi.std_error
    assert ltm.estimate - 1 > 4 * ltm.std_error
    assert nami.r_squared == pytest.approx(0.64, abs=0.04)
    assert nami.precision_gain == pytest.approx((mi.std_error / nami.std_error) ** 2 - 1)


def test_without_covariates_the_three_methods_agree():
    mi, nami, ltm = analysed(FRAME, "survival", []).results
    assert_allclose([nami.estimate, ltm.estimate], mi.estimate, rtol=1e-5)
    assert_allclose([nami.std_error, ltm.std_error], mi.std_error, rtol=1e-4)
