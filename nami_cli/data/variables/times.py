"""A survival variable's columns as the two ends of each time, and the unit that is stated."""

from collections.abc import Mapping

import numpy as np

from nami_cli.arrays import Floats, Mask, with_ties
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.numbers import read_numbers
from nami_cli.data.cells.usual_names import VALUE, VALUE_UNIT
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.variables.events import fill_missing
from nami_cli.data.variables.status import read_status
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.dates import time_unit
from nami_cli.spec.variables import Variable
from nami_cli.spelling import fold


def read_times(
    variable: Variable, fields: Mapping[str, Field], place: str, by_arm: ByArm, findings: Findings
) -> tuple[Floats, Floats]:
    """Read the lower and the upper end of each time, as `Column` holds them."""
    if variable.lower and variable.upper:
        lower, upper = _intervals(fields[variable.lower], fields[variable.upper])
        return _without_zeros(variable.name, lower, upper, findings)
    times = tied_times(fields[variable.name])
    if not variable.is_censored:
        return _without_zeros(variable.name, times, times, findings)
    event, unknown = read_status(variable, fields, place, findings)
    return censored_times(variable, times, event, unknown, by_arm, findings)


def censored_times(
    variable: Variable, times: Floats, event: Mask, unknown: Mask, by_arm: ByArm, findings: Findings
) -> tuple[Floats, Floats]:
    """Make the two ends of each time, given which are events and which rows do not say."""
    timed = ~np.isnan(times)
    _warn_of_missing_times(variable.name, ~timed & ~unknown, event, by_arm, findings)
    event, unknown = fill_missing(variable, event, unknown & timed, by_arm, findings)
    if unknown.any():
        findings.warn(
            "missing_status",
            f"{quoted(variable.name)} counts as missing in {by_arm.rows(unknown)} with "
            "a time but nothing to say whether it is an event.",
        )
    lower = np.where(unknown, np.nan, times)
    upper = np.where(event | np.isnan(lower), lower, np.inf)
    return _without_zeros(variable.name, lower, upper, findings)


def stated_units(
    variable: Variable, fields: Mapping[str, Field], unnamed: Mapping[str, Field], rows: Mask
) -> dict[str, str]:
    """Return the unit that each source gives for a time in these rows, the most reliable first."""
    field, found = fields[variable.column or str(variable.lower)], {}
    if (clock := field.cells.clock) and not clock.epoch:
        found["its type in the file"] = str(clock.unit)
    beside = unnamed.get(VALUE_UNIT)
    if beside and beside.file == field.file and fold(field.name) == fold(VALUE):
        texts = beside.take(rows & field.filled()).cells.distinct()[0]
        units = sorted(set(filter(None, map(time_unit, texts))))
        if len(units) > 1:
            message = f"{beside.place}: the times are in several units: {listing(units)}"
            raise DataError(message, f"convert {quoted(field.name)} to one of them")
        found |= dict.fromkeys([quoted(beside.name)], units[0]) if units else {}
    if unit := time_unit(variable.unit or ""):
        found["`unit`"] = unit
    return found


def check_units(
    outcome: Variable,
    fields: Mapping[str, Field],
    unnamed: Mapping[str, Field],
    rows: Mask,
    findings: Findings,
) -> None:
    """Refuse times in several units, and warn where the spec and the file state different ones."""
    for part in outcome.parts:
        if not (part.is_time and (part.column or part.lower) in fields):
            continue
        with findings.collecting():
            units = stated_units(part, fields, unnamed, rows)
            if len(set(units.values())) > 1:
                findings.warn(
                    "time_in_doubt",
                    f"{quoted(part.name)} is {by_source(units)}. Its numbers were not converted, "
                    "so a time in the results may be labelled with the wrong unit.",
                    "Correct the one that is wrong.",
                )


def by_source(units: Mapping[str, str]) -> str:
    return ", and ".join(f"in {unit} by {source}" for source, unit in units.items())


def rounding_of(values: Floats) -> float:
    """Return the step to which the values were rounded: 1, 0.1 and so on, or 0 for none."""
    known = values[np.isfinite(values)]
    for digits in range(7):
        if (np.abs(known - known.round(digits)) < 1e-9).all():
            return 10.0**-digits
    return 0.0


def tied_times(*fields: Field) -> Floats:
    """Read the fields' times, one field after another, with the ties that all of them share."""
    return with_ties(np.concatenate([_times(field) for field in fields]))


def _times(field: Field, *, infinite: bool = False) -> Floats:
    times = read_numbers(field, infinite=infinite)
    if (negative := (times < 0) & np.isfinite(times)).any():
        hint = f"correct it, or list it under `{field.section}.missing` if it means missing"
        raise field.error(negative, "but a time cannot be negative", hint)
    return times


def _intervals(start: Field, end: Field) -> tuple[Floats, Floats]:
    lower, upper = with_ties(np.stack([_times(start, infinite=True), _times(end, infinite=True)]))
    if (backward := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        other = end.cells.text_at(int(np.argmax(backward)))
        raise start.error(
            backward,
            f"but the interval ends before that, at {quoted(other)} in {quoted(end.name)}",
            "correct the row, or swap `lower` and `upper`",
        )
    blank = ~np.isfinite(lower) & ~np.isfinite(upper)
    return (
        np.where(blank, np.nan, np.where(np.isnan(lower), -np.inf, lower)),
        np.where(blank, np.nan, np.where(np.isnan(upper), np.inf, upper)),
    )


def _warn_of_missing_times(
    name: str, lost: Mask, event: Mask, by_arm: ByArm, findings: Findings
) -> None:
    if lost.any():
        findings.warn(
            "missing_time",
            f"{quoted(name)} counts as missing in {by_arm.rows(lost)} with a status but no time: "
            f"{counted((lost & event).sum(), 'event')} and {(lost & ~event).sum():,} censored. "
            "Leaving them out can bias the effect; a censored patient's time is the end of "
            "their follow-up.",
        )


def _without_zeros(
    name: str, lower: Floats, upper: Floats, findings: Findings
) -> tuple[Floats, Floats]:
    at_start, silent = upper == 0, (lower == 0) & (upper == np.inf)
    if silent.any():
        findings.note(
            "censored_at_zero",
            f"{quoted(name)} is censored at time 0 in {counted(silent.sum(), 'row')}. "
            "That says nothing about the time, so it counts as missing.",
        )
    if at_start.any():
        ends = np.concatenate([lower, upper])
        first = ends.min(where=ends > 0, initial=np.inf)
        if first == np.inf:
            raise DataError(f"{quoted(name)} has no time above 0", "check the column")
        findings.note(
            "event_at_zero",
            f"{quoted(name)} has an event at time 0 in {counted(at_start.sum(), 'row')}, "
            f"which counts as an event before {first:g}, the smallest positive time.",
        )
        upper = np.where(at_start, first, upper)
    lower = np.where(lower == 0, -np.inf, lower)
    return np.where(silent, np.nan, lower), np.where(silent, np.nan, upper)
