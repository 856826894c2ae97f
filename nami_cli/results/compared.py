"""How many patients a comparison rests on."""

from nami_cli.results.analysis import Result


def compared(result: Result, arm: str) -> tuple[int, int]:
    """The patients of the arm and of control, and those with an outcome at the primary visit."""
    rows = [
        row
        for row in result.observed
        if row.arm in (arm, result.treatment.control) and row.visit == result.outcome.primary_visit
    ]
    return sum(row.n + row.missing for row in rows), sum(row.n for row in rows)
