"""The outcome as a column for each visit, all with the same levels and a row for each patient."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells.fields import Field, stacked
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.variables.events import fill_missing
from nami_cli.data.variables.typed import read_variable
from nami_cli.errors import DataError, SpecError
from nami_cli.spec.outcome import Outcome
from nami_cli.trial import Column, Trial


def long_visits(
    outcome: Outcome,
    field: Field,
    names: Sequence[str],
    cells: tuple[Integers, Integers],
    patients: int,
    place: str,
    by_arm: ByArm,
    findings: Findings,
) -> list[Column]:
    """`cells` are the visit, among `names`, and the patient of each row of `field`."""
    whole = _read_together(outcome, field, place, by_arm, findings)
    # For each visit and patient, the row that has the outcome, or else any row, or else none.
    table, filled = np.full((len(names), patients), -1), field.filled()
    for rows in (np.flatnonzero(~filled), np.flatnonzero(filled)):
        table[cells[0][rows], cells[1][rows]] = rows
    return [
        _filled(outcome, replace(_at(whole, rows), visit=name), by_arm, findings)
        for name, rows in zip(names, table, strict=True)
    ]


def _at(column: Column, rows: Integers) -> Column:
    """The row -1 is missing."""
    measured = None if column.measured is None else np.append(column.measured, np.nan)[rows]
    return replace(column.with_values(np.append(column.lower, np.nan)[rows]), measured=measured)


def wide_visits(
    outcome: Outcome, fields: Sequence[Field], place: str, by_arm: ByArm, findings: Findings
) -> list[Column]:
    name = " to ".join(dict.fromkeys([fields[0].name, fields[-1].name]))
    try:
        whole = _read_together(
            outcome, replace(stacked(fields), name=name), place, by_arm, findings
        )
    except DataError:
        for field in fields:  # Where one column has the fault, its own error names it.
            with suppress(SpecError):
                _read_together(outcome, field, place, by_arm, Findings())
        raise
    columns = []
    for field, rows in zip(
        fields, np.arange(len(whole.lower)).reshape(len(fields), -1), strict=True
    ):
        label = outcome.label or field.cells.label
        column = replace(_at(whole, rows), name=field.name, visit=field.name, label=label)
        columns.append(_filled(outcome, column, by_arm, findings))
    return columns


def _read_together(
    outcome: Outcome, field: Field, place: str, by_arm: ByArm, findings: Findings
) -> Column:
    """A visit without a row is missing too, so `if_missing` waits until each has its column."""
    alone = outcome.model_copy(update={"column": field.name, "visits": None, "if_missing": None})
    return read_variable(alone, {field.name: field}, place, by_arm, findings)


def _filled(outcome: Outcome, column: Column, by_arm: ByArm, findings: Findings) -> Column:
    if outcome.if_missing is None:
        return column
    event, _ = fill_missing(
        outcome, column.lower == 1, ~column.present, by_arm, findings, visit=column.visit
    )
    return replace(column, lower=1.0 * event, upper=1.0 * event)


def note_unfollowed(trial: Trial, by_arm: ByArm, findings: Findings) -> None:
    if not trial.followed.all():
        findings.note(
            "no_visit",
            f"The outcome is missing at every visit for "
            f"{by_arm.rows(~trial.followed, noun='patient')}. They stay in the account.",
        )
