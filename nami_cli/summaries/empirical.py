"""A distribution function without a model: the empirical one, Kaplan-Meier's or Turnbull's."""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.summaries.risk_sets import RiskSets

_NO_MASS = 1e-7  # What the iteration leaves on an interval that should have none.
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 200


class Distribution(NamedTuple):
    """A step function that has reached `heights` at the increasing, finite `values`."""

    values: Floats
    heights: Floats

    def at(self, values: Floats) -> Floats:
        reached = np.append(0.0, self.heights)[np.searchsorted(self.values, values, side="right")]
        return np.where(np.isposinf(values), 1.0, reached)

    @property
    def mid_heights(self) -> Floats:
        """The middle of each step, which lies strictly between 0 and 1."""
        return self.heights - np.diff(self.heights, prepend=0.0) / 2

    def quantile(self, share: float) -> float | None:
        reached = self.values[self.heights >= share - 1e-12]
        return float(reached[0]) if len(reached) else None


def estimator_name(lower: Floats, upper: Floats) -> str:
    censored = lower < upper
    if not censored.any():
        return "ecdf"
    return "kaplan_meier" if np.isposinf(upper[censored]).all() else "turnbull"


def distribution(lower: Floats, upper: Floats, weights: Floats) -> Distribution:
    """The nonparametric maximum likelihood estimate, from points and intervals (lower, upper]."""
    if estimator_name(lower, upper) == "turnbull":
        return _turnbull(lower, upper, weights)
    curve = RiskSets(lower, lower == upper, weights)
    steps = curve.events > 0
    return Distribution(curve.times[steps], 1 - curve.survival[steps])


def _turnbull(lower: Floats, upper: Floats, weights: Floats) -> Distribution:
    """Mass lies only where a lower end is followed by an upper end; it steps at the latter."""
    values, rank = np.unique(np.concatenate([lower, upper]), return_inverse=True)
    # At one value, a point opens before the intervals close there, and an interval after.
    opens = 3 * rank[: len(lower)] + np.where(lower == upper, 0, 2)
    closes = 3 * rank[len(lower) :] + 1
    ends = np.unique(np.concatenate([opens, closes]))
    closing = ends % 3 == 1
    tops = ends[1:][closing[1:] & ~closing[:-1]]
    first, last = np.searchsorted(tops, opens), np.searchsorted(tops, closes, side="right")
    heights = _maximise(first, last, weights / weights.sum(), len(tops))
    kept = (np.diff(heights) > _NO_MASS) & np.isfinite(values[tops // 3])
    return Distribution(values[tops // 3][kept], heights[1:][kept])


def _maximise(first: Integers, last: Integers, proportions: Floats, size: int) -> Floats:
    """Heights F from 0 to 1 that maximise the mean of log(F[last] - F[first]).

    Turnbull's own step is sure but slow, so each is followed by one of the iterative convex
    minorant algorithm, which is kept only if it gains.
    """
    from scipy.optimize import isotonic_regression  # Slow to import, and seldom needed.

    def totals(values: Floats) -> tuple[Floats, Floats]:
        return np.bincount(first, values, size + 1), np.bincount(last, values, size + 1)

    def loglik(heights: Floats) -> float:
        chances = heights[last] - heights[first]
        return float(proportions @ np.log(chances)) if chances.min() > 0 else -np.inf

    heights = np.linspace(0, 1, size + 1)
    for _ in range(_MAX_ITERATIONS if size > 1 else 0):
        opening, closing = totals(proportions / (heights[last] - heights[first]))
        growth = np.cumsum(opening - closing)[:-1]
        if growth.max() < 1 + _TOLERANCE:
            break
        heights = np.append(0.0, np.cumsum(np.diff(heights) * growth))
        heights /= heights[-1]
        chances = heights[last] - heights[first]
        opening, closing = totals(proportions / chances)
        curvature = np.add(*totals(proportions / chances**2))[1:-1]
        newton = heights[1:-1] + (closing - opening)[1:-1] / curvature
        inner = isotonic_regression(newton, weights=curvature).x.clip(0, 1)
        step = np.concatenate([[0.0], inner, [1.0]]) - heights
        heights = max((heights + length * step for length in (0, 0.25, 1)), key=loglik)
    return heights
