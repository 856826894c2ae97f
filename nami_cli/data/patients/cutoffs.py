"""A trial as it was on a cut-off date: who had entered, and what was known of their times."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.cells.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.patients.selection import Selection
from nami_cli.data.request import TrialRequest
from nami_cli.data.variables.dates import calendar_days
from nami_cli.errors import DataError
from nami_cli.results.common import ENTERED_LATER
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.components import Response
from nami_cli.trial import Column, Recurrences

_MOST_MONTHS = 240


def entered_by(cutoff: date, request: TrialRequest, selection: Selection) -> Selection:
    """Leave out the rows of the patients who entered after the cut-off."""
    ledger, roster, fields = selection.ledger, selection.roster, selection.sources.fields
    if (name := entry_column(request)) not in fields:
        return selection
    days = np.full(len(ledger.kept), np.nan)
    days[ledger.kept] = _days(name, request.outcome, fields, lambda n: fields[n].take(ledger.kept))
    if roster and roster.has_repeats:  # One of a patient's rows may hold the date for them all.
        first = np.full(len(roster.ids), np.nan)
        np.fmin.at(first, roster.patient, days)
        days = first[roster.patient]
    if not (days <= cutoff.toordinal()).any():
        raise DataError(f"by {quoted(name)}, nobody had entered by {cutoff}", "check the cut-off")
    late = days > cutoff.toordinal()
    ledger.drop(late[ledger.kept], ENTERED_LATER)
    return replace(selection, selected=selection.selected & ~late)


def entry_column(request: TrialRequest) -> str:
    assert request.looks is not None
    return request.looks.entry or str(request.outcome.dates and request.outcome.dates.start)


def known_by(
    cutoff: date,
    request: TrialRequest,
    outcome: Column,
    fields: Mapping[str, Field],
    per_patient: Callable[[str], Field],
    findings: Findings,
) -> Column:
    """The outcome with each of its times censored at the cut-off."""
    if (name := entry_column(request)) not in fields:
        return outcome
    entry = _days(name, request.outcome, fields, per_patient)
    if np.isnan(entry).any():
        problem = "but a cut-off needs every analysed patient's date of entry"
        raise per_patient(name).error(np.isnan(entry), problem, "fill it in")
    parts = []
    for keys, part in zip(request.outcome.parts, outcome.parts, strict=True):
        start = _days(keys.dates.start, keys, fields, per_patient) if keys.dates else entry
        parts.append(_censored(part, cutoff.toordinal() - start + 1) if keys.is_time else part)
        if keys.is_time and not keys.dates:
            _note_days(part, name, np.ptp(entry), findings)
    if others := [keys.name for keys in request.outcome.parts if not keys.is_time]:
        findings.note(
            "cutoff_keeps_values",
            "A cut-off takes the patients who had entered, with their values of "
            f"{listing(others)} as they are now.",
            "The data must therefore hold only what was known at the cut-off; if values came in "
            "later, list each look's snapshot under `looks.data` instead.",
        )
    if not outcome.components:
        return parts[0]
    pairs = zip(outcome.components, parts, strict=True)
    values = np.where(np.any([part.present for part in parts], axis=0), 0.0, np.nan)
    components = tuple(each._replace(column=part) for each, part in pairs)
    return replace(outcome, lower=values, upper=values, components=components)


def _days(
    name: str, keys: Response, fields: Mapping[str, Field], field: Callable[[str], Field]
) -> Floats:
    """Read a column of dates. The outcome's other dates help to tell the day from the month."""
    others = (
        [each for each in keys.dates.columns().values() if each in fields] if keys.dates else []
    )
    beside = [field(each) for each in others] if name in others else []
    return calendar_days(field(name), beside, keys.dates.order if keys.dates else None)


def _censored(column: Column, followed: Floats) -> Column:
    """Censor each time at the days for which its patient had been `followed`.

    An event that was found only at a later examination is censored at the one before it.
    """
    beyond, unseen = column.lower > followed, column.upper > followed
    lower = np.where(beyond, followed, column.lower)
    silent = unseen & (lower <= 0)
    if events := column.recurrences:
        seen, silent = events.times <= followed[events.rows], silent & beyond
        events = Recurrences(
            np.bincount(events.rows[seen], minlength=len(lower)), events.times[seen]
        )
    return replace(
        column,
        lower=np.where(silent, np.nan, lower),
        upper=np.where(silent, np.nan, np.where(unseen, np.inf, column.upper)),
        cause=None if column.cause is None else np.where(beyond, 0, column.cause),
        recurrences=events,
    )


def _note_days(column: Column, entry: str, accrual: float, findings: Findings) -> None:
    """Say that times are taken to be days. `accrual` is the days from first to last entry."""
    times = column.lower[np.isfinite(column.lower)]
    meaning = f"A cut-off takes {quoted(column.name)} to be days, with {quoted(entry)} as day 1"
    doubt = None
    if (times % 0.5 != 0).any():
        doubt = "its values are not whole"
    elif (longest := times.max(initial=0)) < min(_MOST_MONTHS, accrual / 4):
        doubt = f"they end at {longest:g}, while patients entered over {accrual:g} days"
    if doubt is None or column.unit:
        findings.note("cutoff_in_days", f"{meaning}.")
    else:
        findings.warn(
            "times_not_days",
            f"{meaning}, but {doubt}. In any longer unit, events after the cut-off would count.",
            "If they are days, say `unit: days`.",
        )
