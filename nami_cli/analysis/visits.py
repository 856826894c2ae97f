"""The estimates at every visit, of the methods that join them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nami_cli.analysis.method_run import MethodRun, failed_run, run_method
from nami_cli.results.estimates import DerivedEffect, Effect
from nami_cli.runtime.progress import stage
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.contrasts import Contrast
from nami_cli.trial import Trial

# An interval that needs further fits is kept for the primary visit. The others get its nearest.
_WITHOUT_REFITS = {"profile": "wald", "calibrated": "robust", "bootstrap": "robust"}


class VisitRows(NamedTuple):
    """The rows of all visits, and what is derived at those that are not primary."""

    rows: list[Effect]
    derived: list[DerivedEffect]


@stage("Estimating each visit")
def analyse_visits(
    analysis: Analysis,
    trial: Trial,
    runs: Mapping[str, MethodRun],
    primary: Sequence[Effect],
    contrasts: Sequence[Contrast],
) -> VisitRows:
    """The `primary` rows are taken as they are. Only they have a verdict on any margins."""
    found = VisitRows([], [])
    for name in (name for name in runs if analysis.joins_visits(name) and analysis.outcome.visits):
        for index in range(len(trial.visits)):
            if index == trial.primary and not trial.averaged:
                found.rows.extend(row for row in primary if row.method == name)
                continue
            run = _at_visit(runs[name], index, analysis, trial, contrasts)
            found.rows.extend(replace(each.row, equivalent=None) for each in run.tested)
            found.derived.extend(run.derived(analysis.inference.level))
    return found


def _at_visit(
    run: MethodRun, index: int, analysis: Analysis, trial: Trial, contrasts: Sequence[Contrast]
) -> MethodRun:
    first, trial = run.effects[0], trial.at_visit(index)
    kind = _WITHOUT_REFITS.get(analysis.inference.interval, analysis.inference.interval)
    if run.fit is None:
        rows = [replace(each.row, visit=trial.effect_visit) for each in run.tested]
        return failed_run(rows, kind, str(first.error))
    fitted = partial(run.fit.at_visit, index)
    return next(run_method(first.method, analysis, trial, [kind], contrasts, fitted=fitted))
