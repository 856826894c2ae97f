"""Times to event and to censoring under the copula generator. Control's hazard is 1."""

from functools import cache

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from nami_cli.arrays import Floats, Integers
from nami_cli.studies.simulation.scenario import Scenario

# The chance that the event comes first when the covariate is not prognostic.
EVENT_SHARE = {"heavy": 0.3, "mild": 0.7}


def correlated(score: Floats, correlation: float, random: np.random.Generator) -> Floats:
    """Standard normal draws with this correlation to the standard normal `score`."""
    return correlation * score + np.sqrt(1 - correlation**2) * random.standard_normal(len(score))


def exponential_time(score: Floats | float, log_hazard: Floats | float) -> Floats:
    """The exponential quantile at a normal score."""
    return -log_ndtr(-score) * np.exp(-log_hazard)


def censoring_times(
    scenario: Scenario,
    arm: Integers,
    covariate_score: Floats,
    outcome_score: Floats,
    random: np.random.Generator,
) -> Floats:
    if scenario.censoring == "none":
        return np.full(scenario.n, np.inf)
    if scenario.censoring == "administrative":
        return np.full(scenario.n, np.exp(_log_time_scale(scenario)))
    if scenario.censoring == "dependent":
        assert scenario.dependence is not None
        score = correlated(outcome_score, scenario.dependence, random)
        return np.exp(_log_time_scale(scenario) + scenario.censoring_shift * arm + score)
    # The paper's: a second, rescaled event time, independent of the first given the covariate.
    # Its appendix ties this time to the covariate too; the `_independent` kinds do not.
    degree, _, independent = scenario.censoring.partition("_")
    share = EVENT_SHARE[degree]
    score = correlated(covariate_score, 0 if independent else scenario.rho, random)
    return exponential_time(score, scenario.effect * arm) * share / (1 - share)


@cache
def _log_time_scale(scenario: Scenario) -> float:
    """The log of control's median time to censoring that gives `event_probability`."""
    wanted, share = scenario.event_probability, scenario.treated_share
    assert wanted is not None

    def excess(log_time: float) -> float:
        control, treated = (_event_probability(scenario, arm, log_time) for arm in (0, 1))
        return (1 - share) * control + share * treated - wanted

    return brentq(excess, -100, 100)


def _event_probability(scenario: Scenario, arm: int, log_time: float) -> float:
    if scenario.censoring == "administrative":
        return -np.expm1(-np.exp(log_time + scenario.effect * arm))
    dependence = scenario.dependence
    assert dependence is not None

    def given(score: float) -> float:
        log_event = np.log(exponential_time(score, scenario.effect * arm))
        lead = log_time + scenario.censoring_shift * arm + dependence * score - log_event
        return ndtr(lead / np.sqrt(1 - dependence**2)) * np.exp(-(score**2) / 2)

    return quad(given, -8, 8, limit=200)[0] / np.sqrt(2 * np.pi)
