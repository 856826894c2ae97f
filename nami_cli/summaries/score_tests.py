"""Tests of any value of an effect that take the variance at that value, and not at the estimate.

With few events an estimate and its variance move together, so that a Wald interval misses far more
often on one side. The values that a score test does not reject form an interval without that fault.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from nami_cli.roots import falling_root
from nami_cli.summaries.effect_tests import EffectTest

_TINY = 1e-300
_INSET = 1e-15
_AT_END = 1e-6

# For each scale of contrast: the arm's value, given control's and the effect; and its slope.
_TREATED: dict[str, Callable[[float, float], float]] = {
    "identity": lambda control, effect: control + effect,
    "log": lambda control, effect: control * math.exp(effect),
    "logit": lambda control, effect: control / (control + (1 - control) * math.exp(-effect)),
}
_SCALES: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {
    "identity": (float, float),
    "log": (lambda value: math.log(max(value, _TINY)), lambda at: math.exp(min(at, 700))),
    "logit": (
        lambda value: math.log(max(value, _TINY) / max(1 - value, _TINY)),
        lambda at: 1 / (1 + math.exp(min(-at, 700))),
    ),
}
_SLOPES: dict[str, Callable[[float], float]] = {
    "identity": lambda value: 1.0,
    "log": lambda value: 1 / max(value, 1e-100),
    "logit": lambda value: 1 / max(value * (1 - value), 1e-100),
}


@dataclass(frozen=True, kw_only=True)
class Samples(EffectTest):
    """Arms whose `values` each have the variance `spread(value) / size`.

    They are contrasted on the scale `transform`, by `weights` whose positive ones add up to 1. By
    default they are control and an arm. The effect is `unit` times that contrast, and `factor`
    multiplies the variance. With two binomial samples this is Miettinen and Nurminen's test.
    """

    values: tuple[float, ...]
    sizes: tuple[float, ...]
    transform: str
    weights: tuple[float, ...] = (-1.0, 1.0)
    estimate: float = math.nan
    factor: float = 1.0
    unit: float = 1.0
    df: float | None = None

    @staticmethod
    @abstractmethod
    def spread(value: float) -> float: ...

    @abstractmethod
    def _control_range(self, effect: float) -> tuple[float, float]:
        """Return where control's value can lie, given the effect of one arm."""

    @abstractmethod
    def _pulled(self, seen: float, pull: float) -> float:
        """Return the value at which one unit's log-likelihood has the slope `pull` on the scale."""

    @abstractmethod
    def _pull_range(self, seen: float) -> tuple[float, float]:
        """Return the slopes that the log-likelihood can have."""

    def fitted(self, value: float) -> tuple[float, ...]:
        """Return the likeliest values among those whose contrast is `value`."""
        effect = value / self.unit
        return self._fit_pair(effect) if self.weights == (-1, 1) else self._fit_any(effect)

    def _fit_any(self, effect: float) -> tuple[float, ...]:
        """At the maximum, each arm's slope is its weight times one Lagrange multiplier."""
        forward, back = _SCALES[self.transform]
        rates = [weight / size for weight, size in zip(self.weights, self.sizes, strict=True)]
        arms = list(zip(self.values, rates, strict=True))
        ends = [sorted(end / rate for end in self._pull_range(seen)) for seen, rate in arms]
        low, high = max(end[0] for end in ends), min(end[1] for end in ends)

        def values(angle: float) -> list[float]:  # By its angle, the multiplier has a finite range.
            return [self._pulled(seen, scale * math.tan(angle) * rate) for seen, rate in arms]

        def excess(found: list[float]) -> float:
            return sum(w * forward(v) for w, v in zip(self.weights, found, strict=True)) - effect

        scale = 1 / max(map(abs, rates))
        angles = (math.atan(end / scale) for end in (low, high))
        found = values(angle := falling_root(lambda at: excess(values(at)), *angles))
        # At the end of its range, an arm's value is free, or lost in rounding. It takes the rest.
        multiplier = scale * math.tan(angle)
        gaps = [min(abs(multiplier - end) for end in own) for own in ends]
        if (least := min(gaps)) < _AT_END * scale:
            free = [at for at, gap in enumerate(gaps) if gap <= least + _INSET * scale]
            rest = excess(found) / len(free)
            for at in free:
                found[at] = back(forward(found[at]) - rest / self.weights[at])
        return tuple(found)

    def _fit_pair(self, effect: float) -> tuple[float, float]:
        """With two arms, control's value settles the other's, so only it has to be found."""
        treated = _TREATED[self.transform]
        (seen_0, seen_1), (size_0, size_1) = self.values, self.sizes

        def score(control: float) -> float:
            """The slope of the log-likelihood, times a positive number."""
            arm = treated(control, effect)
            pull_0 = size_0 * (seen_0 - control) * self._spread_on_scale(arm)
            return pull_0 + size_1 * (seen_1 - arm) * self._spread_on_scale(control)

        low, high = self._control_range(effect)
        inset = _INSET * (high - low)  # At an end the score can be 0 without a maximum there.
        control = falling_root(score, low + inset, high - inset)
        return control, treated(control, effect)

    def _spread_on_scale(self, value: float) -> float:
        """On the logit scale the two factors cancel, even where the value has rounded to 1."""
        if self.transform == "logit":
            return 1.0
        return self.spread(value) * _SLOPES[self.transform](value)

    def slopes(self, values: Sequence[float]) -> list[float]:
        """Return how fast the scale of the contrast rises with each arm's value."""
        return [_SLOPES[self.transform](value) for value in values]

    def variance(self, values: Sequence[float], tangents: Sequence[float] | None = None) -> float:
        """Return the contrast's variance at these values, along the tangents at `tangents`."""
        parts = zip(self.weights, self.slopes(tangents or values), values, self.sizes, strict=True)
        plain = sum((w * slope) ** 2 * max(self.spread(v), 0) / size for w, slope, v, size in parts)
        return self.factor * plain

    def distance(self, fitted: Sequence[float]) -> float:
        """Return the contrast of `values` less that of `fitted`, along the tangents at `fitted`."""
        parts = zip(self.weights, self.slopes(fitted), self.values, fitted, strict=True)
        return sum(weight * slope * (seen - own) for weight, slope, seen, own in parts)

    def limit(self, statistic: float) -> float:
        if self.transform == "identity":
            reach = self.unit * self._furthest_difference(statistic)
            return falling_root(lambda at: self.statistic(at) - statistic, -reach, reach)
        own = replace(self, unit=1.0, estimate=self.estimate / self.unit)
        return self.unit * EffectTest.limit(own, statistic)

    @abstractmethod
    def _furthest_difference(self, statistic: float) -> float: ...

    def statistic(self, value: float) -> float:
        if math.isnan(self.estimate) or value == self.estimate:
            return 0.0
        fitted = self.fitted(value)
        return self.distance(fitted) / math.sqrt(max(self.variance(fitted), _TINY))

    def centred_at(self, estimate: float) -> Self:
        """The samples moved to an adjusted estimate. The one with more variance moves further."""
        return replace(self, values=self.fitted(estimate), estimate=estimate)


@dataclass(frozen=True, kw_only=True)
class Proportions(Samples):
    """If they are `paired`, the factor may hold the gain from pairing."""

    paired: bool = False

    def variance(self, values: Sequence[float], tangents: Sequence[float] | None = None) -> float:
        """Risks that differ need discordant pairs, however few of those were seen.

        So the variance is at least that of two risks that agree as far as they can.
        """
        own = super().variance(values, tangents)
        if not (self.paired and len(values) == 2):
            return own
        (one, other), slopes = values, self.slopes(tangents or values)
        first, second = (weight * slope for weight, slope in zip(self.weights, slopes, strict=True))
        least = first**2 * self.spread(one) + second**2 * self.spread(other)
        least += 2 * first * second * (min(values) - one * other)
        return max(own, least / max(self.sizes))

    @staticmethod
    def spread(value: float) -> float:
        return value * (1 - value)

    def _control_range(self, effect: float) -> tuple[float, float]:
        if self.transform == "identity":
            effect = min(max(effect, -1), 1)
            return max(0, -effect), min(1, 1 - effect)
        return 0, min(1, math.exp(-effect)) if self.transform == "log" else 1

    def _pulled(self, seen: float, pull: float) -> float:
        if self.transform == "logit":
            return min(max(seen - pull, 0.0), 1.0)
        if self.transform == "log":
            return max(seen - pull, 0.0) / (1 - pull) if pull < 1 else seen
        if pull < 0:  # Solve seen - p = pull p (1 - p) in the form that loses no digits.
            return 1 - self._pulled(1 - seen, -pull)
        return 2 * seen / (1 + pull + math.sqrt((1 - pull) ** 2 + 4 * pull * (1 - seen)))

    def _pull_range(self, seen: float) -> tuple[float, float]:
        ranges = {"logit": (seen - 1, seen), "log": (-math.inf, seen)}
        return ranges.get(self.transform, (-math.inf, math.inf))

    def _furthest_difference(self, statistic: float) -> float:
        return 1.0


class PoissonRates(Samples):
    """Each size is an exposure, over the arm's dispersion."""

    @staticmethod
    def spread(value: float) -> float:
        return value

    def _control_range(self, effect: float) -> tuple[float, float]:
        if self.transform == "identity":
            return max(0, -effect), max(self.values) + abs(effect)
        control, arm = self.values
        return 0, max(control, arm * math.exp(-effect))

    def _pulled(self, seen: float, pull: float) -> float:
        return max(seen - pull, 0.0) if self.transform == "log" else seen / max(1 + pull, _INSET)

    def _pull_range(self, seen: float) -> tuple[float, float]:
        return (-math.inf, seen) if self.transform == "log" else (-1.0, math.inf)

    def _furthest_difference(self, statistic: float) -> float:
        """No limit lies beyond those of all the rates together."""
        inverse_sizes = sum(1 / size for size in self.sizes)
        return 2 * sum(self.values) + 2 * self.factor * statistic**2 * inverse_sizes
