"""What a stored number means where a file declares it to be a duration, a time or a date."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Literal

TimeUnit = Literal["days", "seconds", "milliseconds", "microseconds", "nanoseconds"]


@dataclass(frozen=True, slots=True)
class Clock:
    """The unit of a stored time. A date counts from `epoch`; a duration or time of day has none."""

    unit: TimeUnit
    epoch: datetime | None = None

    @property
    def meaning(self) -> str:
        return f"{self.unit} since {self.epoch.date()}" if self.epoch else self.unit

    def reading(self, number: float) -> datetime | time | timedelta | None:
        """The cell as its own program shows it; None if it is blank or beyond the calendar."""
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
