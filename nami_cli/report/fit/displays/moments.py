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
        if phrases.takes_logs(result):
            yield ("Geometric mean (CV)", *_geometric_means(result, arms))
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

    def notes(self, result: Result, rows: Sequence[Observed]) -> list[str]:
        note = "CV: the geometric coefficient of variation, from the variance of the logarithms."
        return [note] * phrases.takes_logs(result)

    def methods(self, result: Result) -> list[str]:
        keys, logs = phrases.outcome_keys(result), phrases.takes_logs(result)
        keys = keys if keys.get("baseline") else keys.get("visits") or {}
        sentences = []
        if keys.get("change"):
            how = "divided by" if logs else "less"
            role = "" if keys.get("adjust", True) else ", which was no covariate"
            sentences.append(f"The outcome was each patient's value {how} their baseline{role}.")
        if logs:
            what = "outcome and its baseline were" if keys.get("baseline") else "outcome was"
            sentences.append(
                f"The {what} analysed on the scale of natural logarithms, and the estimates and "
                "their limits were transformed back."
            )
        return sentences


def _geometric_means(result: Result, arms: Sequence[Observed]) -> Iterator[str]:
    decimals = numbers.decimals_for(max(row.geometric_mean or 0 for row in result.observed))
    for arm in arms:
        cv = numbers.ABSENT if arm.geometric_cv is None else f"{100 * arm.geometric_cv:.1f}%"
        yield f"{numbers.fixed(arm.geometric_mean, decimals)} ({cv})"


def mean_decimals(result: Result) -> int:
    """Return the decimals of all means: enough for three digits of the standard deviation."""
    if result.decimals is not None:
        return result.decimals + 1
    return numbers.decimals_for(
        max((row.sd or 0 for row in phrases.observed_at(result)), default=0)
    )
