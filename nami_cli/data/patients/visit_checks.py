"""Visits that are probably listed by mistake, or in the wrong order."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.cells.usual_names import BASELINE_FLAG, visit_numbers
from nami_cli.data.findings import Findings
from nami_cli.data.patients.schedule import VisitSchedule
from nami_cli.data.patients.sources import Sources
from nami_cli.data.patients.visit_times import (
    BEFORE_TREATMENT,
    VisitTime,
    copies_others,
    named_time,
)
from nami_cli.data.variables.degenerate import is_copy
from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.trial import Trial


def check_visits(
    visit_column: str | None,
    sources: Sources,
    schedule: VisitSchedule | None,
    trial: Trial,
    findings: Findings,
) -> None:
    names = [str(column.visit) for column in trial.visits]
    key = "`visits.order`" if schedule else "`visits.columns`"
    timings = [("their names", list(map(named_time, names)))]
    if schedule:
        timings += _numberings(visit_column, sources, schedule)
    for source, times in reversed(timings):
        if pair := _contradiction(names, times):
            findings.warn(
                "visit_order",
                f"{key} has {quoted(pair[0])} before {quoted(pair[1])}, but by {source} it is the "
                "later.",
                "List the visits earliest first, since the order decides who dropped out.",
            )
            break
    flagged = _flagged_as_baseline(sources, schedule) if schedule else []
    for index, column in enumerate(trial.visits):
        name, advice = names[index], f"Leave it out of {key}"
        copied = [each for each in trial.covariates if column.varies and is_copy(column, each)]
        if copied and column is not trial.outcome:  # At the primary visit that is refused.
            message = (
                f"The outcome at {quoted(name)} copies the covariate {quoted(copied[0].name)}."
            )
            findings.warn("visit_copies", message, f"{advice}.")
        elif name in flagged or BEFORE_TREATMENT.search(name):
            why = f"`{BASELINE_FLAG}`" if name in flagged else "its name"
            findings.warn(
                "baseline_as_visit",
                f"By {why}, the visit {quoted(name)} precedes treatment, but it is analysed as an "
                "outcome.",
                f"{advice}; `visits.baseline` makes it a covariate.",
            )
    _warn_of_summaries(trial, key, findings)


def _numberings(
    visit_column: str | None, sources: Sources, schedule: VisitSchedule
) -> Iterator[tuple[str, list[VisitTime | None]]]:
    """Yield the visits' times by each column that numbers them, such as `AVISITN`."""
    for name in filter(sources.unnamed.__contains__, visit_numbers(str(visit_column))):
        with suppress(DataError):
            numbers = parse_numbers(sources.unnamed[name]).numbers
            own = (numbers[schedule.visit == at] for at in range(len(schedule.names)))
            firsts = [float(np.fmin.reduce(each, initial=np.nan)) for each in own]
            yield quoted(sources.unnamed[name].name), [VisitTime("", (each,)) for each in firsts]


def _contradiction(
    names: Sequence[str], times: Sequence[VisitTime | None]
) -> tuple[str, str] | None:
    for (first, early), (second, late) in combinations(zip(names, times, strict=True), 2):
        if early and late and early.words == late.words and early.numbers > late.numbers:
            return first, second
    return None


def _flagged_as_baseline(sources: Sources, schedule: VisitSchedule) -> list[str]:
    if (field := sources.unnamed.get(BASELINE_FLAG)) is None:
        return []
    with suppress(DataError):
        flagged = read_levels(field, ["Y"], Findings()).among(["Y"])
        rows = (flagged[schedule.visit == at] for at in range(len(schedule.names)))
        return [
            name for name, own in zip(schedule.names, rows, strict=True) if 2 * own.sum() > own.size
        ]
    return []


def _warn_of_summaries(trial: Trial, key: str, findings: Findings) -> None:
    """Warn of a visit that copies others. Of two that are alike, the later is the copy."""
    left = list(trial.visits)
    for column in reversed(trial.visits):
        others = [each for each in left if each is not column]
        if copies_others(column.lower, [each.lower for each in others]):
            left = others
            findings.warn(
                "visit_copies",
                f"The outcome at {quoted(column.visit)} copies each patient's value at another "
                "visit, as a last or a worst value does.",
                f"Leave it out of {key}, or analyse it alone.",
            )
