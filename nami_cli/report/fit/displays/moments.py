"""Means, medians and ranges."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from nami_cli.report import numbers
from nami_cli.report.fit import phrases
from nami_cli.report.fit.displays.base import Display, needed_decimals
from nami_cli.report.table import Row
from nami_cli.results.analysis import Result
from nami_cli.results.observed import Observed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Moments(Display):
    def can_show(self, row: Observed) -> bool:
        return row.mean is not None

    def rows(self, result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
        most = mean_decimals(result)
        middle = needed_decimals([row.median for row in result.observed], most)
        ends = needed_decimals(
            [x for row in result.observed for x in (row.minimum, row.maximum)], most
        )
        means = (f"{numbers.fixed(a.mean, most)} ({numbers.fixed(a.sd, most)})" for a in arms)
        yield ("Mean (SD)", *means)
        yield ("Median", *(numbers.fixed(arm.median, middle) for arm in arms))
        ranges = (
            f"{numbers.fixed(a.minimum, ends)} to {numbers.fixed(a.maximum, ends)}" for a in arms
        )
        yield (
            "Range",
            *(text if a.n else numbers.ABSENT for a, text in zip(arms, ranges, strict=True)),
        )

    def plot(self, result: Result, arms: Sequence[str]) -> "tuple[Figure, str]":
        from nami_cli.report.fit.figures import observed

        if len(result.outcome.visits) > 1:
            return observed.means_over_visits(result, arms)
        return observed.boxes(result, arms)


def mean_decimals(result: Result) -> int:
    """Return the decimals of all means: enough for three digits of the standard deviation."""
    return numbers.decimals_for(
        max((row.sd or 0 for row in phrases.observed_at(result)), default=0)
    )
