"""The rows that a method gives. An `effect` is a key of `effects.EFFECTS`, and ratios are logs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from nami_cli.results.effects import EFFECTS, Estimand

ContrastKind = Literal["weights", "trend", "all_pairs", "main_effect", "interaction"]


def with_infinities(
    estimate: float | None, low: float | None, high: float | None, converged: bool = True
) -> tuple[float | None, float | None, float | None]:
    """An estimate and its limits, with the sign of each that is infinite.

    An interval that is open on both sides has no estimate.
    """
    if not converged:
        return estimate, low, high
    if estimate is None and (low is None) != (high is None):
        estimate = -math.inf if low is None else math.inf
    return estimate, -math.inf if low is None else low, math.inf if high is None else high


def suits_margins(kind: ContrastKind | None, weights: Mapping[str, float] | None) -> bool:
    """Say whether a comparison is of one arm, or a mean of arms, with another."""
    if kind is None or weights is None or kind == "trend":
        return kind is None
    return math.isclose(sum(weight for weight in weights.values() if weight > 0), 1)


@dataclass(frozen=True, slots=True, kw_only=True)
class Randomisation:
    """How `p_randomisation` was found. `assignments` is None for the moments, and past 2^53."""

    method: Literal["enumeration", "monte_carlo", "moments"]
    assignments: int | None
    monte_carlo_error: float | None
    stratified: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Resampling:
    resamples: int
    failed: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Uncertainty:
    """That of a reference-based estimate, by one of its two variances."""

    std_error: float
    conf_low: float
    conf_high: float
    p_value: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Effect:
    """One method's effect of one arm against control, or of a `contrast`, with its `weights`.

    A contrast has an `arm` and a `control` only if it is a pair. A failed row has an `error`.
    In a row that has converged, an estimate or a limit is None where it is infinite, unless the
    row is `not_estimable`.
    """

    method: str
    arm: str | None
    control: str | None
    effect: str
    estimand: Estimand
    n: int | None = None
    estimate: float | None = None
    std_error: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None
    p_value: float | None = None
    p_randomisation: float | None = None
    equivalent: bool | None = None
    loglik: float | None = None
    r_squared: float | None = None
    converged: bool
    interval: str | None = None  # The kind that ran for this method.
    variant: str | None = None  # The options that ran, in words.
    precision_gain: float | None = None  # The baseline's variance over this one's, less 1.
    randomisation: Randomisation | None = None
    bootstrap: Resampling | None = None
    p_adjusted: float | None = None  # This and the next two: for all arms, or all pairs.
    simultaneous_low: float | None = None
    simultaneous_high: float | None = None
    error: str | None = None
    at: float | None = None  # The time of a timed effect.
    df: float | None = None  # Where the interval refers to t.
    precision_baseline: str | None = None  # The unadjusted method of `precision_gain`.
    visit: str | None = None
    sampling: Uncertainty | None = None
    anchored: Uncertainty | None = None
    contrast: str | None = None
    kind: ContrastKind | None = None
    weights: Mapping[str, float] | None = None
    not_estimable: str | None = None  # Why a row that has a p-value lacks an estimate or limits.

    @property
    def name(self) -> str:
        """The contrast's name, or else that of the arm which is compared with control."""
        return str(self.contrast or self.arm)

    @property
    def extended(self) -> tuple[float | None, float | None, float | None]:
        is_whole = self.converged and not self.not_estimable
        return with_infinities(self.estimate, self.conf_low, self.conf_high, is_whole)

    @property
    def has_interval(self) -> bool:
        return self.conf_low is not None or self.conf_high is not None

    def contradicts_its_test(self, level: float) -> bool:
        """Say whether just one of the p-value and the interval rules out no effect."""
        if self.p_value is None or not self.has_interval:
            return False
        null, low, high = EFFECTS[self.effect].null, self.conf_low, self.conf_high
        excludes = (low is not None and low > null) or (high is not None and high < null)
        # The limits of a profile or a bootstrap are found only so closely.
        is_clear = not math.isclose(self.p_value, 1 - level, rel_tol=0.02)
        return is_clear and excludes != (self.p_value < 1 - level)

    def by_field(self) -> dict[str, Any]:
        """To build a row that has further fields."""
        return {field.name: getattr(self, field.name) for field in fields(Effect)}


@dataclass(frozen=True, slots=True, kw_only=True)
class OverallTest:
    """The test that no arm differs from control."""

    method: str
    statistic: float
    df: int
    p_value: float
    variant: str | None = None  # For a conventional test: the name of its form for several arms.


@dataclass(frozen=True, slots=True, kw_only=True)
class DerivedEffect:
    """A further quantity that a method estimates, on its natural scale.

    `control` is None for a quantity of one arm. `time` is set for survival and restricted means.
    The numbers are None where the data do not reach the quantity, as for a late median.
    """

    method: str
    quantity: str
    arm: str
    control: str | None
    time: float | None
    estimate: float | None
    conf_low: float | None
    conf_high: float | None
    std_error: float | None = None
    visit: str | None = None
