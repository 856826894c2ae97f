"""The test of any value of one effect. Every p-value and interval comes from such a test."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from nami_cli.distributions import SMALLEST_P, critical_value_for, lower_tail
from nami_cli.roots import falling_root

FURTHEST_LOG = 25.0  # A ratio that no test rejects by here is taken to have no limit.


class EffectTest(ABC):
    """`estimate` may be infinite, or NaN where the data say nothing about the effect.

    A test need only give its `statistic`. Its interval is every value that it does not reject.
    """

    estimate: float
    null: float = 0.0  # The value of no effect.
    df: float | None = None  # Where the statistic refers to t.
    interval: str | None = None  # Its kind, where that is not the method's usual one.
    why_not_estimable: str | None = None  # Where the counts of events do not show why.

    @abstractmethod
    def statistic(self, value: float) -> float:
        """It is standard normal, or t, at the true value, and falls as `value` rises."""

    def limit(self, statistic: float) -> float:
        """Return the value that has this statistic. This search suits the logarithm of a ratio."""
        if self.statistic(-FURTHEST_LOG) <= statistic:
            return -math.inf
        if self.statistic(FURTHEST_LOG) >= statistic:
            return math.inf
        return falling_root(lambda at: self.statistic(at) - statistic, -FURTHEST_LOG, FURTHEST_LOG)

    def limits(self, level: float) -> tuple[float, float]:
        reach = critical_value_for(level, self.df)
        return self.limit(reach), self.limit(-reach)

    def p_value(self) -> float:
        """Return the two-sided p-value for no effect."""
        return max(2 * lower_tail(-abs(self.statistic(self.null)), self.df), SMALLEST_P)

    def one_sided_p(self, value: float, side: int) -> float:
        """Test the claim that the effect lies above `value` (`side` 1) or below it (-1).

        The p-value falls under a where the limit at the level 1 - 2a passes `value`.
        """
        return max(lower_tail(-side * self.statistic(value), self.df), SMALLEST_P)

    def moved(self, estimate: float, ratio: float) -> "EffectTest":
        """Return the same test about another estimate, with `ratio` times the standard error."""
        is_same = estimate == self.estimate and ratio == 1
        return (
            self
            if is_same
            else _MovedTest(self, estimate, ratio, self.df, self.null, self.interval)
        )

    @cached_property
    def known_limits(self) -> dict[float, tuple[float, float]]:
        """By level. A search for a tipping point moves the same limits many times."""
        return {}


@dataclass(frozen=True)
class _MovedTest(EffectTest):
    start: EffectTest
    estimate: float
    ratio: float
    df: float | None
    null: float
    interval: str | None

    def statistic(self, value: float) -> float:
        return self.start.statistic(self.start.estimate + (value - self.estimate) / self.ratio)

    def limit(self, statistic: float) -> float:
        return self._moved(self.start.limit(statistic))

    def limits(self, level: float) -> tuple[float, float]:
        if level not in (known := self.start.known_limits):
            known[level] = self.start.limits(level)
        low, high = known[level]
        return self._moved(low), self._moved(high)

    def _moved(self, value: float) -> float:
        return self.estimate + self.ratio * (value - self.start.estimate)


@dataclass(frozen=True)
class WaldTest(EffectTest):
    """`at_null` is the statistic of another test, such as the log-rank, that decides no effect."""

    estimate: float
    std_error: float
    df: float | None = None
    null: float = 0.0
    at_null: float | None = None

    def statistic(self, value: float) -> float:
        if self.at_null is not None and value == self.null:
            return self.at_null
        if self._is_unbounded:
            return 0.0
        with np.errstate(all="ignore"):  # Whoever reports it refuses what is not finite.
            return float(np.divide(self.estimate - value, self.std_error))

    def limit(self, statistic: float) -> float:
        if self._is_unbounded:
            return -math.copysign(math.inf, statistic) if statistic else self.estimate
        return self.estimate - statistic * self.std_error

    def one_sided_p(self, value: float, side: int) -> float:
        is_untestable = self._is_unbounded and value != self.null
        return 1.0 if is_untestable else super().one_sided_p(value, side)

    @property
    def _is_unbounded(self) -> bool:
        """Whether only the other test stands, as for a ratio with no events in one arm."""
        has_limits = math.isfinite(self.estimate) and self.std_error > 0
        return self.at_null is not None and not has_limits


class CountingTest(EffectTest):
    """A test that counts its tails, as Fisher's and the bootstrap do. Its statistic follows."""

    @abstractmethod
    def one_sided_p(self, value: float, side: int) -> float: ...

    @abstractmethod
    def limits(self, level: float) -> tuple[float, float]: ...

    def statistic(self, value: float) -> float:
        above, below = (self.one_sided_p(value, side) for side in (1, -1))
        z = float(ndtri(min(above, below, 0.5)))  # Both tails can be above a half.
        return -z if above < below else z

    def limit(self, statistic: float) -> float:
        if abs(statistic) < 1e-9:
            return self.estimate
        if (level := 1 - 2 * float(ndtr(-abs(statistic)))) == 1:
            return -math.copysign(math.inf, statistic)
        return self.limits(level)[statistic < 0]


def standardised_score(score: float, variance: float) -> float:
    """Data that leave a score no room to vary say nothing."""
    return float(score / math.sqrt(variance)) if variance > 0 else 0.0
