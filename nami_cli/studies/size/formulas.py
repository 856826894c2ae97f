"""The power of an unadjusted analysis, and the size that gives a power.

`controls` counts the control patients who have an outcome; the treated are `ratio` times as many.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri

from nami_cli.arrays import Floats
from nami_cli.errors import NamiError
from nami_cli.results.size import Assumptions, ClinicalEffect
from nami_cli.studies.size.information import control_shares, model_variance

MOST_PATIENTS = 10**9
_FEWEST_CONTROLS = 1e-3


def unadjusted_power(assumptions: Assumptions, controls: float) -> float:
    if assumptions.outcome == "binary" and assumptions.hypothesis == "superiority":
        return _fleiss_power(assumptions, controls)
    if assumptions.clinical and has_risk_margins(assumptions):  # Blackwelder's.
        control, treated = _shares(assumptions)
        variance = control.prod() + treated.prod() / assumptions.ratio
        return interval_power(assumptions, math.sqrt(variance / controls), assumptions.clinical)
    return interval_power(assumptions, math.sqrt(_variance(assumptions) / controls))


def has_risk_margins(assumptions: Assumptions) -> bool:
    """The interval is then that of a risk difference, and not of an odds ratio."""
    name = assumptions.clinical and assumptions.clinical.name
    return name == "risk_difference" and assumptions.hypothesis != "superiority"


def unadjusted_controls(assumptions: Assumptions, power: float) -> float:
    """The root of `unadjusted_power`, which is the textbook's closed form where there is one."""

    def excess(log_controls: float) -> float:
        return unadjusted_power(assumptions, math.exp(log_controls)) - power

    low, high = math.log(_FEWEST_CONTROLS), math.log(MOST_PATIENTS)
    if excess(high) < 0:
        raise NamiError(
            f"this trial needs more than {MOST_PATIENTS:,} patients",
            hint="check the effect and the margins",
        )
    return math.exp(low if excess(low) >= 0 else brentq(excess, low, high, xtol=1e-13))


def interval_power(
    assumptions: Assumptions, std_error: float, units: ClinicalEffect | None = None
) -> float:
    """The chance that the interval lies inside the margins, or on the effect's side of 0."""
    stated = units or assumptions
    effect, lower, upper = stated.effect, stated.lower, stated.upper
    if assumptions.hypothesis == "superiority":
        distances = [abs(effect)]
    else:
        distances = [abs(effect - bound) for bound in (lower, upper) if bound is not None]
    misses = ndtr(_critical(assumptions) - np.array(distances) / std_error)
    return max(0.0, 1 - float(misses.sum()))


def _critical(assumptions: Assumptions) -> float:
    return -ndtri(assumptions.alpha / 2)


def _variance(assumptions: Assumptions) -> float:
    """The effect's variance times the number of controls."""
    ratio = assumptions.ratio
    if assumptions.event_probability is not None:  # Schoenfeld's.
        return (1 + 1 / ratio) / assumptions.event_probability
    if assumptions.outcome == "continuous":
        return model_variance(assumptions, 0.0)
    control, treated = _shares(assumptions)
    if assumptions.outcome == "binary":  # Woolf's.
        return float(1 / control.prod() + 1 / (ratio * treated.prod()))
    pooled = (control + ratio * treated) / (1 + ratio)
    return float(3 * (1 + 1 / ratio) / (1 - np.sum(pooled**3)))  # Whitehead's.


def _shares(assumptions: Assumptions) -> tuple[Floats, Floats]:
    """The levels' probabilities under control and under treatment."""
    control = np.array(control_shares(assumptions))
    below = expit(logit(np.cumsum(control[:-1])) - assumptions.effect)
    return control, np.diff(below, prepend=0, append=1)


def _fleiss_power(assumptions: Assumptions, controls: float) -> float:
    """The chi-squared test of two risks, without a continuity correction."""
    ratio = assumptions.ratio
    control, treated = _shares(assumptions)
    pooled = (control + ratio * treated) / (1 + ratio)
    under_null = math.sqrt((1 + 1 / ratio) * pooled.prod())
    under_effect = math.sqrt(control.prod() + treated.prod() / ratio)
    distance = abs(treated[1] - control[1]) * math.sqrt(controls)
    return float(ndtr((distance - _critical(assumptions) * under_null) / under_effect))
