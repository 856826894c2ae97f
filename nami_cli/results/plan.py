"""The result of `nami plan`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from nami_cli.results.analysis import FailedAnalysis, Result
from nami_cli.results.common import SCHEMA, Notice, Provenance
from nami_cli.results.decisions import Decision
from nami_cli.results.flow import Flow
from nami_cli.results.lock import Lock
from nami_cli.results.serialise import Serialisable
from nami_cli.results.tables import TableResult

ProcedureName = Literal["sequence", "holm", "hochberg", "graph"]


@dataclass(frozen=True, slots=True, kw_only=True)
class GraphOfTests:
    """In the order of the hypotheses. `alpha` is one-sided. Hochberg's has no `transitions`."""

    alpha: float
    procedure: ProcedureName
    weights: tuple[float, ...]
    transitions: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanResult(Serialisable):
    """The provenance's `spec` is the plan, with its defaults written out in each endpoint."""

    schema: int = SCHEMA
    title: str | None
    endpoints: Mapping[str, Result | FailedAnalysis]
    testing: GraphOfTests | None
    hypotheses: tuple[Decision, ...]
    warnings: tuple[Notice, ...] = ()  # About the plan itself. Each endpoint has its own.
    tables: Mapping[str, TableResult] = field(default_factory=dict)
    flow: Flow | None = None
    lock: Lock | None = None
    provenance: Provenance

    @property
    def goes_on(self) -> bool:
        """Whether some endpoint awaits a further look."""
        latest = ({row.arm: row for row in each.looks} for each in self.analysed.values())
        return any(
            row.decision in ("continue", "futility") for own in latest for row in own.values()
        )

    @property
    def warnings_of_parts(self) -> list[tuple[str, Sequence[Notice]]]:
        """The name and the warnings of each endpoint, of each table and of the flow."""
        return [
            *((name, result.all_warnings) for name, result in self.analysed.items()),
            *((name, table.warnings) for name, table in self.tables.items()),
            *([("flow", self.flow.warnings)] if self.flow else []),
        ]

    @property
    def analysed(self) -> dict[str, Result]:
        return {name: found for name, found in self.endpoints.items() if isinstance(found, Result)}
