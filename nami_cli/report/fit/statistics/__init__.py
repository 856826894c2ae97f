"""A result as the long table of statistics. Each kind of row has one producer here."""

from collections.abc import Callable, Iterable

from nami_cli.report.fit.statistics import descriptive, effects, model
from nami_cli.report.statistics import Entry, Statistics
from nami_cli.report.words import notice_codes
from nami_cli.results.analysis import Result

# In the order of `ard.csv`. A producer yields nothing for a result that lacks its part.
_PRODUCERS: tuple[Callable[[Result], Iterable[Entry]], ...] = (
    descriptive.observed,
    effects.decisions,
    effects.looks,
    effects.results,
    effects.contrasts,
    effects.visits,
    effects.overall_tests,
    model.arm_by_visit,
    model.covariance,
    model.derived,
    descriptive.clusters,
    descriptive.periods,
    descriptive.intercurrent_events,
    descriptive.loss,
    effects.dropout,
    effects.subgroups,
    model.prognosis,
    model.censoring,
    descriptive.row_flow,
)


def statistics_of(result: Result) -> Statistics:
    return Statistics(
        entries=[entry for producer in _PRODUCERS for entry in producer(result)],
        treatment=result.treatment.column,
        warning_codes=notice_codes(result.warnings),
        has_looks=result.monitoring is not None,
        in_plan=result.plan is not None,
    )
