"""What was observed in each arm, before any model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True, kw_only=True)
class AtRisk:
    time: float
    patients: int


@dataclass(frozen=True, slots=True, kw_only=True)
class SurvivalCurve:
    """For a figure: from 1, the curve steps down to `survival` at `times`, and runs on to `end`.

    A long curve keeps only enough steps to draw it, and no `censored_at`. Turnbull's curve, for
    left- or interval-censored times, has neither those nor `at_risk`.
    """

    estimator: Literal["kaplan_meier", "turnbull"]
    times: tuple[float, ...]
    survival: tuple[float, ...]
    end: float
    censored_at: tuple[float, ...] = ()
    at_risk: tuple[AtRisk, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class CumulativeCurve:
    """For a figure: from 0, it steps up to `values` at `times`, and runs on to `end`."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    end: float
    at_risk: tuple[AtRisk, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class ObservedComponent:
    """One level of a hierarchy in one arm, of whose patients `n` have a value.

    The pairs with a control that no earlier level decided are won, lost or still tied here. The
    control's own row has none.
    """

    name: str
    n: int
    events: int | None = None
    median: float | None = None
    wins: int | None = None
    losses: int | None = None
    ties: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Landmark:
    """An arm's curve at one time: its `survival`, `incidence` or `mean_count`, with the limits."""

    time: float
    at_risk: int | None = None
    survival: float | None = None
    incidence: float | None = None
    mean_count: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None

    @property
    def height(self) -> float | None:
        heights = (self.survival, self.incidence, self.mean_count)
        return next((each for each in heights if each is not None), None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Measurements:
    """One arm's baselines, values or changes. The fields mean what they do in `Observed`."""

    n: int
    mean: float | None
    sd: float | None
    median: float | None
    quartiles: tuple[float | None, float | None] | None
    minimum: float | None
    maximum: float | None
    geometric_mean: float | None
    geometric_cv: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Observed:
    """One arm at one visit. `n` patients have the outcome, and `missing` lack it.

    What the outcome's type does not have, or the data do not reach, is None. The `median` of a
    time is that of its `curve`. Limits are at the analysis's confidence level. Of the `n` values,
    `imputed` were not observed but set by a rule, and every summary includes them.
    """

    arm: str
    visit: str | None
    n: int
    missing: int
    mean: float | None = None
    sd: float | None = None
    mean_low: float | None = None
    mean_high: float | None = None
    median: float | None = None
    median_low: float | None = None
    median_high: float | None = None
    quartiles: tuple[float | None, float | None] | None = None
    minimum: float | None = None
    maximum: float | None = None
    counts: Mapping[str, int] | None = None
    events: int | None = None
    censored: int | None = None
    median_follow_up: float | None = None
    curve: SurvivalCurve | None = None
    exposure: float | None = None  # The arm's total, in units of the spec's `per`.
    rate: float | None = None
    competing: int | None = None  # Patients with a competing, or terminal, event.
    incidence: CumulativeCurve | None = None
    mean_count: CumulativeCurve | None = None
    competing_incidence: CumulativeCurve | None = None
    wins: int | None = None  # This and the next two: of the pairs with a control.
    losses: int | None = None
    ties: int | None = None
    components: tuple[ObservedComponent, ...] | None = None
    imputed: int = 0
    geometric_mean: float | None = None  # This and the next three: for a geometric mean ratio.
    geometric_mean_low: float | None = None
    geometric_mean_high: float | None = None
    geometric_cv: float | None = None  # The coefficient of variation, as a proportion.
    risk_low: float | None = None  # This and the next: Clopper and Pearson's limits.
    risk_high: float | None = None
    landmarks: tuple[Landmark, ...] | None = None
    categories: Mapping[str, int] | None = None  # Levels behind a response, or events by kind.
    baseline: Measurements | None = None
    value: Measurements | None = None
    change: Measurements | None = None  # For a geometric mean ratio, the ratio to baseline.

    @property
    def patients(self) -> int:
        return self.n + self.missing


@dataclass(frozen=True, slots=True, kw_only=True)
class CompleteArm:
    """The `patients` who remain once some are `left_out`, and the `n` of them with an outcome."""

    arm: str
    patients: int
    n: int
    left_out: int


@dataclass(frozen=True, slots=True, kw_only=True)
class CompleteCases:
    """These `methods` leave out the patients who have an outcome but lack one of `covariates`."""

    methods: tuple[str, ...]
    covariates: tuple[str, ...]
    arms: tuple[CompleteArm, ...]
