"""Contrasts of the arms, as a matrix with a row for each contrast and a column for each arm."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.results.effects import Target
from nami_cli.results.wording import listing, quoted

_ROUNDING = 1e-12


class Pair(NamedTuple):
    """The indices of an arm, and of the arm that is subtracted from it."""

    arm: int
    reference: int


def of_pairs(pairs: Iterable[tuple[int, int]], arms: int) -> Floats:
    unit = np.eye(arms)
    return np.array([unit[arm] - unit[reference] for arm, reference in pairs])


def against_control(arms: int) -> Floats:
    """The default contrasts: each further arm less the first, which is control."""
    return of_pairs(((arm, 0) for arm in range(1, arms)), arms)


def pair_of(weights: Floats) -> Pair | None:
    """Return the two arms, if these weights subtract one arm from another."""
    pair = Pair(int(weights.argmax()), int(weights.argmin()))
    is_pair = np.count_nonzero(weights) == 2 and weights[list(pair)].tolist() == [1, -1]
    return pair if is_pair else None


def through_pairs(contrasts: Floats) -> tuple[list[Pair], Floats]:
    """Return the pairs to estimate, and the matrix that turns their effects into the contrasts.

    A pair is estimated directly. Any other contrast comes from the effects against control.
    """
    rows = [
        {pair: 1.0}
        if (pair := pair_of(weights))
        else {Pair(arm, 0): weight for arm, weight in enumerate(weights) if arm and weight}
        for weights in contrasts
    ]
    pairs = list(dict.fromkeys(pair for row in rows for pair in row))
    return pairs, np.array([[row.get(pair, 0.0) for pair in pairs] for row in rows])


def trend(doses: Floats, sizes: Floats) -> Floats:
    """Return the weights of the slope on the doses, where each arm counts by its patients."""
    centred = doses - np.average(doses, weights=sizes)
    centred[np.abs(centred) < _ROUNDING * np.ptp(doses)] = 0.0
    return sizes * centred / (sizes @ centred**2)


def regression_trend(doses: Floats, contrasts: Floats, covariance: Floats) -> Floats:
    """Return those weights by generalised least squares, from contrasts that span the arms."""
    steps = contrasts @ doses
    pull = np.linalg.solve(covariance, steps)
    return pull @ contrasts / (pull @ steps)


def bounds_of(contrasts: Floats, target: Target) -> Floats:
    """Return each contrast's least and greatest value: a pair's, times its positive weights."""
    return np.outer(target.bounds, contrasts.clip(0).sum(axis=1))


def null_correlation(contrasts: Floats, sizes: Floats) -> Floats:
    """Return the contrasts' correlations if every arm has the same spread, as with no effect."""
    covariance = (contrasts / sizes) @ contrasts.T
    spread = np.sqrt(covariance.diagonal())
    return covariance / np.outer(spread, spread)


def quoted_arms(weights: Floats, arms: Sequence[str]) -> str:
    """Name a contrast in a message. An arm against control goes by that arm's name alone."""
    if (pair := pair_of(weights)) is None:
        return f"the contrast of {listing(arms[arm] for arm in np.flatnonzero(weights).tolist())}"
    against = f" against {quoted(arms[pair.reference])}" if pair.reference else ""
    return quoted(arms[pair.arm]) + against
