"""A row for each event, and one for the end of follow-up, as each patient's history."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.value_labels import explain_amounts
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.variables.events import fill_missing
from nami_cli.data.variables.status import read_outcome_status, report_both_events
from nami_cli.data.variables.times import tied_times
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.outcome import Outcome
from nami_cli.trial import Column, Recurrences

# Of the patients with events. In a whole file, few have one on their very last day.
_MOST_UNENDED, _FEWEST_UNENDED = 0.25, 3


class _Rows(NamedTuple):
    """Each row's patient, and what it says of them."""

    field: Field
    patient: Integers
    time: Floats
    event: Mask
    cause: Floats
    patients: int

    def latest(self, rows: Mask) -> Floats:
        """Each patient's latest time among these rows, or -inf."""
        found = np.full(self.patients, -np.inf)
        np.maximum.at(found, self.patient[rows], self.time[rows])
        return found

    def take(self, rows: Mask) -> "_Rows":
        own = self.patient[rows], self.time[rows], self.event[rows], self.cause[rows]
        return _Rows(self.field.take(rows), *own, self.patients)

    def named(self, rows: Mask, by_arm: ByArm) -> str:
        """The patients who have these rows, and the first such row, for a notice."""
        patients = by_arm.rows(self.having(rows), noun="patient")
        return f"{patients}, first in row {self.field.row_numbers[rows][0]}"

    def having(self, rows: Mask) -> Mask:
        return np.bincount(self.patient[rows], minlength=self.patients) > 0


def read_recurrences(
    outcome: Outcome,
    fields: Mapping[str, Field],
    patient: Integers,
    place: str,
    by_arm: ByArm,
    findings: Findings,
) -> Column:
    field = fields[outcome.name]
    time, status = tied_times(field), read_outcome_status(outcome, fields, place, findings)
    explain_amounts(field, time, findings)
    timed = ~np.isnan(time)
    of_rows = ByArm(by_arm.names, None if by_arm.arm is None else by_arm.arm[patient], by_arm.blind)
    event, unknown = fill_missing(outcome, status.event, status.unknown & timed, of_rows, findings)
    taken = "Each counts as an event, and ends follow-up."
    report_both_events(outcome, event, status.cause > 0, taken, of_rows, findings)
    rows = _Rows(field, patient, time, event, status.cause, int(patient.max()) + 1)
    incomplete = _incomplete(rows, ~timed & ~status.unknown, unknown, by_arm, findings)
    rows = rows.take(timed & ~incomplete[patient])

    end, cause = _ends(rows, by_arm, findings)
    counts = np.bincount(rows.patient[rows.event], minlength=rows.patients)
    _warn_of_unclear_ends(rows, end, cause, by_arm, findings)
    _warn_of_repeated_events(rows, findings)
    if (silent := (end == 0) & (counts == 0) & (cause == 0)).any():
        findings.note(
            "censored_at_zero",
            f"Follow-up ends at time 0 for {counted(silent.sum(), 'patient')} with no event. "
            "That says nothing, so their outcome counts as missing.",
        )
    known = np.isfinite(end) & ~silent
    order = np.lexsort([rows.time[rows.event], rows.patient[rows.event]])
    return Column(
        name=outcome.name,
        type=outcome.kind_name,
        lower=np.where(known, end, np.nan),
        upper=np.where(known, np.inf, np.nan),
        cause=cause.astype(np.intp),
        causes=status.causes,
        recurrences=Recurrences(counts, rows.time[rows.event][order]),
    )


def _incomplete(
    rows: _Rows, no_time: Mask, no_status: Mask, by_arm: ByArm, findings: Findings
) -> Mask:
    """Mark the patients who have a row with a status but no time, or a time but no status."""
    holes = (
        ("missing_time", no_time, "a status but no time"),
        ("missing_status", no_status, "a time but no status"),
    )
    for code, marked, what in holes:
        if marked.any():
            findings.warn(
                code,
                f"A row has {what} for {rows.named(marked, by_arm)}, so their outcome counts as "
                "missing. Leaving them out can bias the effect.",
            )
    if rows.having(no_status).all():
        hint = "if a blank marks the end of follow-up, add `if_missing: no_event`"
        raise rows.field.error(no_status, "with no status, as every patient has in some row", hint)
    return rows.having(no_time | no_status)


def _ends(rows: _Rows, by_arm: ByArm, findings: Findings) -> tuple[Floats, Floats]:
    """When each patient's follow-up ends, and by which terminal event, if by any."""
    terminal = np.flatnonzero(rows.cause)
    terminal = terminal[np.lexsort([rows.cause[terminal], rows.time[terminal]])]
    whose, first = np.unique(rows.patient[terminal], return_index=True)
    row = np.full(rows.patients, -1)
    row[whose] = terminal[first]
    end, cause = rows.latest(rows.time >= 0), np.zeros(rows.patients)
    end[whose], cause[whose] = rows.time[row[whose]], rows.cause[row[whose]]
    late = rows.time > end[rows.patient]
    if (impossible := late & rows.event).any():
        death = row[rows.patient[impossible.argmax()]]
        raise rows.field.error(
            impossible,
            f"an event after the same patient's terminal one, at {rows.time[death]:g} in row "
            f"{rows.field.row_numbers[death]}",
            "mark only the terminal event's own row under `competing`, and count every time from "
            "randomisation",
        )
    if late.any():
        findings.warn(
            "row_after_terminal",
            f"A row comes after the terminal event for {rows.named(late, by_arm)}. Their "
            "follow-up ends at the first terminal event.",
        )
    return end, cause


def _warn_of_unclear_ends(
    rows: _Rows, end: Floats, cause: Floats, by_arm: ByArm, findings: Findings
) -> None:
    """Warn where follow-up ends at an event, which suggests that its true end is missing."""
    last_seen = rows.latest(~rows.event)
    unended = (cause == 0) & (last_seen < end)
    if (overrun := unended[rows.patient] & ~rows.event).any():
        findings.warn(
            "follow_up_unclear",
            "The last event is later than every row that could end follow-up for "
            f"{rows.named(overrun, by_arm)}. Their follow-up ends at that event.",
            f"Check that {quoted(rows.field.name)} counts from randomisation, and not from the "
            "event before.",
        )
    elif unended.sum() >= max(_FEWEST_UNENDED, _MOST_UNENDED * rows.having(rows.event).sum()):
        findings.warn(
            "follow_up_unclear",
            f"The latest row is an event for {by_arm.rows(unended, noun='patient')}, so their "
            "follow-up ends there. If they were followed for longer, rates and mean counts are "
            "biased: give each patient a row for the end of follow-up.",
        )


def _warn_of_repeated_events(rows: _Rows, findings: Findings) -> None:
    events = np.flatnonzero(rows.event & (rows.cause == 0))
    events = events[np.lexsort([rows.time[events], rows.patient[events]])]
    again = events[1:][(np.diff(rows.patient[events]) == 0) & (np.diff(rows.time[events]) == 0)]
    if again.size:
        findings.warn(
            "repeated_events",
            f"A patient has a further event at the very same time in {counted(again.size, 'row')}, "
            f"first in row {rows.field.row_numbers[again.min()]}. Each counts; if they are one "
            "event, keep one row.",
        )
