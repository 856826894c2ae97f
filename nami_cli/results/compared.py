"""How many patients a comparison rests on."""

from collections.abc import Sequence

from nami_cli.results.analysis import Result
from nami_cli.results.estimates import Effect
from nami_cli.results.observed import CompleteArm, Observed


def used_by(result: Result, method: str) -> Sequence[Observed | CompleteArm]:
    """Return each arm's `patients` whom the method keeps, and the `n` of them with an outcome."""
    if (cases := result.complete_cases) and method in cases.methods:
        return cases.arms
    return [row for row in result.observed if row.visit == result.outcome.primary_visit]


def is_compared(arm: str, effect: Effect) -> bool:
    return effect.kind == "trend" or arm in (effect.weights or (effect.arm, effect.control))


def compared(result: Result, effect: Effect) -> tuple[int, int]:
    """The patients of the arms compared, and those with an outcome at the primary visit."""
    rows = rows_compared(result, effect)
    return sum(row.patients for row in rows), sum(row.n for row in rows)


def rows_compared(result: Result, effect: Effect) -> list[Observed | CompleteArm]:
    """Return a row for each arm that is compared, or for each of its periods."""
    rows = [row for row in used_by(result, effect.method) if is_compared(row.arm, effect)]
    if result.periods:  # A method may have left out the periods that lack an arm.
        complete = (
            row for each in result.periods.periods if each.complete for row in each.observed
        )
        fewer = [row for row in complete if is_compared(row.arm, effect)]
        rows = [*fewer] if sum(row.n for row in fewer) == effect.n else rows
    return rows
