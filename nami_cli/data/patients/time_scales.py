"""What a column of times counts: its unit and its origin, from all that the data and spec say."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells import usual_names as usual
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.findings import Findings
from nami_cli.data.patients.selection import Selection
from nami_cli.data.variables.dates import calendar_days
from nami_cli.data.variables.times import by_source, rounding_of, stated_units
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.components import Response
from nami_cli.spec.dates import DAYS_IN, time_unit
from nami_cli.spelling import fold

_MOST_AGREE = 0.8  # The share of the rows in which the dates must give the time.
_CALENDAR = {"months": 0.02, "years": 0.002}  # A month may be taken as 30 or as 30.5 days.


class CutoffError(DataError):
    """The data cannot be cut at a date. More patients would not mend that."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TimeScale:
    """The unit and the origin of a column of times. `source` gave the unit, or is None for a guess.

    Each array has a day for every row that was read. On the day `start`, which the column `origin`
    gave, `first_day` days have passed. `end` is the day on which each time ends, where the data
    have it. The times were rounded to `step` of their unit.
    """

    unit: str = "days"
    source: str | None = None
    origin: str
    start: Floats
    first_day: int = 1
    end: Floats | None = None
    step: float = 0.0

    @property
    def days(self) -> float:
        return DAYS_IN[self.unit]

    def time_on(self, day: Floats | int, start: Floats) -> Floats:
        days = day - start + self.first_day
        return days / self.days if self.days >= 1 else days * round(1 / self.days)


def read_time_scale(
    keys: Response, selection: Selection, entry: TimeScale, findings: Findings
) -> TimeScale:
    """Find the scale of a time that is given as numbers. `entry` counts days from entry.

    The dates beside the time settle it, where they give the time. Otherwise the unit is as stated.
    """
    sources, rows = selection.sources, selection.ledger.kept
    field = sources.fields[keys.column or str(keys.lower)]
    times = np.where(rows, parse_numbers(field).numbers, np.nan)
    is_adam = fold(field.name) == fold(usual.VALUE)
    units = stated_units(keys, sources.fields, sources.unnamed, rows)
    stated = units or (_unit_of_parameter(selection) if is_adam else {})
    source, unit = next(iter(stated.items()), (None, "days"))
    scale = replace(entry, unit=unit, source=source, step=rounding_of(times))
    start, end = (
        dates_beside(field, name, selection, findings)
        for name in (usual.START_DATE, usual.VALUE_DATE)
    )
    origins = [scale]
    if start is not None:
        start = np.where(np.isnan(start := earliest(start, selection)), entry.start, start)
        if (start != entry.start)[rows].any():
            origins.insert(0, replace(scale, origin=usual.START_DATE, start=start))
    if end is not None and keys.column and (found := _by_dates(times, end, origins)):
        _warn_of_contradictions(field, times, found, stated, findings)
        return found
    if len(set(units.values())) > 1:
        message = f"a cut-off needs the unit of {quoted(field.name)}, which is {by_source(units)}"
        raise CutoffError(message, "correct the one that is wrong")
    if source is None:
        _warn_of_unit_beside(field, selection, findings)
    if not is_adam:
        if len(origins) > 1:
            doubt(
                f"A cut-off counts {quoted(field.name)} from {quoted(entry.origin)}, but the data "
                f"also have {quoted(usual.START_DATE)}, which differs. If the time starts there, "
                "events after the cut-off count.",
                "In that case, name it as `looks.entry`.",
                findings,
            )
        return scale
    if end is None:
        return origins[0]
    scale = replace(origins[0], end=end)
    doubt(
        f"{quoted(field.name)} is not the time from {quoted(scale.origin)} to "
        f"{quoted(usual.VALUE_DATE)} in any unit. A cut-off counts the events by "
        f"{quoted(usual.VALUE_DATE)}, but the other patients' follow-up may be wrong.",
        f"Give the date from which the time counts as a column {quoted(usual.START_DATE)}.",
        findings,
    )
    return scale


def _warn_of_unit_beside(field: Field, selection: Selection, findings: Findings) -> None:
    """Warn of an `AVALU` that is no known unit, or of a column of units that may be the time's."""
    rows, unnamed = selection.ledger.kept & field.filled(), selection.sources.unnamed
    own = [usual.VALUE_UNIT] if fold(field.name) == fold(usual.VALUE) else []
    for name in filter(unnamed.__contains__, [*own, *usual.UNITS]):
        beside = unnamed[name]
        for text in beside.take(rows & beside.filled()).cells.distinct()[0]:
            if text and (name in own or time_unit(text) not in (None, "days")):
                doubt(
                    f"A cut-off takes {quoted(field.name)} to be days, but {quoted(beside.name)} "
                    f"says {quoted(text)}. In any longer unit, events after the cut-off count.",
                    "Give the times' `unit`, after converting them if it is none of the calendar.",
                    findings,
                )
                return


def doubt(finding: str, advice: str, findings: Findings) -> None:
    findings.warn("time_in_doubt", finding, advice)


def dates_beside(
    field: Field, name: str, selection: Selection, findings: Findings
) -> Floats | None:
    """Read ADaM's column of dates of this name, if the field's own file has one that is filled."""
    dates, rows = selection.sources.unnamed.get(name), selection.ledger.kept
    if dates is None or dates.file != field.file:
        return None
    dates = replace(dates, missing=field.missing)
    days = np.full(len(rows), np.nan)
    try:
        days[rows] = calendar_days(dates.take(rows), (), None)
    except DataError as error:
        doubt(
            f"A cut-off could not be checked against {quoted(dates.name)}: {error.message}.",
            "Write its dates as in 2025-03-31.",
            findings,
        )
    return None if np.isnan(days).all() else days


def earliest(days: Floats, selection: Selection) -> Floats:
    """Give each row its patient's first day, since one row may hold the date for them all."""
    roster = selection.roster
    if not (roster and roster.has_repeats):
        return days
    first = np.full(len(roster.ids), np.nan)
    np.fmin.at(first, roster.patient, days)
    return first[roster.patient]


def unit_in_name(field: Field) -> str | None:
    """Return the unit that a column's name or label mentions; days if it mentions several."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{field.name} | {field.cells.label or ''}")
    # `week12` and "at 2 years" name a visit or a landmark, and no unit.
    text = re.sub(r"\d+[ _-]?[a-z]+|[a-z]+[ _-]?\d+", " ", text.lower())
    found = {time_unit(word) for word in re.findall(r"[a-z]{2,}", text) if word != "min"}
    found |= {unit for unit in ("days", "weeks", "months", "years") if unit in text}
    units = sorted(filter(None, found))
    return "days" if "days" in units else next(iter(units), None)


def require_days(keys: Response, place: str, selection: Selection) -> None:
    """Refuse to convert times from days, if the spec or the data say that they are not."""
    sources = selection.sources
    if (field := sources.fields.get(keys.column or str(keys.lower))) is None:
        return
    units = {"`unit`": time_unit(keys.unit) or keys.unit} if keys.unit else {}
    if not units:
        with suppress(DataError):  # `check_units` has reported it.
            units = stated_units(keys, sources.fields, sources.unnamed, selection.ledger.kept)
    if not units and fold(field.name) == fold(usual.VALUE):
        units = _unit_of_parameter(selection)
    units = units or {"its name": unit_in_name(field) or "days"}
    if set(units.values()) != {"days"}:
        message = f"{place}: it converts days, but {quoted(field.name)} is {by_source(units)}"
        raise SpecError(message, "remove it; or, if the times are days, write `unit: days`")


def _unit_of_parameter(selection: Selection) -> dict[str, str]:
    """ADaM gives the unit of `AVAL` in brackets at the end of `PARAM`."""
    if (field := selection.sources.unnamed.get(usual.PARAMETER_NAME)) is None:
        return {}
    texts = filter(None, field.take(selection.ledger.kept).cells.distinct()[0])
    ends = (re.search(r"[(\[](?:in )?(\w+)[)\]]$", text) for text in texts)
    units = {time_unit(end[1]) if end else None for end in ends}
    unit = units.pop() if len(units) == 1 else None
    return {quoted(field.name): unit} if unit else {}


def _by_dates(times: Floats, end: Floats, origins: list[TimeScale]) -> TimeScale | None:
    """Find the origin, unit and first day under which the dates give nearly all the times."""
    rows = _comparable(times, end)
    if not rows.any():
        return None
    tried = (
        replace(origin, unit=unit, first_day=first_day, end=end)
        for origin in origins
        for unit in dict.fromkeys([origin.unit, *DAYS_IN])
        for first_day in (1, 0)
    )
    some = np.flatnonzero(rows)[:: 1 + np.count_nonzero(rows) // 2000]
    # Among equals the first wins, and the first day counts unless the times show that it does not.
    fits = []
    for each in tried:
        near, exact = (_agrees(times, each, some, exactly=way).mean() for way in (False, True))
        fits.append((near, exact >= _MOST_AGREE, each))
    share, _, best = max(fits, key=lambda fit: fit[:2])
    if share < _MOST_AGREE:
        return None
    is_as_stated = best.source and best.unit == origins[0].unit
    return best if is_as_stated else replace(best, source="the dates")


def _comparable(times: Floats, end: Floats) -> Mask:
    """Mark the rows with a time and its date. The longest time may be a cap on longer ones."""
    known = np.isfinite(times) & ~np.isnan(end)
    return known & (times < times.max(where=known, initial=-np.inf))


def _agrees(
    times: Floats, scale: TimeScale, rows: Mask | Integers, *, exactly: bool = False
) -> Mask:
    """Mark which of these rows' times the dates give. Unless `exactly`, a day's error passes."""
    assert scale.end is not None
    expected = scale.time_on(scale.end[rows], scale.start[rows])
    slack = scale.step / 2
    if not exactly:
        slack = max(scale.step, 1 / scale.days) if scale.unit != "days" else 1.0
    error = np.abs(times[rows] - expected)
    relative = 0.0 if exactly else _CALENDAR.get(scale.unit, 0.0)
    return error <= slack + (relative + 1e-9) * np.abs(expected)


def _warn_of_contradictions(
    field: Field, times: Floats, scale: TimeScale, stated: Mapping[str, str], findings: Findings
) -> None:
    assert scale.end is not None
    span = f"the {scale.unit} from {quoted(scale.origin)} to {quoted(usual.VALUE_DATE)}"
    if wrong := {source: unit for source, unit in stated.items() if unit != scale.unit}:
        doubt(
            f"{quoted(field.name)} is {by_source(wrong)}, but its values are {span}. A cut-off "
            "goes by the dates.",
            "Correct the unit.",
            findings,
        )
    rows = _comparable(times, scale.end) & ~np.isnan(scale.start)
    if (differs := ~_agrees(times, scale, rows)).any():
        doubt(
            f"{quoted(field.name)} is {span}, except in {counted(differs.sum(), 'row')}, first in "
            f"row {field.row_numbers[rows][differs][0]}. A cut-off counts the events by their "
            "dates.",
            "Correct the times or the dates.",
            findings,
        )
