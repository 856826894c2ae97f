"""The result of `nami size`. Sizes count the patients to enrol, and shares run from 0 to 1."""

from dataclasses import dataclass
from typing import Literal

from nami_cli.results.common import SCHEMA, Notice
from nami_cli.results.decisions import Aim
from nami_cli.results.looks import Spending
from nami_cli.results.serialise import Serialisable

SizedInterval = Literal["wald", "score"]
Correction = Literal["none", "bonferroni", "dunnett"]
ClinicalName = Literal[
    "hazard_ratio",
    "odds_ratio",
    "risk_ratio",
    "rate_ratio",
    "risk_difference",
    "mean_difference",
    "geometric_mean_ratio",
]


@dataclass(frozen=True, slots=True, kw_only=True)
class ClinicalEffect:
    """The effect and the margins as the user gave them: ratios as ratios, differences as such.

    With a coefficient of variation, `cv`, the `sd` is that of the logarithms.
    """

    name: ClinicalName
    effect: float
    lower: float | None = None
    upper: float | None = None
    sd: float | None = None
    cv: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedule:
    """Patients enter evenly over `accrual`, and the trial ends `follow_up` after the last.

    Times to event are exponential, with this `median` under control. All three share one unit.
    """

    accrual: float
    follow_up: float
    median: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Counts:
    """Everybody is followed for `exposure`. A count of mean m has variance m + `dispersion` m²."""

    control_rate: float
    exposure: float
    dispersion: float


@dataclass(frozen=True, slots=True, kw_only=True)
class PlannedClusters:
    """`size` is their mean size, and `cv` their sizes' coefficient of variation."""

    size: float
    icc: float
    cv: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Assumptions:
    """`effect` and the margins `lower` and `upper` are on the scale of `effect_name`.

    `ratio` counts the patients in each treated arm for each control, and `arms` counts control.
    `alpha` is two-sided, and the `correction` turns it into each comparison's `comparison_alpha`.
    In a `crossover`, the two arms are the sequences, and the spread is that within a patient.
    """

    outcome: str
    effect_name: str
    effect: float
    hypothesis: Aim
    lower: float | None
    upper: float | None
    alpha: float
    ratio: float
    dropout: float
    control_risk: float | None
    control_probabilities: tuple[float, ...] | None
    event_probability: float | None
    censoring: Literal["administrative"] | None
    clinical: ClinicalEffect | None = None
    schedule: Schedule | None = None
    counts: Counts | None = None
    interval: SizedInterval = "wald"
    clusters: PlannedClusters | None = None
    crossover: bool = False
    arms: int
    correction: Correction
    comparison_alpha: float

    @property
    def treated_arms(self) -> int:
        return self.arms - 1

    @property
    def patients_per_control(self) -> float:
        return 1 + self.treated_arms * self.ratio


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmSizes:
    """`treated` is the size of each treated arm, and `total` that of all arms."""

    control: int
    treated: int
    total: int


@dataclass(frozen=True, slots=True, kw_only=True)
class SurvivalSizes(ArmSizes):
    """`events` are those that the power needs, or where the size was given, those expected.

    They are those of one comparison: control and one treated arm.
    """

    events: int


@dataclass(frozen=True, slots=True, kw_only=True)
class ClusterCounts:
    """The clusters that hold each method's patients."""

    unadjusted: ArmSizes
    augmented: ArmSizes | None
    adjusted: ArmSizes | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Powers:
    """Each is at the size of its method; those that name none are NAMI's, like `adjusted`.

    `half_as_good` halves the covariates' R², and `useless` makes it 0.
    """

    unadjusted: float
    adjusted: float | None = None
    half_as_good: float | None = None
    useless: float | None = None
    augmented: float | None = None
    augmented_half_as_good: float | None = None
    augmented_useless: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PlannedLook:
    """`stops` is the chance of stopping here for efficacy, if the effect is as assumed.

    The bound is also given as a one-sided nominal p-value, and as an `information_effect`.
    """

    fraction: float
    efficacy_bound: float | None
    alpha_spent: float
    stops: float
    efficacy_p_value: float
    efficacy_effect: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class SequentialSize:
    """The patients who reach the target information, and their mean number with early stops.

    `analysis` is named as in `Powers`. The events are None unless the outcome is a time, and are
    those of one comparison. `expected` is None with several treated arms, which stop separately.
    """

    analysis: str
    r_squared: float | None
    maximum: int
    expected: float | None
    maximum_events: int | None
    expected_events: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class SampleSize(Serialisable):
    """`target_power` is None where the size was given; every size is then that one.

    `adjusted` is NAMI's size, and `variance_ratio` its variance over MI's. `patients_saved` is how
    many more patients an unadjusted analysis needs for the same power. `augmented` has its own.

    Those sizes are for a trial without looks. With `looks`, it needs `inflation` times their
    information, which is `information` for the effect `information_effect`.
    """

    schema: int = SCHEMA
    assumptions: Assumptions
    target_power: float | None
    r_squared: float | None
    variance_ratio: float | None
    unadjusted: ArmSizes
    augmented: ArmSizes | None
    augmented_variance_ratio: float | None
    augmented_patients_saved: int | None
    adjusted: ArmSizes | None
    patients_saved: int | None
    design_effect: float | None = None
    clusters: ClusterCounts | None = None
    power: Powers
    spending: Spending | None = None
    looks: tuple[PlannedLook, ...] = ()
    inflation: float | None = None
    information: float | None = None
    information_effect: str | None = None
    sequential: tuple[SequentialSize, ...] = ()
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    version: str


@dataclass(frozen=True, slots=True, kw_only=True)
class PowerPoint:
    """The power with `total` patients, named as in `Powers`."""

    total: int
    unadjusted: float
    half_as_good: float | None
    adjusted: float | None
    augmented: float | None
    augmented_half_as_good: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class FractionPoint:
    """The share of the unadjusted size that NAMI needs, and that `augmented` needs."""

    effect: float
    rho: float
    fraction: float | None
    augmented: float


@dataclass(frozen=True, slots=True, kw_only=True)
class SizeCurves:
    power: tuple[PowerPoint, ...]
    fraction: tuple[FractionPoint, ...]
