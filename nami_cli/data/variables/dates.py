"""The columns of `outcome.dates` as days, and from them each patient's time and status."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple, get_args

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.dates import (
    EXCEL_1900,
    EXCEL_1904,
    FIRST_YEAR,
    LAST_YEAR,
    Readings,
    read_date,
)
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.marks import parse_number
from nami_cli.data.cells.table import Cells, recode
from nami_cli.data.findings import ByArm, Findings
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.dates import DateOrder, Dates

_MOST_DAYS = 100_000  # No count of days is larger: that would be seconds, or a year and a month.
_NEAR = 20 * 365  # Excel's days are 60 years from SAS's, so at most one kind lands this near.
_LONE = 5 * 365  # A date further than this from all others may be a placeholder.
_FEWEST_SHARING, _LEAST_SHARE = 5, 0.25  # Of the events, on one date after follow-up.
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_ORDER_HINT = (
    "write the dates as in 2025-03-31, or add `order: day_first`, `month_first` or `year_first` "
    "to `outcome.dates`"
)


class _Written(NamedTuple):
    """A field's distinct cells: each has `readings`, or is one of `numbers`, or is missing."""

    field: Field
    codes: Integers
    readings: list[Readings]
    numbers: Floats

    def rows(self, marked: Sequence[bool] | Mask) -> Mask:
        return np.asarray(marked, dtype=bool)[self.codes]

    @property
    def day_zero(self) -> int:
        return (self.field.cells.day_zero or EXCEL_1900).toordinal()

    @property
    def unordered(self) -> list[Readings]:
        return [each for each in self.readings if each and "plain" not in each]


def read_dates(
    dates: Dates, fields: Mapping[str, Field], by_arm: ByArm, findings: Findings
) -> tuple[Floats, Floats, Floats]:
    """The ends of each time and its competing cause, as `Column` holds them.

    The day of the start is day 1. An event on the day of a competing one counts.
    """
    own = [fields[name] for name in dates.columns().values()]
    start, *ends = read_days(own, dates.order, findings)
    for field, end in zip(own[1:], ends, strict=True):
        if (early := end < start).any():
            began = own[0].cells.take(early).distinct()
            problem = f"which is before its start, {quoted(began[0][began[1][0]])}"
            raise field.error(early, f"{problem} in {quoted(dates.start)}", "correct the dates")
    warn_of_placeholders(own, [start, *ends], findings)
    _warn_of_shared_date(own[1:], ends, findings)
    event = np.fmin.reduce(ends[:-1])
    end = np.where(np.isnan(event), ends[-1], event)
    first = np.argmax(np.array(ends[:-1]) == event, axis=0)
    cause = np.maximum(first + 1.0 - len(dates.events), 0)
    events = len(dates.events)
    if (later := (cause > 0) & ~np.isnan(ends[:events]).all(axis=0)).any():
        findings.note(
            "event_after_competing",
            f"The event is dated after a competing one in {by_arm.rows(later)}, first in row "
            f"{own[0].row_numbers[later][0]}. Only the competing event counts there.",
        )
    if (unstarted := np.isnan(start) & ~np.isnan(end)).any():
        findings.warn(
            "missing_time",
            f"{quoted(dates.start)} is missing in {by_arm.rows(unstarted)} with a later date, so "
            "their time counts as missing. Leaving them out can bias the effect.",
        )
    if (endless := ~np.isnan(start) & np.isnan(end)).any():
        findings.warn(
            "missing_time",
            f"{quoted(dates.last)} is missing in {by_arm.rows(endless)} with a start and no "
            "event, so their time counts as missing. Leaving them out can bias the effect.",
        )
    days = end - start + 1
    known = ~np.isnan(days)
    if known.any() and (shortest := days[known].min()) > _NEAR:
        findings.warn(
            "time_in_doubt",
            f"Every time from {quoted(dates.start)} is over {shortest // 365.25:.0f} years. That "
            "column may hold dates of birth, or count days from another origin than the others.",
            "Times to an event should count from randomisation.",
        )
    return days, np.where((np.isnan(event) | (cause > 0)) & known, np.inf, days), cause * known


def read_days(fields: Sequence[Field], order: DateOrder | None, findings: Findings) -> list[Floats]:
    """Each field's dates as whole days from one origin, with NaN for a missing one."""
    columns = list(map(_written, fields))
    days = [_by_calendar(column, order or _order(column, columns)) for column in columns]
    dated = np.concatenate(days)
    if not (counts := [column for column in columns if not np.isnan(column.numbers).all()]):
        return days
    if np.isnan(dated).all():
        _check_counts(counts, findings)
        return [np.floor(column.numbers)[column.codes] for column in columns]
    for column, own in zip(columns, days, strict=True):
        if not np.isnan(column.numbers).all():
            _check_excel(column, np.nanmin(dated), np.nanmax(dated), findings)
            _check_date_system(column, dated if np.isnan(own).all() else own)
    return [
        np.fmin(own, column.day_zero + np.floor(column.numbers)[column.codes])
        for own, column in zip(days, columns, strict=True)
    ]


def calendar_days(field: Field, beside: Sequence[Field], order: DateOrder | None) -> Floats:
    """Read dates as `date.toordinal` gives them, in an order that suits those `beside` them too."""
    days = read_days([field, *beside], order, Findings())[0]
    if (plain := days < _MOST_DAYS).any():
        problem = "a plain number, whose calendar is unknown"
        raise field.error(plain, problem, "write the dates as in 2025-03-31")
    return days


def _written(field: Field) -> _Written:
    clock = field.cells.clock
    if clock and not clock.epoch:
        raise DataError(f"{field.place} holds durations or times of day", "name a column of dates")
    if clock and clock.is_partial and field.filled().any():
        raise DataError(
            f"{field.place} holds {clock.meaning}, which are no whole dates",
            "complete a partial date as the protocol says, and store it in days",
        )
    texts, codes = field.cells.distinct()
    once = Cells.of_texts(texts)  # A large file lists a text once for each row that has it.
    texts, codes = list(once.texts or ()), once.values[codes]
    plain = field if field.cells.texts is None else replace(field, cells=Cells(codes, texts))
    filled = np.bincount(codes, plain.filled(), len(texts)) > 0
    readings = [read_date(t) if known else {} for t, known in zip(texts, filled, strict=True)]
    counts = [None if clock or each else _count(t) for t, each in zip(texts, readings, strict=True)]
    column = _Written(field, codes, readings, np.where(filled, np.array(counts, float), np.nan))
    unread = filled & np.isnan(column.numbers) & ~np.array(list(map(bool, readings)), dtype=bool)
    if unread.any():
        raise field.error(
            column.rows(unread),
            f"expected a whole date between {FIRST_YEAR} and {LAST_YEAR}, such as 2025-03-31",
            "complete a partial date as the protocol says, or list it under `missing` if it "
            "means missing",
        )
    return column


def _count(text: str) -> float | None:
    """Read a text as a number of days since some origin, or return None."""
    number = parse_number(text, ".")
    if number is None or not abs(number) < _MOST_DAYS:
        return None
    # 03.2025 is a month, and no fraction of a day.
    return None if len(text) <= 7 and text[-5:-2] in (".19", ".20") and number < 13 else number


def _order(column: _Written, columns: Sequence[_Written]) -> DateOrder | None:
    """Find the one order of day, month and year that suits this column, or else every column."""
    if not (own := column.unordered):
        return None
    possible = _possible_orders(own)
    if not possible:
        return _commonest_order(own)  # The first cell that contradicts it is refused.
    shared = _possible_orders([each for other in columns for each in other.unordered])
    possible = [order for order in possible if order in shared] or possible
    unsure = [len({each.get(order) for order in possible}) > 1 for each in column.readings]
    if any(unsure):
        rows = column.rows(unsure)
        meanings = column.readings[column.codes[rows.argmax()]]
        shown = " or ".join(dict.fromkeys(str(meanings[order]) for order in possible))
        raise column.field.error(rows, f"which could be {shown}", _ORDER_HINT)
    return possible[0]


def _possible_orders(readings: Sequence[Readings]) -> list[DateOrder]:
    possible = [order for order in _ORDERS if all(order in each for each in readings)]
    spans = {order: np.ptp([each[order].year for each in readings]) for order in possible}
    # Days that are taken for years spread over decades.
    if "year_first" in spans and spans["year_first"] > min(spans.values()):
        possible.remove("year_first")
    return possible


def _commonest_order(readings: Sequence[Readings]) -> DateOrder:
    return max(_ORDERS, key=lambda order: sum(order in each for each in readings))


def _by_calendar(column: _Written, order: DateOrder | None) -> Floats:
    days = [each.get("plain") or each.get(order or "plain") for each in column.readings]
    wrong = [bool(each) and not day for each, day in zip(column.readings, days, strict=True)]
    if any(wrong):
        raise column.field.error(
            column.rows(wrong),
            f"which is no date with the {str(order).replace('_', ' ')}",
            "write every date of the column in one order",
        )
    return recode(column.codes, [day.toordinal() if day else np.nan for day in days], float)


def _check_counts(columns: Sequence[_Written], findings: Findings) -> None:
    """Check dates that are all plain numbers. Their origin cancels, but a bare year is refused."""
    most = np.nanmax(np.concatenate([column.numbers for column in columns]))
    for column in columns:
        years = (column.numbers >= FIRST_YEAR) & (column.numbers <= LAST_YEAR)
        if years.any() and (most > 5 * LAST_YEAR or (years | np.isnan(column.numbers)).all()):
            hint = "complete a partial date as the protocol says"
            raise column.field.error(column.rows(years), "which is a year, and no whole date", hint)
    findings.note(
        "stored_number",
        f"The dates in {listing(column.field.name for column in columns)} are plain numbers, and "
        "were read as days from one origin, as SAS and Excel store them.",
    )


def _check_excel(column: _Written, first: float, last: float, findings: Findings) -> None:
    days = column.day_zero + column.numbers
    if (far := (days < first - _NEAR) | (days > last + _NEAR)).any():
        hint = "write every date in one form, and complete a partial one as the protocol says"
        raise column.field.error(column.rows(far), "a number among dates", hint)
    number = np.nanmin(column.numbers)
    findings.warn(
        "numbers_as_dates",
        f"{quoted(column.field.name)} holds plain numbers beside dates. They were read as Excel "
        f"counts days, so that {number:g} is {date.fromordinal(int(column.day_zero + number))}.",
    )


def _check_date_system(column: _Written, dated: Floats) -> None:
    """Refuse numbers that lie among the dates only in Excel's other system, four years later."""
    if column.field.cells.day_zero:
        return
    numbers, first, last = column.numbers[~np.isnan(column.numbers)], *np.nanquantile(dated, [0, 1])
    early = numbers + EXCEL_1900.toordinal() < first - 365
    shifted = numbers + EXCEL_1904.toordinal()
    # A whole column of starts may well lie years before the ends.
    is_mixed = any(column.readings)
    if is_mixed and early.all() and ((shifted > first - 365) & (shifted < last + 365)).all():
        problem = "a number that lies among the dates only if it counts days from 1904"
        raise column.field.error(
            column.rows(~np.isnan(column.numbers)), problem, "write every date in one form"
        )


def warn_of_placeholders(
    fields: Sequence[Field], days: Sequence[Floats], findings: Findings
) -> None:
    """Warn of dates, such as 2099-12-31, that lie years from all the others of these columns."""
    distinct = np.unique(np.concatenate(days))
    distinct = distinct[~np.isnan(distinct)]
    if len(distinct) < 3:
        return
    low, middle, high = np.quantile(distinct, [0.1, 0.5, 0.9], method="nearest")
    gaps = np.flatnonzero(np.diff(distinct) > max(_LONE, high - low))
    first = distinct[gaps + 1].max(where=distinct[gaps + 1] <= middle, initial=-np.inf)
    last = distinct[gaps].min(where=distinct[gaps] >= middle, initial=np.inf)
    for field, own in zip(fields, days, strict=True):
        if (lone := (own < first) | (own > last)).any():
            years = np.maximum(first - own, own - last)[lone][0] / 365.25
            _warn_of_placeholder(field, lone, f"{years:.0f} years from the other dates", findings)


def _warn_of_shared_date(
    fields: Sequence[Field], ends: Sequence[Floats], findings: Findings
) -> None:
    """Warn if many events have one date, which is after the last of `ends` for their patients."""
    for field, own in zip(fields[:-1], ends[:-1], strict=True):
        days, counts = np.unique(own[own > ends[-1]], return_counts=True)
        least = max(_FEWEST_SHARING, _LEAST_SHARE * np.count_nonzero(~np.isnan(own)))
        is_known = any(
            each.code == "placeholder_date" and quoted(field.name) in each.finding
            for each in findings.warnings
        )
        if counts.max(initial=0) >= least and not is_known:
            rows = (own == days[counts.argmax()]) & (own > ends[-1])
            _warn_of_placeholder(field, rows, f"after {quoted(fields[-1].name)} in each", findings)


def _warn_of_placeholder(field: Field, rows: Mask, where: str, findings: Findings) -> None:
    shown = field.cells.take(rows.nonzero()[0][:1]).distinct()[0][0]
    findings.warn(
        "placeholder_date",
        f"{quoted(field.name)} has what looks like a placeholder in {counted(rows.sum(), 'row')}, "
        f"such as {quoted(shown)} in row {field.row_numbers[rows][0]}, which is {where}. It was "
        "analysed as a real date.",
        "If it stands for no date, blank it or list it under `missing`.",
    )
