"""The checks of a fit. Effects are on the scale of `estimate`, and curves are thinned to draw."""

from dataclasses import dataclass, field

from nami_cli.results.common import SCHEMA, Notice, Provenance
from nami_cli.results.serialise import NOT_SAVED
from nami_cli.results.tables import TableArm, TableColumn, VariableRow

Numbers = tuple[float, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Curve:
    x: Numbers
    y: Numbers


@dataclass(frozen=True, slots=True, kw_only=True)
class ChiSquared:
    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmMargin:
    """An arm's distribution function on the link's scale. A level's x is its index."""

    arm: str
    empirical: Curve
    fitted: Curve


@dataclass(frozen=True, slots=True, kw_only=True)
class MarginDetails:
    """`estimator` is `ecdf`, `kaplan_meier` or `turnbull`. `test` is of the constant shift."""

    outcome: str
    levels: tuple[str, ...]
    link: str
    scale: str
    estimator: str
    test: ChiSquared | None
    arms: tuple[ArmMargin, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Smooth:
    """A term with its pointwise 95% band. `arm` is None for all arms together."""

    arm: str | None
    y: Numbers
    low: Numbers
    high: Numbers


@dataclass(frozen=True, slots=True, kw_only=True)
class CopulaTerm:
    """What a covariate adds to the outcome's latent normal value, at each `x`.

    `nami` is the term that the copula implies, and `slope` its coefficient of the covariate's
    latent value. The p-values are adjusted for all the tests of the check. A censored covariate
    has no `x`, and so no curves.
    """

    name: str
    levels: tuple[str, ...]
    scale: str
    slope: float
    p_monotone: float | None
    p_equal_correlation: float | None
    flagged: bool
    x: Numbers
    nami: Numbers
    smooths: tuple[Smooth, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class CopulaDetails:
    """`terms` has the flagged first, then the strongest."""

    patients: int
    terms: tuple[CopulaTerm, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Refit:
    """The effects under a changed model. `move` is the largest change, in standard errors."""

    estimates: Numbers
    std_errors: Numbers
    move: float


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderFit:
    """The model with this order for the `outcome`, or for all `covariates` that have a basis."""

    margins: str
    order: int
    specified: bool
    loglik: float | None
    aic: float | None
    refit: Refit | None


@dataclass(frozen=True, slots=True, kw_only=True)
class QuantilePlot:
    """Normal quantiles (x) and the fitted margin's (y); their largest gap as a probability."""

    name: str
    largest_gap: float
    points: Curve


@dataclass(frozen=True, slots=True, kw_only=True)
class BasisDetails:
    """`aic` is that of the model as specified."""

    aic: float
    orders: tuple[OrderFit, ...]
    quantiles: tuple[QuantilePlot, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Patient:
    """Without this patient, the effect of `effect_arm` is `estimate`, `move` standard errors off.

    Both are None if there is then no estimate. Unless `refitted`, they are of first order.
    """

    id: str | None
    row: int
    arm: str
    effect_arm: str
    estimate: float | None
    move: float | None
    refitted: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Omission:
    """The model without one covariate. `refit` is None if it could not be estimated.

    Unless `refitted`, it comes from one Newton step.
    """

    covariate: str
    refitted: bool
    refit: Refit | None


@dataclass(frozen=True, slots=True, kw_only=True)
class InfluenceDetails:
    """A patient who moves an effect by more than `threshold` standard errors raises the flag."""

    threshold: float
    patients: tuple[Patient, ...]
    without: tuple[Omission, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmBaseline:
    """An arm's patients who have the covariate. `difference` from control is standardised.

    Levels have `counts`, a censored covariate has a `median`, and any other `mean` and `sd`.
    """

    arm: str
    patients: int
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    counts: tuple[int, ...] = ()
    difference: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Baseline:
    """`p_value` is adjusted for the number of covariates."""

    name: str
    levels: tuple[str, ...]
    p_value: float | None
    arms: tuple[ArmBaseline, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class BalanceDetails:
    """The other fields are those of a table of the covariates, as a plan's `tables` make it."""

    covariates: tuple[Baseline, ...]
    arms: tuple[TableArm, ...] = field(default=(), metadata=NOT_SAVED)
    variables: tuple[TableColumn, ...] = field(default=(), metadata=NOT_SAVED)
    rows: tuple[VariableRow, ...] = field(default=(), metadata=NOT_SAVED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Missing:
    """Patients without the value, in each arm. `p_value` is adjusted for the other variables."""

    name: str
    missing: tuple[int, ...]
    p_value: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class MissingDetails:
    """`variables` starts with the outcome, and `patients` counts each arm."""

    patients: tuple[int, ...]
    variables: tuple[Missing, ...]


Details = (
    MarginDetails
    | CopulaDetails
    | BasisDetails
    | InfluenceDetails
    | BalanceDetails
    | MissingDetails
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Diagnostic:
    """`flagged` is None if the check does not apply, or `failed` because its model did.

    `p_value` covers all the tests of the check together. With visits, the primary one's margin is
    checked by `margin`, and the first visit's by `margin_1`, and so on.
    """

    name: str
    title: str
    flagged: bool | None
    failed: bool
    sentence: str
    p_value: float | None
    details: Details | None
    visit: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Diagnostics:
    """`arms` starts with the control. `estimates` are those of `method`'s model, if it has one."""

    schema: int = SCHEMA
    title: str | None
    method: str
    effect: str
    arms: tuple[str, ...]
    estimates: Numbers
    std_errors: Numbers
    alpha: float
    checks: tuple[Diagnostic, ...]
    warnings: tuple[Notice, ...] = ()
    provenance: Provenance | None = None
