"""The power of an unadjusted analysis, and the size that gives a power.

`controls` counts the control patients who have an outcome; the treated are `ratio` times as many.
With several treated arms, the power is that of comparing one of them with control.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from nami_cli.errors import NamiError
from nami_cli.results.size import Assumptions
from nami_cli.studies.size.crossover import crossover_power
from nami_cli.studies.size.information import model_variance
from nami_cli.studies.size.outcome_by_arm import contrasts, level_shares, two_samples
from nami_cli.summaries.score_tests import Samples

MOST_PATIENTS = 10**9
_FEWEST_CONTROLS = 1e-3


def unadjusted_power(assumptions: Assumptions, controls: float) -> float:
    if assumptions.crossover:
        return crossover_power(assumptions, controls)
    samples = two_samples(assumptions)
    if samples is None:
        return interval_power(assumptions, math.sqrt(_variance(assumptions) / controls))
    effect, margins = contrasts(assumptions)
    plain = assumptions.outcome == "binary" and assumptions.hypothesis == "superiority"
    if plain or assumptions.interval == "score":
        misses = [_score_miss(assumptions, samples, margin, controls) for margin in margins]
        return max(0.0, 1 - sum(misses))
    std_error = math.sqrt(samples.variance(samples.values) / controls)
    return _wald_power(assumptions, [abs(effect - margin) / std_error for margin in margins])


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


def interval_power(assumptions: Assumptions, std_error: float) -> float:
    """The chance that the interval lies inside the margins, or on the effect's side of 0.

    `std_error` is on the model's scale.
    """
    margins = [bound for bound in (assumptions.lower, assumptions.upper) if bound is not None]
    distances = [abs(assumptions.effect - margin) / std_error for margin in margins or [0.0]]
    return _wald_power(assumptions, distances)


def _wald_power(assumptions: Assumptions, distances: list[float]) -> float:
    return max(0.0, 1 - float(ndtr(_critical(assumptions) - np.array(distances)).sum()))


def _score_miss(
    assumptions: Assumptions, samples: Samples, margin: float, controls: float
) -> float:
    """The chance that the score test keeps `margin`.

    This is Farrington and Manning's formula, and Fleiss's where the margin is no effect.
    """
    fitted = samples.fitted(margin)
    under_margin, under_effect = samples.variance(fitted), samples.variance(samples.values, fitted)
    distance = abs(samples.distance(fitted)) * math.sqrt(controls)
    needed = _critical(assumptions) * math.sqrt(under_margin)
    return float(ndtr((needed - distance) / math.sqrt(under_effect)))


def _critical(assumptions: Assumptions) -> float:
    return -ndtri(assumptions.comparison_alpha / 2)


def _variance(assumptions: Assumptions) -> float:
    """The effect's variance times the number of controls."""
    ratio = assumptions.ratio
    if assumptions.event_probability is not None:  # Schoenfeld's.
        return (1 + 1 / ratio) / assumptions.event_probability
    if assumptions.outcome == "continuous":
        return model_variance(assumptions, 0.0)
    pooled = np.average(level_shares(assumptions), axis=0, weights=[1, ratio])
    return float(3 * (1 + 1 / ratio) / (1 - np.sum(pooled**3)))  # Whitehead's.
