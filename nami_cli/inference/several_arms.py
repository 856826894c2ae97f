"""Dunnett-type adjustment: the largest of several correlated normal statistics."""

import numpy as np
from scipy.special import ndtri

from nami_cli.arrays import Floats
from nami_cli.distributions import two_sided_p
from nami_cli.model.boxes import lattice
from nami_cli.model.boxes.box import Box

_PRIME = 251
_OWN_VARIANCE = 1e-3
_REACH = (1e-3, 30.0)  # Of the statistic. Beyond it the multiplier no longer changes.


def adjusted_p_values(p_values: Floats, covariance: Floats) -> Floats:
    """The chance that some arm has a p-value this small, if no arm has an effect."""
    return np.minimum([p * _multiplier(p, covariance) for p in p_values], 1.0)


def simultaneous_level(level: float, covariance: Floats) -> float:
    """The level at which each arm's own interval makes all of them cover together at `level`."""
    each = 1 - level ** (1 / len(covariance))
    for _ in range(50):
        previous, each = each, (1 - level) / _multiplier(each, covariance)
        if abs(each - previous) < 1e-3 * each:
            break
    return 1 - each


def is_regular(covariance: Floats) -> bool:
    """Two arms without any spread of their own have the very same error: the control's."""
    spread = np.sqrt(covariance.diagonal())
    return bool(
        spread.all() and np.linalg.eigvalsh(covariance / np.outer(spread, spread))[0] > 1e-9
    )


def _correlation(covariance: Floats) -> Floats:
    """All pairs of arms determine one another, so they are given a little error of their own.

    With 3 to 10 arms, the p-values are then within 1% of those of Tukey's studentised range.
    """
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread)
    if is_regular(covariance):
        return correlation
    own = _OWN_VARIANCE - np.linalg.eigvalsh(correlation)[0]
    return (correlation + own * np.eye(len(spread))) / (1 + own)


def _multiplier(p: float, covariance: Floats) -> float:
    """P(some |Z| > z) over P(one |Z| > z), where the latter is `p`.

    Summing over which statistic is the first to exceed z keeps the relative error small in the
    tail, where one less the probability of a box would not.
    """
    arms, correlation = len(covariance), _correlation(covariance)
    order = np.argsort(np.round(correlation.sum(axis=0), 9), kind="stable")  # Not by their names.
    z = np.clip(-ndtri(p / 2), *_REACH)
    upper = np.where(np.tri(arms, k=-1, dtype=bool), z, np.inf)
    lower = np.where(np.eye(arms, dtype=bool), z, -upper)
    box = Box(lower, upper, np.zeros_like(upper), correlation[np.ix_(order, order)][None])
    with np.errstate(all="ignore"):  # The derivatives, which are not used, may overflow.
        first = np.exp(lattice.probability(box, None, False, prime=_PRIME).log)
    return float(2 * first.sum() / two_sided_p(z))
