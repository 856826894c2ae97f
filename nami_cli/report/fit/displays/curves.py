"""Survival curves, with their medians and their counts of events."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from nami_cli.report import numbers
from nami_cli.report.fit import phrases
from nami_cli.report.fit.displays.base import (
    Display,
    category_rows,
    count_rows,
    landmark_rows,
    limits_note,
    of_patients,
    time_cells,
    timed_headline,
)
from nami_cli.report.table import Row
from nami_cli.results.analysis import Result
from nami_cli.results.observed import Observed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_REACHED = "NR"


class Curves(Display):
    def can_show(self, row: Observed) -> bool:
        return row.curve is not None

    def rows(
        self, result: Result, arms: Sequence[Observed], *, complete: bool = False
    ) -> Iterator[Row]:
        def times(row: Observed) -> tuple[float | None, ...]:
            quartiles = row.quartiles if complete and row.quartiles else (None, None)
            return row.median, row.median_low, row.median_high, *quartiles, row.median_follow_up

        texts = iter(time_cells(result, [x for arm in arms for x in times(arm)], _NOT_REACHED))
        cells = [[next(texts) for _ in times(arm)] for arm in arms]
        yield ("Events, n (%)", *(numbers.with_share(arm.events or 0, arm.n) for arm in arms))
        yield from category_rows(arms) if complete else ()
        yield ("Censored, n (%)", *(numbers.with_share(arm.censored or 0, arm.n) for arm in arms))
        if is_turnbull(arms) or result.clusters:
            yield ("Median", *(own[0] for own in cells))
        else:
            medians = ("{} ({}, {})".format(*own) for own in cells)
            yield (f"Median ({phrases.interval_heading(result)})", *medians)
        if complete:
            yield ("Q1, Q3", *(f"{own[3]}, {own[4]}" for own in cells))
        yield from landmark_rows(result, arms, "Event-free")
        if any(arm.censored for arm in arms) and not is_turnbull(arms):
            yield ("Median follow-up", *(own[5] for own in cells))

    def complete_rows(self, result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
        yield (self.title(result),)
        yield from count_rows(arms)
        yield from self.rows(result, arms, complete=True)

    def headline(self, result: Result, arms: Sequence[Observed]) -> Row:
        events = ("events, n/total (%)", *map(of_patients, arms))
        return timed_headline(result, arms, "event-free", is_share=True) or events

    def plot(self, result: Result, arms: Sequence[str]) -> "tuple[Figure, str]":
        from nami_cli.report.fit.figures import curves

        return curves.survival_curves(result, arms)

    def notes(self, result: Result, rows: Sequence[Observed]) -> list[str]:
        what = (
            "Medians, quartiles and event-free rates"
            if rows[0].landmarks
            else "Medians and quartiles"
        )
        if is_turnbull(rows):
            return [
                f"Some events are known only to lie in an interval. {what} are Turnbull's "
                "estimates, with each fall of the curve at the end of its interval."
            ]
        limits = limits_note(result, "Their intervals are on the log-log scale.")
        follow_up = " Follow-up is by the reverse Kaplan-Meier method." * any(
            r.censored for r in rows
        )
        return [f"{what} are Kaplan-Meier estimates. {limits}{follow_up}"]

    def methods(self, result: Result) -> list[str]:
        estimator = "Turnbull" if is_turnbull(result.observed) else "Kaplan-Meier"
        return [f"Each arm's times were summarised by the {estimator} estimate."]


def is_turnbull(arms: Sequence[Observed]) -> bool:
    return any(arm.curve and arm.curve.estimator == "turnbull" for arm in arms)
