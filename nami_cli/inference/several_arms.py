"""Dunnett-type adjustment: the largest of several correlated normal statistics."""

import numpy as np
from scipy.special import ndtri

from nami_cli.arrays import Floats
from nami_cli.inference.procedure import critical_value, two_sided_p
from nami_cli.model.intervals import lattice
from nami_cli.model.intervals.box import Box, Probability

_PRIME = 509
_FAR_TAIL = 5.5  # Past it the chance that two statistics both exceed it hardly counts.


def _all_within(bounds: Floats, covariance: Floats) -> Probability:
    spread = np.sqrt(covariance.diagonal())
    # The lattice takes the arms in the order given, so give them in one that ignores their names.
    correlation = covariance / np.outer(spread, spread)
    order = np.argsort(np.round(correlation.sum(axis=0), 9), kind="stable")
    upper = np.repeat(bounds[:, None], len(spread), axis=1)
    box = Box(-upper, upper, np.zeros_like(upper), correlation[np.ix_(order, order)][None])
    return lattice.probability(box, None, False, prime=_PRIME)


def adjusted_p_values(p_values: Floats, covariance: Floats) -> Floats:
    """The chance that some arm has a p-value this small, if no arm has an effect."""
    z = -ndtri(p_values / 2)
    joint = -np.expm1(_all_within(np.clip(z, 1e-3, _FAR_TAIL), covariance).log)
    independent = -np.expm1(len(p_values) * np.log1p(-np.minimum(p_values, 1 - 1e-16)))
    return np.where(z < _FAR_TAIL, np.clip(joint, p_values, independent), independent)


def simultaneous_level(level: float, covariance: Floats) -> float:
    """The level at which each arm's own interval makes all of them cover together at `level`."""
    bound = np.array([critical_value(level ** (1 / len(covariance)))])
    for _ in range(20):
        within = _all_within(bound, covariance)
        slope = 2 * within.d_upper.sum() - within.d_mean.sum()
        step = (np.log(level) - within.log) / slope
        bound = bound + step
        if abs(step[0]) < 1e-4:
            break
    return max(level, 1 - float(two_sided_p(bound)[0]))
