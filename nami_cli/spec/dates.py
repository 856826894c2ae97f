"""The keys of a time to an event that is given by dates, and the units of time."""

from typing import Annotated, Literal

from pydantic import Field

from nami_cli.spec.base import Key, Section, Text, Texts

DateOrder = Literal["day_first", "month_first", "year_first"]

DAYS_IN = {
    "nanoseconds": 1 / 86400e9,
    "microseconds": 1 / 86400e6,
    "milliseconds": 1 / 86400e3,
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_SHORT = {
    "seconds": ("s", "sec"),
    "minutes": ("min",),
    "hours": ("h", "hr"),
    "days": ("d", "dy"),
    "weeks": ("w", "wk"),
    "months": ("mo", "mon", "mth"),
    "years": ("y", "yr"),
}
_UNIT_OF = {word: unit for unit in DAYS_IN for word in (unit[:-1], *_SHORT.get(unit, ()))}


def time_unit(text: str) -> str | None:
    """Return the key of `DAYS_IN` that a text such as `WEEK`, `wks` or `Week(s)` names, if any."""
    word = text.casefold().strip(" .").removesuffix("(s)")
    return _UNIT_OF.get(word) or _UNIT_OF.get(word.removesuffix("s"))


class Dates(Section):
    """The days from `start` to the earliest of `events`, or else to `last`, plus 1."""

    start: Text
    """The column of the date from which time counts, such as that of randomisation."""
    events: Annotated[Texts, Field(min_length=1)]
    """The column, or columns, of the events' dates. A blank is no such event."""
    competing: Texts = ()
    """The column, or columns, of the dates of competing events, such as death."""
    last: Text
    """The column of the date on which a patient without an event is censored."""
    order: DateOrder | None = None
    """How to read a date such as 03/04/2025, where the data do not show it."""

    def columns(self) -> dict[Key, str]:
        events: dict[Key, str] = {
            (key, at): name
            for key in ("events", "competing")
            for at, name in enumerate(getattr(self, key))
        }
        return {("start",): self.start, **events, ("last",): self.last}
