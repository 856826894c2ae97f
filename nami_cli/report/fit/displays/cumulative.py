"""Curves that rise: the incidence beside competing events, and the mean count of recurrent ones."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from nami_cli.report import numbers, words
from nami_cli.report.fit import phrases
from nami_cli.report.fit.displays.base import Display, needed_decimals, with_same_decimals
from nami_cli.report.table import Row
from nami_cli.results.analysis import Result
from nami_cli.results.observed import Observed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAUSE = "competing: "  # What starts the key of a competing event's count.


class Incidences(Display):
    labels: ClassVar[Mapping[str, str]] = {"competing": "Patients with a competing event"}

    def can_show(self, row: Observed) -> bool:
        return row.incidence is not None

    def rows(self, result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
        yield ("Events, n (%)", *(numbers.with_share(arm.events or 0, arm.n) for arm in arms))
        yield from _causes("Competing", result, arms)
        yield ("Censored, n (%)", *(numbers.with_share(arm.censored or 0, arm.n) for arm in arms))
        yield from _follow_up(arms)

    def plot(self, result: Result, arms: Sequence[str]) -> "tuple[Figure, str]":
        from nami_cli.report.fit.figures import curves

        return curves.incidence_curves(result, arms)

    def notes(self, result: Result, rows: Sequence[Observed]) -> list[str]:
        return ["Each patient counts under whichever came first."]

    def methods(self, result: Result) -> list[str]:
        return [
            f"The competing events were {words.listed(result.outcome.competing)}. Each arm's "
            "cumulative incidence was Aalen and Johansen's estimate."
        ]


class MeanCounts(Display):
    in_units = False
    labels: ClassVar[Mapping[str, str]] = {
        "events": "Events",
        "exposure": "Total follow-up, in the rate's unit",
        "rate": "Events per unit of follow-up",
        "competing": "Patients with a terminal event",
    }

    def can_show(self, row: Observed) -> bool:
        return row.mean_count is not None

    def rows(self, result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
        yield ("Events", *(numbers.count(arm.events) for arm in arms))
        for name in next(arm.counts for arm in arms if arm.counts):
            if not name.startswith(_CAUSE):
                yield (f"{name}, n (%)", *_shares(name, arms))
        yield from _causes("Terminal", result, arms)
        yield from _follow_up(arms, result.outcome.unit)
        per = phrases.outcome_keys(result).get("per", 1)
        time = f"{per:,.10g} {result.outcome.unit or f'of {result.outcome.name}'}"
        if per == 1:
            time = f"unit of {result.outcome.unit or result.outcome.name}"
        yield (f"Events per {time}", *with_same_decimals([arm.rate for arm in arms]))

    def plot(self, result: Result, arms: Sequence[str]) -> "tuple[Figure, str]":
        from nami_cli.report.fit.figures import curves

        return curves.mean_count_curves(result, arms)

    def notes(self, result: Result, rows: Sequence[Observed]) -> list[str]:
        notes = []
        if any(note.code == "time_not_at_risk" for note in result.notes):
            notes.append("The rates leave out the time for which a patient was not at risk.")
        if any(row.competing for row in rows):
            notes.append("An arm with more terminal events has less time in which to have events.")
        return notes

    def methods(self, result: Result) -> list[str]:
        sentences = ["Every event counted, and the variance allows for a patient having several."]
        if phrases.outcome_keys(result).get("start"):
            sentences.append(
                "A patient was at risk only from the start to the stop of each of their records."
            )
        if causes := result.outcome.competing:
            sentences.append(
                f"The terminal events were {words.listed(causes)}. Each ended follow-up, and in a "
                "mean count its patient had no more events."
            )
        return sentences


def _shares(name: str, arms: Sequence[Observed]) -> Iterator[str]:
    return (numbers.with_share((arm.counts or {}).get(name, 0), arm.n) for arm in arms)


def _causes(noun: str, result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
    for cause in result.outcome.competing:
        yield (f"{noun} ({cause}), n (%)", *_shares(_CAUSE + cause, arms))


def _follow_up(arms: Sequence[Observed], unit: str | None = None) -> Iterator[Row]:
    times = [arm.median_follow_up for arm in arms]
    if any(times):
        decimals = needed_decimals(times, numbers.decimals_for(min(filter(None, times))))
        name = "Median follow-up" + (f", {unit}" if unit else "")
        yield (name, *(numbers.fixed(time, decimals) for time in times))
