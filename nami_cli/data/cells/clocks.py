"""What a stored number means where a file declares it to be a duration, a time or a date."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Literal, get_args

TimeUnit = Literal["days", "seconds", "milliseconds", "microseconds", "nanoseconds"]
# Stata also counts dates in these, none of which gives a day of the calendar.
Period = Literal["weeks", "months", "quarters", "half-years", "business days"]


@dataclass(frozen=True, slots=True)
class Clock:
    """The unit of a stored time. A date counts from `epoch`; a duration or time of day has none."""

    unit: TimeUnit | Period
    epoch: datetime | None = None

    @property
    def meaning(self) -> str:
        return f"{self.unit} since {self.epoch.date()}" if self.epoch else self.unit

    @property
    def is_partial(self) -> bool:
        return self.unit in get_args(Period)

    def reading(self, number: float) -> datetime | time | timedelta | None:
        """The cell as its own program shows it; None if it is blank or beyond the calendar."""
        if self.is_partial:
            return None
        try:
            if self.unit == "nanoseconds":
                span = timedelta(microseconds=number / 1000)
            else:
                span = timedelta(**{self.unit: number})
            if self.epoch:
                return self.epoch + span
        except (OverflowError, ValueError):
            return None
        return (datetime.min + span).time() if span.days == 0 else span
