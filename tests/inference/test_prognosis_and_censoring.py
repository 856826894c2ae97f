import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import log_ndtr

from tests.made_trials import analysed, made_trial, row

NOISE = ["n1", "n2", "n3"]
LINEAR = [{"column": name, "type": "continuous", "basis": "linear"} for name in ["age", *NOISE]]


def with_noise(frame):
    frame[NOISE] = np.random.default_rng(1).normal(size=(len(frame), 3))
    return frame


def test_corrected_r_squared_is_close_to_regressions_adjusted_one():
    frame = with_noise(made_trial(patients=80, effect=0))
    centred = frame.y - frame.groupby("arm").y.transform("mean")
    known = sm.OLS(centred, sm.add_constant(frame[["age", *NOISE]])).fit()
    prognosis = analysed(frame, "continuous", LINEAR).prognosis
    penalty = known.rsquared - known.rsquared_adj
    assert prognosis.r_squared - prognosis.corrected == pytest.approx(penalty, rel=0.1)


def test_r_squared_interval_inverts_its_exact_distribution():
    """With normal covariates R² is a negative binomial mixture of betas."""
    prognosis = analysed(with_noise(made_trial(patients=150)), "continuous", LINEAR).prognosis
    terms = np.arange(2000)
    for limit, chance in ((prognosis.conf_low, 0.975), (prognosis.conf_high, 0.025)):
        mixing = stats.nbinom.pmf(terms, 148 / 2, 1 - limit)
        below = mixing @ stats.beta.cdf(prognosis.r_squared, 2 + terms, 144 / 2)
        assert below == pytest.approx(chance, abs=0.004)


def test_a_binary_outcome_knows_r_squared_less_well_than_a_continuous_one():
    frame = with_noise(made_trial(patients=300))
    binary, continuous = (
        analysed(frame, kind, LINEAR).prognosis for kind in ("binary", "continuous")
    )
    assert binary.conf_high - binary.conf_low > 1.2 * (continuous.conf_high - continuous.conf_low)
    assert binary.r_squared - binary.corrected > continuous.r_squared - continuous.corrected


@pytest.fixture(scope="module")
def informative():
    """A log hazard ratio of -0.5, a dependence of 0.7, and earlier censoring on treatment."""
    rng = np.random.default_rng(0)
    correlation = [[1, 0.6, 0.1], [0.6, 1, 0.7], [0.1, 0.7, 1]]
    age, score, leaving = rng.multivariate_normal(np.zeros(3), correlation, 3000).T
    treated = np.arange(3000) % 2
    event, censoring = -log_ndtr(-score) * np.exp(0.5 * treated), np.exp(0.5 + leaving - treated)
    columns = {"time": np.minimum(event, censoring), "died": (event <= censoring).astype(int)}
    frame = pd.DataFrame({"arm": np.array(["a", "b"])[treated], "age": age, **columns})
    keys = {"basis": "linear", "censoring": "dependent", "dependence": [0, 0.7]}
    return analysed(frame, ("survival", keys), methods=["mi", "nami"])


def test_modelling_dependent_censoring_removes_its_bias(informative):
    usual, modelled = informative.results
    assert abs(usual.estimate + 0.5) > 4 * usual.std_error
    assert abs(modelled.estimate + 0.5) < 3 * modelled.std_error
    assert 0 < informative.censoring.conf_low < 0.7 < informative.censoring.conf_high
    assert modelled.r_squared == pytest.approx(0.36, abs=0.06)


def test_a_held_dependence_gives_the_truth_only_at_the_true_value(informative):
    independent, true = informative.censoring.sensitivity
    assert abs(true.estimate + 0.5) < 3 * true.std_error
    assert abs(independent.estimate + 0.5) > 4 * independent.std_error
    assert independent.loglik < true.loglik <= row(informative, "nami").loglik


def test_a_dependence_that_runs_to_its_limit_fails_but_leaves_the_sensitivity_analysis():
    """Early events and uniform censoring, which the log-normal margins fit badly."""
    rng = np.random.default_rng(0)
    died = (rng.random(400) < 0.5).astype(int)
    time = np.where(died, rng.exponential(size=400), rng.uniform(0, 10, 400))
    frame = pd.DataFrame({"arm": ["a", "b"] * 200, "time": time, "died": died})
    keys = {"basis": "linear", "link": "probit", "censoring": "dependent", "dependence": [0.3]}
    result = analysed(frame, ("survival", keys), [], equivalence={"margin": 1})
    assert "do not identify the dependence" in row(result, "nami").error
    assert row(result, "nami").equivalent is None
    assert result.censoring.sensitivity[0].estimate is not None
