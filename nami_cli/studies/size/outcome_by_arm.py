"""What the assumptions say of the outcome in each arm."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from nami_cli.arrays import Floats
from nami_cli.model.links import LINKS
from nami_cli.results.size import Assumptions, Counts
from nami_cli.summaries.score_tests import PoissonRates, Proportions, Samples

_LAST_HAZARD = 15.0  # Hardly anybody outlives this cumulative hazard.
_RISK_SCALES = {"risk_difference": "identity", "risk_ratio": "log"}


def control_shares(assumptions: Assumptions) -> tuple[float, ...]:
    """A binary or ordinal outcome's levels under control, lowest first."""
    if assumptions.control_risk is not None:
        return 1 - assumptions.control_risk, assumptions.control_risk
    assert assumptions.control_probabilities is not None
    return assumptions.control_probabilities


def level_shares(assumptions: Assumptions) -> Floats:
    """The levels' probabilities under control and under treatment, a row for each."""
    control = np.array(control_shares(assumptions))
    below = expit(logit(np.cumsum(control[:-1])) - assumptions.effect)
    return np.array([control, np.diff(below, prepend=0, append=1)])


def mean_counts(counts: Counts, log_rate_ratio: float) -> tuple[float, float]:
    control = counts.control_rate * counts.exposure
    return control, control * math.exp(log_rate_ratio)


def closing_log_hazard(assumptions: Assumptions) -> float:
    """Control's log cumulative hazard at the end, if everybody is followed for the same time."""
    effect, ratio, wanted = assumptions.effect, assumptions.ratio, assumptions.event_probability
    assert wanted is not None

    def excess(closing: float) -> float:
        risks = LINKS["cloglog"].cdf(np.array([closing, closing + effect]))
        return float(np.average(risks, weights=[1, ratio])) - wanted

    closing = math.log(_LAST_HAZARD) - min(effect, 0)
    return brentq(excess, -50, closing) if excess(closing) > 0 else closing


def two_samples(assumptions: Assumptions) -> Samples | None:
    """Return the true risks or mean counts, sized for one control; None for other outcomes."""
    ratio = assumptions.ratio
    if counts := assumptions.counts:
        means = mean_counts(counts, assumptions.effect)
        control, treated = (1 + counts.dispersion * mean for mean in means)
        return PoissonRates(values=means, sizes=(1 / control, ratio / treated), transform="log")
    if assumptions.control_risk is None:
        return None
    control, treated = map(float, level_shares(assumptions)[:, 1])
    transform = risk_scale(assumptions) or "logit"
    return Proportions(values=(control, treated), sizes=(1, ratio), transform=transform)


def risk_scale(assumptions: Assumptions) -> str | None:
    """The scale on which two risks are contrasted, unless it is the model's."""
    return _RISK_SCALES.get(assumptions.clinical.name) if assumptions.clinical else None


def contrasts(assumptions: Assumptions) -> tuple[float, list[float]]:
    """The effect, and the values that the interval must exclude, on the scale of `two_samples`."""
    scale = risk_scale(assumptions)
    stated = assumptions.clinical if scale and assumptions.clinical else assumptions
    given = (stated.effect, stated.lower, stated.upper)
    effect, *margins = (math.log(x) if scale == "log" else x for x in given if x is not None)
    return effect, margins or [0.0]
