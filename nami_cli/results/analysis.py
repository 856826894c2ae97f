"""The result of `nami fit`. An `effect` is a key of `effects.EFFECTS`, and ratios are logs."""

from dataclasses import dataclass
from typing import Any, Literal

from nami_cli.results.common import SCHEMA, Notice, Provenance, RowFlow
from nami_cli.results.effects import Estimand
from nami_cli.results.serialise import to_json, to_plain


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
class Effect:
    """One method's effect of one arm against control. A failed method has `error`, no numbers."""

    method: str
    arm: str
    control: str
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
    p_adjusted: float | None = None  # This and the next two: Dunnett-type, with several arms.
    simultaneous_low: float | None = None
    simultaneous_high: float | None = None
    error: str | None = None
    at: float | None = None  # The time of a timed effect.
    df: float | None = None  # Where the interval refers to t.
    precision_baseline: str | None = None  # The unadjusted method of `precision_gain`.


@dataclass(frozen=True, slots=True, kw_only=True)
class OverallTest:
    """The test that no arm differs from control."""

    method: str
    statistic: float
    df: int
    p_value: float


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


@dataclass(frozen=True, slots=True, kw_only=True)
class CovariateSummary:
    """The numbers are None without a NAMI fit. A nominal covariate has no correlation."""

    name: str
    label: str | None
    type: str
    levels: tuple[str, ...]
    missing: int
    correlation: float | None
    strength: float | None
    unit: str | None = None
    levels_in_model: int | None = None  # The indicators of a nominal one in NAMI's copula.


@dataclass(frozen=True, slots=True, kw_only=True)
class Prognosis:
    """How much of the latent outcome the covariates explain.

    `corrected` and the interval allow for the number of covariates.
    """

    r_squared: float
    corrected: float
    conf_low: float
    conf_high: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Approximation:
    """The check of expectation propagation, for rows with three or more intervals."""

    method: Literal["expectation_propagation", "lattice"]  # Which one gave the estimate.
    lattice_points: int
    loglik_gap: float  # The lattice's log-likelihood less expectation propagation's.
    lattice_error: float  # The lattice's own error in the log-likelihood.
    move: float  # The largest change in an effect that the lattice implies, in standard errors.


@dataclass(frozen=True, slots=True, kw_only=True)
class SensitivityRow:
    """NAMI's effect with the dependence of censoring held at `dependence`; None if it failed."""

    dependence: float
    arm: str
    estimate: float | None
    std_error: float | None
    conf_low: float | None
    conf_high: float | None
    loglik: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Censoring:
    """The latent correlation of the times to event and to censoring; None if its fit failed.

    A dependence at its limit has no interval.
    """

    link: str
    dependence: float | None
    conf_low: float | None
    conf_high: float | None
    sensitivity: tuple[SensitivityRow, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class OutcomeSummary:
    """`levels` runs from lowest to highest, so a binary outcome's event comes last."""

    name: str
    label: str | None
    type: str
    levels: tuple[str, ...]
    link: str
    basis: str | None
    order: int | None
    scale: str | None
    support: tuple[float, float] | None
    unit: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class TreatmentSummary:
    column: str
    label: str | None
    control: str
    arms: tuple[str, ...]  # Without the control.
    strata: tuple[str, ...]
    design: str = "simple"


@dataclass(frozen=True, slots=True, kw_only=True)
class InferenceSummary:
    level: float
    interval: str
    seed: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Margins:
    """On the scale of `effect`. One bound alone asks for non-inferiority.

    Only marginal estimates of that effect get a verdict.
    """

    effect: str
    lower: float | None
    upper: float | None
    at: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """`warnings` need the user's attention and fail `--strict`; `notes` only inform."""

    schema: int = SCHEMA
    title: str | None
    outcome: OutcomeSummary
    treatment: TreatmentSummary
    inference: InferenceSummary
    equivalence: Margins | None
    rows: RowFlow
    primary: str
    results: tuple[Effect, ...]
    overall_tests: tuple[OverallTest, ...]
    derived: tuple[DerivedEffect, ...]
    covariates: tuple[CovariateSummary, ...]
    prognosis: Prognosis | None
    censoring: Censoring | None
    approximation: Approximation | None
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    provenance: Provenance

    @property
    def failed(self) -> bool:
        return not all(effect.converged for effect in self.results)

    def to_dict(self) -> dict[str, Any]:
        return to_plain(self)

    def to_json(self) -> str:
        return to_json(self)
