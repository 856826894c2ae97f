"""Interim looks: the rule by which a trial is monitored, and what each look found."""

from dataclasses import dataclass, field
from typing import Literal

from nami_cli.results.estimates import with_infinities
from nami_cli.results.serialise import NOT_SAVED

TargetName = Literal["information", "events", "patients"]
LookDecision = Literal["continue", "efficacy", "futility", "not_shown"]


@dataclass(frozen=True, slots=True)
class Spending:
    """A function by which alpha is spent. Only `power` and `gamma` have a parameter.

    `cumulative` lists the alpha that is spent by each look, whatever its fraction.
    """

    family: Literal["obrien_fleming", "pocock", "power", "gamma", "cumulative"]
    parameter: float | None = None
    cumulative: tuple[float, ...] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Monitoring:
    """The claim is that `method`'s effect lies on the `better` side of `tested_value`.

    `alpha` is one-sided. It is shared among the arms, or `by_plan` among a plan's hypotheses.
    `shown` is the look, of those `listed`, whose data the rest of the result describes.
    """

    method: str
    interval: str
    better: Literal["lower", "higher"]
    tested_value: float
    alpha: float
    by_plan: bool
    spending: Spending
    target: TargetName
    amount: float
    planned: tuple[float, ...]
    futility: float | None
    listed: int
    final: bool
    shown: int


@dataclass(frozen=True, slots=True, kw_only=True)
class AfterStopping:
    """By the stagewise ordering: the one-sided p-value, and the median-unbiased estimate."""

    p_value: float
    estimate: float | None
    conf_low: float | None
    conf_high: float | None

    @property
    def extended(self) -> tuple[float | None, float | None, float | None]:
        return with_infinities(self.estimate, self.conf_low, self.conf_high)


@dataclass(frozen=True, slots=True, kw_only=True)
class Look:
    """One arm against control at one look. A number is None where it is infinite.

    `patients` counts those of the two arms who have the outcome, and `entered` all of them.
    `by_arm` has `entered`, `patients` and `events` for control, and then for the arm.
    `raw_estimate` is from this look's data alone, and `estimate` draws on the earlier looks too.
    `alpha` is this comparison's level, and the repeated interval has a level of 1 - 2 `alpha`.
    Each bound on `z` is also given as a one-sided nominal p-value, and as the estimate that would
    just meet it.
    """

    look: int
    arm: str
    cutoff: str | None
    entered: int
    patients: int
    events: int | None
    by_arm: tuple[tuple[int, int, int | None], ...] = field(default=(), metadata=NOT_SAVED)
    raw_estimate: float | None
    raw_std_error: float | None
    estimate: float | None
    std_error: float | None
    information: float
    fraction: float
    z: float
    efficacy_bound: float | None
    futility_bound: float | None = None  # The z whose conditional power is that of `futility`.
    alpha: float
    alpha_spent: float
    conf_low: float | None
    conf_high: float | None
    conditional_power: float | None
    decision: LookDecision
    after_stopping: AfterStopping | None = None
    nominal_p_value: float | None = None
    efficacy_p_value: float | None = None
    efficacy_effect: float | None = None
    futility_p_value: float | None = None
    futility_effect: float | None = None

    @property
    def extended(self) -> tuple[float | None, float | None, float | None]:
        return with_infinities(self.estimate, self.conf_low, self.conf_high)


@dataclass(frozen=True, slots=True, kw_only=True)
class BlindedLook:
    """The latest look, with all arms pooled. With several arms, the smallest comparison counts.

    What is `needed` comes on top of what there is. It is None where nothing can be projected.
    """

    look: int
    cutoff: str | None
    entered: int
    patients: int
    events: int | None
    information: float | None
    target: TargetName
    amount: float
    fraction: float | None
    patients_needed: int | None
    events_needed: int | None
