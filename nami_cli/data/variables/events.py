"""Events that a condition marks, for a binary variable and a survival status alike."""

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.conditions import match_condition
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.value_labels import explain_amounts
from nami_cli.data.findings import ByArm, Findings
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.conditions import BLANK, Condition, Criteria, named_values
from nami_cli.spec.variables import Variable


def mark_events(
    field: Field, condition: Condition, place: str, findings: Findings, *, is_status: bool = False
) -> tuple[Mask, Mask]:
    """Which rows are events, and which do not say."""
    match, values = match_condition(field, condition, findings), named_values(condition)
    match.check_numbers(np.ones(len(match.met), dtype=bool))
    if match.parsed:
        explain_amounts(field, match.parsed.numbers, findings)
    listed = not isinstance(condition, Criteria)
    others = [name for name in match.levels.names if name not in values] if match.levels else []
    if listed and match.absent and not match.met.any() and len(others) > 1:
        what = f" of {quoted(field.name)} has the event's value"
        raise match.not_found(match.absent[0], place, what)
    if not isinstance(condition, str):
        match.check_absent_values(values, place, findings)
    if listed and len(others) > 1 and BLANK not in values:
        start = f"In {quoted(field.name)}, {listing(others)} were all read as"
        if is_status:
            findings.note("censoring_values", f"{start} censored.")
        else:
            findings.note("no_event_values", f"{start} no event.")
    unknown = match.blank & (BLANK not in values)
    return match.met & ~unknown, unknown


def fill_missing(
    variable: Variable,
    event: Mask,
    unknown: Mask,
    by_arm: ByArm,
    findings: Findings,
    *,
    visit: str | None = None,
) -> tuple[Mask, Mask]:
    """The events and the rows that still do not say, once `if_missing` has been applied."""
    if variable.if_missing is None or not unknown.any():
        return event, unknown
    is_event, is_time = variable.if_missing == "event", variable.is_time
    counts_as = "an event" if is_event else "censored" if is_time else "no event"
    where = f"in {by_arm.rows(unknown)}"
    if visit is not None:
        where = f"at visit {quoted(visit)} for {by_arm.rows(unknown, noun='patient')}"
    findings.note(
        "missing_filled",
        f"{'The status of ' if is_time else ''}{quoted(variable.name)} is missing {where}, "
        f"where it counts as {counts_as}.",
    )
    return event | (unknown & is_event), np.zeros_like(unknown)
