"""What was observed, with the arms as columns."""

from collections.abc import Sequence

from nami_cli.report import numbers
from nami_cli.report.fit import phrases
from nami_cli.report.fit.displays import display_of
from nami_cli.report.table import Row, Table
from nami_cli.results.analysis import Result


def by_arm(result: Result, title: str, rows: Sequence[Row], notes: Sequence[str] = ()) -> Table:
    """Make a table whose rows have a label and then a cell for each arm, control first."""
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
    rows = [("n (missing)", *counts), *display_of(result).rows(result, arms)]
    return by_arm(
        result,
        observed_title(result),
        rows,
        [phrases.imputation_note(result), *display_of(result).notes(result, arms)],
    )


def observed_title(result: Result) -> str:
    unit = result.outcome.unit if display_of(result).in_units else None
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
    return by_arm(
        result, "Patients with a value at each visit", rows, [phrases.imputation_note(result)]
    )


def observed_visits_table(result: Result) -> Table:
    rows: list[Row] = []
    for visit in result.outcome.visits:
        arms = phrases.observed_at(result, visit)
        rows += [(phrases.visit_label(visit),), *display_of(result).rows(result, arms)]
    return by_arm(
        result, "Observed at each visit", rows, display_of(result).notes(result, result.observed)
    )
