"""The result of `nami batch`. Estimates are on the scale of `effect`."""

from dataclasses import dataclass

from nami_cli.results.common import SCHEMA, Notice
from nami_cli.results.effects import Estimand
from nami_cli.results.looks import LookDecision


@dataclass(frozen=True, slots=True, kw_only=True)
class ItemEffect:
    """The leading fields of an analysis's `Effect`; its own results.json has the rest."""

    method: str
    arm: str
    control: str
    effect: str
    estimand: Estimand
    n: int | None
    estimate: float | None
    std_error: float | None
    conf_low: float | None
    conf_high: float | None
    p_value: float | None
    p_randomisation: float | None
    equivalent: bool | None
    converged: bool
    interval: str | None
    error: str | None
    at: float | None = None
    patients: int | None = None  # Of the two arms compared.
    with_outcome: int | None = None
    visit: str | None = None
    decision: LookDecision | None = None  # At the latest look. The numbers do not allow for looks.


@dataclass(frozen=True, slots=True, kw_only=True)
class ItemResult:
    """One analysis. `name` is its folder; `spec` and `data` are the files' names.

    `error` is set if it could not be run, or if one of its methods failed. `report` is the path
    of its page from the output folder. `contrasts` names those that its own files hold.
    """

    name: str
    spec: str
    data: str | None
    title: str | None = None
    level: float | None = None
    results: tuple[ItemEffect, ...] = ()
    warnings: tuple[Notice, ...] = ()
    error: str | None = None
    report: str | None = None
    primary: str | None = None
    notes: tuple[Notice, ...] = ()
    outcome_type: str | None = None
    contrasts: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class PooledEffect:
    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Heterogeneity:
    """Cochran's Q with its test, I² = 1 - df/Q, and the REML variance between trials."""

    q: float
    df: int
    p_value: float
    i_squared: float
    tau_squared: float


@dataclass(frozen=True, slots=True, kw_only=True)
class PooledTrial:
    """A trial's estimate with its Wald interval, and its share of each model's weight."""

    name: str
    method: str
    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    fixed_weight: float
    random_weight: float


@dataclass(frozen=True, slots=True, kw_only=True)
class MetaAnalysis:
    """`left_out` names the items that failed to give this method's estimate."""

    method: str
    effect: str
    level: float
    trials: tuple[PooledTrial, ...]
    left_out: tuple[str, ...]
    fixed: PooledEffect
    random: PooledEffect
    heterogeneity: Heterogeneity
    at: float | None = None
    outcome_type: str | None = None  # If the items share one.


@dataclass(frozen=True, slots=True, kw_only=True)
class Batch:
    """`warnings` concern the pooling; `pooling_error` says why it was refused."""

    schema: int = SCHEMA
    version: str
    items: tuple[ItemResult, ...]
    pooled: tuple[MetaAnalysis, ...] = ()
    warnings: tuple[Notice, ...] = ()
    pooling_error: str | None = None
