"""The result of `nami simulate`. Shares run from 0 to 1."""

from dataclasses import dataclass
from typing import Any

from nami_cli.results.common import SCHEMA
from nami_cli.results.effects import Estimand
from nami_cli.results.serialise import Serialisable


@dataclass(frozen=True, slots=True)
class Measure:
    value: float
    monte_carlo_error: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Performance:
    """One method, with one kind of interval, over a cell's trials.

    Failed fits count in `failed` and in nothing else. `truth` is None, and with it `bias` and
    `coverage`, where the cell's effect is not what the method estimates. `rejection` is the size
    under no effect and the power otherwise; so is `randomisation_rejection`.
    """

    method: str
    interval: str
    assumed_censoring: str | None
    effect: str
    estimand: Estimand
    truth: float | None
    mean_estimate: Measure | None
    bias: Measure | None
    empirical_se: Measure | None
    mean_se: Measure | None
    rejection: Measure | None
    randomisation_rejection: Measure | None
    coverage: Measure | None
    equivalent: Measure | None
    failed: Measure
    failures: int
    commonest_error: str | None
    at: float | None = None
    assumption: str | None = None  # About dropout. `truth` is then the effect under it.
    # The two ways not to cover: the whole interval lies below the truth, or above it.
    too_low: Measure | None = None
    too_high: Measure | None = None
    # With looks. The rest is then of the inference after stopping, whose test is one-sided.
    mean_patients: Measure | None = None


MEASURES = (
    "mean_estimate",
    "bias",
    "empirical_se",
    "mean_se",
    "rejection",
    "randomisation_rejection",
    "coverage",
    "equivalent",
    "failed",
)
TAILS = ("too_low", "too_high")


@dataclass(frozen=True, slots=True, kw_only=True)
class CellResult:
    """`cell` counts from 1. `settings` holds the design's keys that bear on these trials."""

    cell: int
    settings: dict[str, Any]
    trials: int
    level: float
    results: tuple[Performance, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class SimulationProvenance:
    """`fingerprint` covers the design, any resampled data and nami's version."""

    version: str
    fingerprint: str
    design: dict[str, Any]


@dataclass(frozen=True, slots=True, kw_only=True)
class Simulation(Serialisable):
    schema: int = SCHEMA
    title: str | None
    seed: int
    cells: tuple[CellResult, ...]
    provenance: SimulationProvenance
