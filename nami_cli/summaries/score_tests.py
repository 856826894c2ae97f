"""Tests of any value of an effect that take the variance at that value, and not at the estimate.

With few events an estimate and its variance move together, so that a Wald interval misses far more
often on one side. The values that a score test does not reject form an interval without that fault.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from nami_cli.roots import falling_root
from nami_cli.summaries.effect_tests import EffectTest

_TINY = 1e-300
_INSET = 1e-15

# For each scale of contrast: the arm's value, given control's and the effect; and its slope.
_TREATED: dict[str, Callable[[float, float], float]] = {
    "identity": lambda control, effect: control + effect,
    "log": lambda control, effect: control * math.exp(effect),
    "logit": lambda control, effect: control / (control + (1 - control) * math.exp(-effect)),
}
_SLOPES: dict[str, Callable[[float], float]] = {
    "identity": lambda value: 1.0,
    "log": lambda value: 1 / max(value, 1e-100),
    "logit": lambda value: 1 / max(value * (1 - value), 1e-100),
}


@dataclass(frozen=True, kw_only=True)
class TwoSamples(EffectTest):
    """Control and an arm, whose `values` each have the variance `spread(value) / size`.

    They are contrasted on the scale `transform`, and a difference is in `unit`s of the values.
    `factor` multiplies the variance. With binomial samples this is Miettinen and Nurminen's test.
    """

    values: tuple[float, float]
    sizes: tuple[float, float]
    transform: str
    estimate: float = math.nan
    factor: float = 1.0
    unit: float = 1.0
    df: float | None = None

    @staticmethod
    @abstractmethod
    def spread(value: float) -> float: ...

    @abstractmethod
    def _control_range(self, effect: float) -> tuple[float, float]:
        """Where control's value can lie, given the effect."""

    def fitted(self, value: float) -> tuple[float, float]:
        """The two values that are likeliest among those whose contrast is `value`."""
        effect, treated = value / self.unit, _TREATED[self.transform]
        slope, spread = _SLOPES[self.transform], self.spread
        (seen_0, seen_1), (size_0, size_1) = self.values, self.sizes

        def score(control: float) -> float:
            """The slope of the log-likelihood, times a positive number."""
            arm = treated(control, effect)
            pull_0 = size_0 * (seen_0 - control) * spread(arm) * slope(arm)
            return pull_0 + size_1 * (seen_1 - arm) * spread(control) * slope(control)

        low, high = self._control_range(effect)
        inset = _INSET * (high - low)  # At an end the score can be 0 without a maximum there.
        control = falling_root(score, low + inset, high - inset)
        return control, treated(control, effect)

    def slopes(self, values: tuple[float, float]) -> list[float]:
        """How fast the scale of the contrast rises with each arm's value."""
        return [_SLOPES[self.transform](value) for value in values]

    def variance(
        self, values: tuple[float, float], tangents: tuple[float, float] | None = None
    ) -> float:
        """That of the contrast if the arms had these values, along the tangents at `tangents`."""
        parts = zip(self.slopes(tangents or values), values, self.sizes, strict=True)
        plain = sum(slope**2 * max(self.spread(value), 0) / size for slope, value, size in parts)
        return self.factor * plain

    def distance(self, fitted: tuple[float, float]) -> float:
        """The contrast of `values` less that of `fitted`, along the tangents at `fitted`."""
        slope = _SLOPES[self.transform]
        control, arm = (slope(f) * (v - f) for v, f in zip(self.values, fitted, strict=True))
        return arm - control

    def statistic(self, value: float) -> float:
        if math.isnan(self.estimate) or value == self.estimate:
            return 0.0
        fitted = self.fitted(value)
        return self.distance(fitted) / math.sqrt(max(self.variance(fitted), _TINY))

    def centred_at(self, estimate: float) -> Self:
        """The samples moved to an adjusted estimate. The one with more variance moves further."""
        return replace(self, values=self.fitted(estimate), estimate=estimate)


class TwoProportions(TwoSamples):
    @staticmethod
    def spread(value: float) -> float:
        return value * (1 - value)

    def _control_range(self, effect: float) -> tuple[float, float]:
        if self.transform == "identity":
            effect = min(max(effect, -1), 1)
            return max(0, -effect), min(1, 1 - effect)
        return 0, min(1, math.exp(-effect)) if self.transform == "log" else 1

    def limit(self, statistic: float) -> float:
        if self.transform != "identity":
            return super().limit(statistic)
        return falling_root(lambda at: self.statistic(at) - statistic, -self.unit, self.unit)


class TwoRates(TwoSamples):
    """Each size is an exposure, over the arm's dispersion."""

    @staticmethod
    def spread(value: float) -> float:
        return value

    def _control_range(self, effect: float) -> tuple[float, float]:
        if self.transform == "identity":
            return max(0, -effect), max(self.values) + abs(effect)
        control, arm = self.values
        return 0, max(control, arm * math.exp(-effect))

    def limit(self, statistic: float) -> float:
        if self.transform != "identity":
            return super().limit(statistic)
        # No limit lies beyond those of the two rates together.
        reach = 2 * sum(self.values) + 2 * self.factor * statistic**2 * sum(
            1 / s for s in self.sizes
        )
        return falling_root(lambda at: self.statistic(at) - statistic, -reach, reach)
