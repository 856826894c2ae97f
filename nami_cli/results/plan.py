"""The result of `nami plan`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from nami_cli.results.analysis import Result
from nami_cli.results.common import SCHEMA, Notice, Provenance
from nami_cli.results.estimates import Effect
from nami_cli.results.serialise import Serialisable
from nami_cli.results.size import Aim

ProcedureName = Literal["sequence", "holm", "graph"]


@dataclass(frozen=True, slots=True, kw_only=True)
class FailedEndpoint:
    """One that could not be analysed at all. `results` is empty, for programs that loop over it."""

    error: str
    results: tuple[Effect, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """The test of the claim that an arm's effect lies `above` one value, `below` one, or both.

    `p_value` is one-sided, and for both the larger of the two. Without an estimate there is an
    `error`, and no p-value. With looks it is the repeated p-value at `look`, the last one tested.
    """

    endpoint: str
    arm: str | None
    method: str
    test: Aim
    above: float | None
    below: float | None
    p_value: float | None
    p_adjusted: float | None
    rejected: bool
    error: str | None = None
    look: int | None = None
    contrast: str | None = None  # In place of `arm`.

    @property
    def name(self) -> str:
        return str(self.contrast or self.arm)

    def is_about(self, row: "Effect | Decision") -> bool:
        return (row.contrast, row.name) == (self.contrast, self.name)


@dataclass(frozen=True, slots=True, kw_only=True)
class GraphOfTests:
    """In the order of the hypotheses. `alpha` is one-sided."""

    alpha: float
    procedure: ProcedureName
    weights: tuple[float, ...]
    transitions: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanResult(Serialisable):
    """The provenance's `spec` is the plan, with its defaults written out in each endpoint."""

    schema: int = SCHEMA
    title: str | None
    endpoints: Mapping[str, Result | FailedEndpoint]
    testing: GraphOfTests | None
    hypotheses: tuple[Decision, ...]
    warnings: tuple[Notice, ...] = ()  # About the plan itself. Each endpoint has its own.
    provenance: Provenance

    @property
    def analysed(self) -> dict[str, Result]:
        return {name: found for name, found in self.endpoints.items() if isinstance(found, Result)}
