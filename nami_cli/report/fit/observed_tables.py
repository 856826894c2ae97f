"""What was observed, with the arms as columns."""

from collections.abc import Iterator, Sequence

from nami_cli.report import numbers
from nami_cli.report.fit import phrases
from nami_cli.report.table import Row, Table
from nami_cli.results.analysis import Result
from nami_cli.results.observed import Observed

_NOT_REACHED = "NR"


def by_arm(result: Result, title: str, rows: Sequence[Row], notes: Sequence[str] = ()) -> Table:
    """Each row has a label, and then a cell for each arm, the control's first."""
    sizes = (f"(N={numbers.count(row.patients)})" for row in phrases.observed_at(result))
    return Table(
        title=title,
        header=("", *phrases.all_arms(result)),
        subheader=("", *sizes),
        rows=tuple(rows),
        notes=tuple(filter(None, notes)),
    )


def observed_table(result: Result) -> Table:
    arms = phrases.observed_at(result)
    counts = (f"{numbers.count(arm.n)} ({numbers.count(arm.missing)})" for arm in arms)
    rows = [("n (missing)", *counts), *_summaries(result, arms)]
    return by_arm(
        result, observed_title(result), rows, [phrases.filled_in(result), *_notes(result, arms)]
    )


def observed_title(result: Result) -> str:
    unit = result.outcome.unit if not result.outcome.levels else None
    return f"Observed{phrases.at_primary_visit(result)}" + (f", in {unit}" if unit else "")


def attendance_table(result: Result) -> Table:
    rows = [
        (
            phrases.visit_label(visit),
            *(
                numbers.with_share(arm.n, arm.patients)
                for arm in phrases.observed_at(result, visit)
            ),
        )
        for visit in result.outcome.visits
    ]
    return by_arm(result, "Patients with a value at each visit", rows, [phrases.filled_in(result)])


def observed_visits_table(result: Result) -> Table:
    rows: list[Row] = []
    for visit in result.outcome.visits:
        arms = phrases.observed_at(result, visit)
        rows += [(phrases.visit_label(visit),), *_summaries(result, arms)]
    return by_arm(result, "Observed at each visit", rows, _notes(result, result.observed))


def _summaries(result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
    outcome = result.outcome
    if outcome.type == "continuous":
        yield from _of_numbers(result, arms)
    elif outcome.type == "survival":
        yield from _of_times(result, arms)
    else:
        binary = outcome.type == "binary"
        for level in outcome.levels[-1:] if binary else outcome.levels:
            counts = (numbers.with_share((arm.counts or {})[level], arm.n) for arm in arms)
            name = f"Events ({level})" if binary else phrases.level_label(level)
            yield (f"{name}, n (%)", *counts)


def mean_decimals(result: Result) -> int:
    """Three digits of the standard deviation, for every arm and visit alike."""
    return numbers.decimals_for(
        max((row.sd or 0 for row in phrases.observed_at(result)), default=0)
    )


def _needed_decimals(values: Sequence[float | None], most: int) -> int:
    """Whole numbers print as such."""
    present = [value for value in values if value is not None]
    exact = (d for d in range(most) if all(round(x, d) == round(x, most + 2) for x in present))
    return next(exact, most)


def _of_numbers(result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
    most = mean_decimals(result)
    middle = _needed_decimals([row.median for row in result.observed], most)
    ends = _needed_decimals(
        [x for row in result.observed for x in (row.minimum, row.maximum)], most
    )
    means = (f"{numbers.fixed(a.mean, most)} ({numbers.fixed(a.sd, most)})" for a in arms)
    yield ("Mean (SD)", *means)
    yield ("Median", *(numbers.fixed(arm.median, middle) for arm in arms))
    ranges = (f"{numbers.fixed(a.minimum, ends)} to {numbers.fixed(a.maximum, ends)}" for a in arms)
    yield (
        "Range",
        *(text if a.n else numbers.ABSENT for a, text in zip(arms, ranges, strict=True)),
    )


def _of_times(result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
    times = [x for a in arms for x in (a.median, a.median_low, a.median_high, a.median_follow_up)]
    decimals = _needed_decimals(times, numbers.decimals_for(min(filter(None, times), default=0)))

    def time(value: float | None) -> str:
        return _NOT_REACHED if value is None else numbers.fixed(value, decimals)

    yield ("Events, n (%)", *(numbers.with_share(arm.events or 0, arm.n) for arm in arms))
    yield ("Censored, n (%)", *(numbers.with_share(arm.censored or 0, arm.n) for arm in arms))
    if is_turnbull(arms):
        yield ("Median", *(time(arm.median) for arm in arms))
        return
    medians = (f"{time(a.median)} ({time(a.median_low)}, {time(a.median_high)})" for a in arms)
    yield (f"Median ({phrases.interval_heading(result)})", *medians)
    if any(arm.censored for arm in arms):
        yield ("Median follow-up", *(time(arm.median_follow_up) for arm in arms))


def is_turnbull(arms: Sequence[Observed]) -> bool:
    return any(arm.curve and arm.curve.estimator == "turnbull" for arm in arms)


def _notes(result: Result, rows: Sequence[Observed]) -> list[str]:
    if result.outcome.levels:
        return ["Percentages are of those with an outcome."] * any(row.missing for row in rows)
    if result.outcome.type != "survival":
        return []
    if is_turnbull(rows):
        return [
            "Some events are known only to lie in an interval. The median is the end of the "
            f"interval in which Turnbull's estimate passes a half. {_NOT_REACHED}: not reached."
        ]
    follow_up = ", and follow-up is by reverse Kaplan-Meier" * any(row.censored for row in rows)
    return [
        f"The median is Kaplan-Meier's, with its log-log interval{follow_up}. "
        f"{_NOT_REACHED}: not reached."
    ]
