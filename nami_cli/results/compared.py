"""How many patients a comparison rests on."""

from nami_cli.results.analysis import Result
from nami_cli.results.estimates import Effect


def compared(result: Result, effect: Effect) -> tuple[int, int]:
    """The patients of the arms compared, and those with an outcome at the primary visit."""
    arms = effect.weights or (effect.arm, effect.control)
    rows = [
        row
        for row in result.observed
        if (effect.kind == "trend" or row.arm in arms) and row.visit == result.outcome.primary_visit
    ]
    return sum(row.n + row.missing for row in rows), sum(row.n for row in rows)
