"""A date as files and people write it."""

import re
from datetime import date
from functools import lru_cache
from typing import Literal

from nami_cli.spec.dates import DateOrder
from nami_cli.spelling import fold

Readings = dict[DateOrder | Literal["plain"], date]
"""What a text can mean: one `plain` date, or a date for each order in which it makes sense."""

FIRST_YEAR, LAST_YEAR = 1850, 2200  # Beyond them, a date is a slip or a code for missing.
EXCEL_1900, EXCEL_1904 = date(1899, 12, 30), date(1904, 1, 1)  # Day 0 in each date system.
_LONGEST = 60
_LAST_SHORT_YEAR = 68  # As in POSIX, 68 is 2068 and 69 is 1969.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_OF = {
    name: number for number, month in enumerate(_MONTHS, 1) for name in (month, month[:3])
} | {"sept": 9}
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[., ]*")
_TIME = re.compile(
    r"(t|:|,? +(at +)?)(\d\d?:\d\d(:\d\d([.,]\d+)?)?|(?<=t)\d\d(\d\d){0,2})"
    r" ?([ap]m)? ?(z|utc|gmt)?([+-]\d\d(:?\d\d)?)?",
    re.ASCII,
)
_PART = r"(\d+|[a-z]+)(?:(?<=\d)(?:st|nd|rd|th)(?: +of)?\b)?"
_GAP = r"(?:[-/., ]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_THREE_PARTS = re.compile(_GAP.join([_PART] * 3) + r"\.?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)


@lru_cache(maxsize=1 << 14)  # Several columns, and several looks, hold the same days.
def read_date(text: str) -> Readings:
    """Return the dates that a text could mean; none unless it is whole. A time is ignored."""
    text = fold(text) if len(text) <= _LONGEST else ""
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    for pattern in (_COMPACT, _THREE_PARTS):
        found = pattern.match(text)
        if found and (found.end() == len(text) or _TIME.fullmatch(text, found.end())):
            return _readings(*found.groups())
    return {}


def _readings(first: str, second: str, third: str) -> Readings:
    orders: dict[DateOrder | Literal["plain"], tuple[str, str, str]]
    if len(first) == 4 and first.isdigit():
        orders = {"plain": (first, second, third)}
    elif first.isalpha():
        orders = {"plain": (third, first, second)}
    elif second.isalpha():
        orders = {"plain": (third, second, first)}
    else:
        orders = {"day_first": (third, second, first), "month_first": (third, first, second)}
        if len(third) <= 2:
            orders["year_first"] = (first, second, third)
    return {order: day for order, parts in orders.items() if (day := _date(*parts))}


def _date(year: str, month: str, day: str) -> date | None:
    month = str(_MONTH_OF.get(month, month))
    if not (year + month + day).isdigit() or len(year) not in (2, 4) or len(month + day) > 4:
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= _LAST_SHORT_YEAR else 1900
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None
