"""The status of a time: an event, a competing event, or censoring."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.data.cells.conditions import match_condition
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.table import recode
from nami_cli.data.cells.usual_names import CENSORING
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.variables.events import mark_events
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.conditions import BLANK, Criteria, describe, named_values
from nami_cli.spec.outcome import Outcome
from nami_cli.spec.variables import EventValue, Variable
from nami_cli.spelling import fold, level_key

_MOST_CAUSES = 10  # A column with more values than this holds a measurement, and no causes.


class EventStatus(NamedTuple):
    """How each row's time ended. A row may mark both the event and a competing one.

    `cause` is the number among `causes`, from 1, of the competing event, or 0.
    """

    event: Mask
    unknown: Mask
    cause: Floats
    causes: tuple[str, ...]


def read_status(
    variable: Variable, fields: Mapping[str, Field], place: str, findings: Findings
) -> tuple[Mask, Mask]:
    """Which rows are events, and which do not say."""
    if isinstance(variable.event, EventValue):
        field = fields[variable.event.column]
        return mark_events(field, variable.event.value, place, findings, is_status=True)
    key = "censored" if variable.censored else "event"
    return _read_flags(fields[variable.censored or str(variable.event)], key, findings)


def _read_flags(field: Field, key: str, findings: Findings) -> tuple[Mask, Mask]:
    """Read events from a column of 1 and 0; or under the key `censored`, from ADaM's `CNSR`."""
    levels = read_levels(field, ("0", "1"), findings)
    values = [level_key(name) for name in levels.names]
    if key == "censored":
        valid = [isinstance(each, float) and each >= 0 and each.is_integer() for each in values]
        expected = "expected 0 (event) or a positive whole number (censored)"
    else:
        valid = [each in (0, 1) for each in values]
        expected = f"expected 1 (event) or 0 ({'censored' if key == 'event' else 'none'})"
    if not all(valid):
        value = "2" if set(values) <= {1, 2} else "VALUE"
        raise field.error(
            ~recode(levels.codes, [*valid, True], bool),
            expected,
            f"the column holds {listing(levels.names)}; name the one that marks an event, as in "
            f"`{'event' if key == 'censored' else key}: {{column: {field.name}, value: {value}}}`",
        )
    return levels.among(["0" if key == "censored" else "1"]), levels.codes < 0


def read_outcome_status(
    outcome: Outcome, fields: Mapping[str, Field], place: str, findings: Findings
) -> EventStatus:
    """Read the status with any competing events. A blank in their column is no such event."""
    own = Findings()
    event, unknown = read_status(outcome, fields, place, own)
    cause, causes = _read_causes(outcome, fields, place, own)
    for warning in own.warnings:
        findings.warn(warning.code, warning.finding, warning.advice)
    for note in own.notes:
        if note.code != "censoring_values":  # It would list the competing events too.
            findings.note(note.code, note.finding, note.advice)
    unknown = unknown & (cause == 0)
    censored = ~event & ~unknown & (cause == 0)
    check_censoring_values(outcome, fields, censored, findings)
    _check_competing_values(outcome, fields, censored, findings)
    return EventStatus(event, unknown, cause, causes)


def _read_causes(
    outcome: Outcome, fields: Mapping[str, Field], place: str, findings: Findings
) -> tuple[Floats, tuple[str, ...]]:
    if outcome.competing_column is None:
        return np.zeros(len(fields[outcome.name].row_numbers)), ()
    field = fields[outcome.competing_column]
    if not isinstance(outcome.competing, EventValue):
        return 1.0 * _read_flags(field, "competing", findings)[0], (field.name,)
    condition = outcome.competing.value
    match, values = match_condition(field, condition, findings), named_values(condition)
    match.check_numbers(np.ones(len(match.met), dtype=bool))
    match.check_absent_values(values, place, findings)
    marked = match.met & ~(match.blank & (BLANK not in values))
    if match.levels and not isinstance(condition, Criteria) and BLANK not in values:
        codes = np.unique(match.levels.codes[marked])
        if 0 < len(codes) <= _MOST_CAUSES:
            names = tuple(f"{field.name} {match.levels.names[code]}" for code in codes)
            return marked * (1.0 + codes.searchsorted(match.levels.codes)), names
    return 1.0 * marked, (f"{field.name} {describe(condition)}",)


def check_censoring_values(
    outcome: Outcome, fields: Mapping[str, Field], censored: Mask, findings: Findings
) -> None:
    """Warn if the `censored` rows have several statuses, since one may be a competing event."""
    if not isinstance(outcome.event, EventValue) or fold(outcome.event.column) == fold(CENSORING):
        return
    field = fields[outcome.event.column]
    names = read_levels(field.take(censored), (), Findings(), may_merge=True).names
    is_measurement = isinstance(outcome.event.value, Criteria) and len(names) > _MOST_CAUSES
    if len(names) < 2 or is_measurement:
        return
    start = f"In {quoted(field.name)}, {listing(names)} were all read as censored."
    if outcome.competing is not None:
        findings.note("censoring_values", start)
        return
    findings.warn(
        "competing_as_censored",
        f"{start} If one is an event after which the outcome's own cannot happen, such as death, "
        "the curves overstate the risk.",
        f"Name it, as in `competing: {{column: {field.name}, value: VALUE}}`. "
        "If they are all kinds of censoring, write `competing: {}`.",
    )


def _check_competing_values(
    outcome: Outcome, fields: Mapping[str, Field], censored: Mask, findings: Findings
) -> None:
    """Warn if censored rows have a value like a competing event's, in the column that gives it."""
    named, event = outcome.competing, outcome.event
    if not isinstance(named, EventValue) or isinstance(named.value, Criteria):
        return
    field = fields[named.column]
    names = read_levels(field.take(censored), (), Findings(), may_merge=True).names
    words = [
        fold(value) for value in named_values(named.value) if isinstance(level_key(value), str)
    ]
    # As in `Death due to AE`. A name such as `No death` merely ends with the word.
    if alike := [name for name in names if any(w and fold(name).startswith(w) for w in words)]:
        findings.warn(
            "competing_as_censored",
            f"In {quoted(field.name)}, rows with {listing(alike)} were read as censored.",
            "If that is a competing event too, list it under `competing`.",
        )
    elif len(names) > 1 and not (isinstance(event, EventValue) and event.column == field.name):
        message = f"In {quoted(field.name)}, {listing(names)} were all read as censored."
        findings.note("censoring_values", message)


def report_both_events(
    outcome: Outcome, event: Mask, competing: Mask, taken: str, by_arm: ByArm, findings: Findings
) -> None:
    """Report the rows that mark both the event and a competing one. `taken` says what was done."""
    if not (both := event & competing).any():
        return
    message = f"Both the event and a competing one are marked in {by_arm.rows(both)}. {taken}"
    if outcome.censored and event[competing].all():
        findings.warn(
            "event_and_competing",
            f"{message} {quoted(outcome.censored)} is 0 for every competing event, as it is for a "
            "composite such as progression-free survival.",
            "If the outcome is only a part of that, name the part, as in `event: "
            f"{{column: {outcome.competing_column}, value: VALUE}}`.",
        )
    else:
        findings.note("event_and_competing", message)
