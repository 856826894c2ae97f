"""The result of `nami fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

from nami_cli.errors import BAD_INPUT, INTERNAL_ERROR, NOT_ESTIMABLE, NamiError
from nami_cli.results.clusters import Clusters
from nami_cli.results.common import SCHEMA, Notice, Provenance, RowFlow
from nami_cli.results.covariance import ArmByVisit, CovarianceModel
from nami_cli.results.decisions import InPlan
from nami_cli.results.dropout import Dropout
from nami_cli.results.estimates import DerivedEffect, Effect, OverallTest, suits_margins
from nami_cli.results.lock import Lock
from nami_cli.results.looks import AfterStopping, Look, Monitoring
from nami_cli.results.loss import IntercurrentCount, Loss
from nami_cli.results.observed import CompleteCases, Observed
from nami_cli.results.outcomes import OUTCOME_TYPES, OutcomeType
from nami_cli.results.periods import Periods
from nami_cli.results.serialise import NOT_SAVED, Serialisable
from nami_cli.results.subgroups import Interaction, SubgroupEffect
from nami_cli.results.wording import quoted

Better = Literal["lower", "higher"]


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
class ComponentSummary:
    """One level of a hierarchy. `better` is said of its value."""

    name: str
    label: str | None
    type: str
    levels: tuple[str, ...]
    better: Better
    threshold: float | None
    at: float | None

    @property
    def kind(self) -> OutcomeType:
        return OUTCOME_TYPES[self.type]


@dataclass(frozen=True, slots=True, kw_only=True)
class OutcomeSummary:
    """`levels` runs from lowest to highest, so a binary outcome's event comes last."""

    name: str
    label: str | None
    type: str
    levels: tuple[str, ...]
    link: str | None  # None for an outcome that has no margin.
    basis: str | None
    order: int | None
    scale: str | None
    support: tuple[float, float] | None
    unit: str | None = None
    visits: tuple[str, ...] = ()
    primary_visit: str | None = None
    averaged_visits: tuple[str, ...] = ()  # Of a mean effect. `primary_visit` is then their last.
    competing: tuple[str, ...] = ()  # The competing, or terminal, events that occurred.
    components: tuple[ComponentSummary, ...] = ()
    show_in: str | None = None  # The unit of a report's times. Those here are in days.

    @property
    def kind(self) -> OutcomeType:
        return OUTCOME_TYPES[self.type]

    @property
    def event(self) -> str | None:
        """The level that counts as the event, if there is one."""
        return self.levels[-1] if self.kind.has_event_level else None


@dataclass(frozen=True, slots=True, kw_only=True)
class FactorSummary:
    """One factor of a factorial trial, with its two levels."""

    name: str
    column: str
    control: str
    active: str


@dataclass(frozen=True, slots=True, kw_only=True)
class TreatmentSummary:
    """A factorial trial's arms are its cells, and its `column` joins those of its `factors`."""

    column: str
    label: str | None
    control: str
    arms: tuple[str, ...]  # Without the control.
    strata: tuple[str, ...]
    design: str = "simple"
    allocation: Literal["by_stratum"] | None = None
    matched: bool | None = None  # Under `small_strata: matched`, whether most units are in sets.
    factors: tuple[FactorSummary, ...] = ()
    doses: dict[str, float] | None = None  # Of control and of each of `arms`.


@dataclass(frozen=True, slots=True, kw_only=True)
class InferenceSummary:
    level: float
    interval: str
    seed: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Margins:
    """On the scale of `effect`. One bound alone asks for non-inferiority.

    Marginal estimates of that effect get a verdict, and so does a `conditional_primary` method.
    """

    effect: str
    lower: float | None
    upper: float | None
    at: float | None = None
    conditional_primary: str | None = None

    def apply_to(self, row: Effect) -> bool:
        is_meant = row.estimand == "marginal" or row.method == self.conditional_primary
        return is_meant and row.effect == self.effect and suits_margins(row.kind, row.weights)


@dataclass(frozen=True, slots=True, kw_only=True)
class FailedAnalysis:
    """One that could not be run at all. `results` is empty, for programs that loop over it."""

    error: str
    results: tuple[Effect, ...] = ()
    prespecified: bool | None = None
    exit_code: int = field(default=BAD_INPUT, metadata=NOT_SAVED)

    @classmethod
    def because(cls, error: Exception) -> Self:
        if isinstance(error, NamiError):
            return cls(error=str(error), exit_code=error.exit_code)
        fault = f"a fault in nami itself: {type(error).__name__}: {error}"
        return cls(
            error=f"{fault}; run `nami fit` on this analysis alone", exit_code=INTERNAL_ERROR
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Result(Serialisable):
    """`warnings` need the user's attention and fail `--strict`; `notes` only inform."""

    schema: int = SCHEMA
    title: str | None
    number: str | None = None
    footnotes: tuple[str, ...] = ()
    decimals: int | None = None
    population_label: str | None = None
    outcome: OutcomeSummary
    treatment: TreatmentSummary
    inference: InferenceSummary
    equivalence: Margins | None
    better: Better | None = None  # It is said of the effect.
    rows: RowFlow
    clusters: Clusters | None = None
    periods: Periods | None = None
    primary: str
    observed: tuple[Observed, ...] = ()
    observed_by_factor: tuple[Observed, ...] = ()  # Without and with each factor, as its `arm`.
    complete_cases: CompleteCases | None = None
    plan: InPlan | None = None  # Set in a plan that has `testing`.
    monitoring: Monitoring | None = None
    looks: tuple[Look, ...] = ()
    after_stopping: AfterStopping | None = None  # With several arms, only their looks have one.
    results: tuple[Effect, ...]  # With looks, these and all that follow do not allow for them.
    contrasts: tuple[Effect, ...] = ()
    visits: tuple[Effect, ...] = ()
    visit_contrasts: tuple[Effect, ...] = ()
    loss: Loss | None = None
    intercurrent: tuple[IntercurrentCount, ...] = ()
    dropout: Dropout | None = None
    subgroups: tuple[SubgroupEffect, ...] = ()
    interactions: tuple[Interaction, ...] = ()
    subgroup_contrasts: tuple[SubgroupEffect, ...] = ()
    contrast_interactions: tuple[Interaction, ...] = ()
    sensitivity: "Mapping[str, Result | FailedAnalysis]" = field(default_factory=dict)
    overall_tests: tuple[OverallTest, ...]
    arm_by_visit: tuple[ArmByVisit, ...] = ()
    covariance: tuple[CovarianceModel, ...] = ()
    derived: tuple[DerivedEffect, ...]
    risk_effects: tuple[DerivedEffect, ...] = ()  # A binary outcome's difference and ratio.
    column_labels: Mapping[str, str] = field(default_factory=dict, metadata=NOT_SAVED)
    covariates: tuple[CovariateSummary, ...]
    prognosis: Prognosis | None
    censoring: Censoring | None
    approximation: Approximation | None
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    lock: Lock | None = None  # A sensitivity analysis is covered by its primary one's.
    prespecified: bool | None = None  # None without a lock.
    provenance: Provenance

    @property
    def cutoff(self) -> str | None:
        """The date of the look that the result describes, if its looks have dates."""
        if self.monitoring is None:
            return None
        dates = self.provenance.spec["looks"].get("cutoffs")
        return str(dates[self.monitoring.shown - 1]) if dates else None

    @property
    def extent(self) -> str:
        """Words for the part of the trial's data that was analysed."""
        if self.monitoring is None:
            return "all the data, with no cut-off"
        return (
            f"the data up to {self.cutoff}" if self.cutoff else f"snapshot {self.monitoring.shown}"
        )

    @property
    def variants(self) -> "dict[str, Result]":
        """The sensitivity analyses that ran."""
        return {name: own for name, own in self.sensitivity.items() if isinstance(own, Result)}

    @property
    def all_warnings(self) -> tuple[Notice, ...]:
        return with_further_warnings(
            self.warnings, {name: own.warnings for name, own in self.variants.items()}
        )

    @property
    def failed(self) -> bool:
        return bool(self.exit_code)

    @property
    def exit_code(self) -> int:
        """That of the gravest failure, of a method or of a sensitivity analysis; or else 0."""
        converged = all(effect.converged for effect in (*self.results, *self.contrasts))
        further = (each.exit_code for each in self.sensitivity.values())
        return max([0 if converged else NOT_ESTIMABLE, *further])


def with_further_warnings(
    own: Sequence[Notice], by_variant: Mapping[str, Sequence[Notice]]
) -> tuple[Notice, ...]:
    """Add the warnings that only sensitivity analyses have, each once and with their names."""
    names: dict[Notice, list[str]] = {}
    for name, warnings in by_variant.items():
        for warning in (each for each in warnings if each not in own):
            names.setdefault(warning, []).append(quoted(name))
    further = (
        warning.prefixed(f"Sensitivity {'analyses' if of[1:] else 'analysis'} {', '.join(of)}: ")
        for warning, of in names.items()
    )
    return (*own, *further)
