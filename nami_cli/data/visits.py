"""The outcome as a column for each visit, all with the same levels and a row for each patient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.events import fill_missing
from nami_cli.data.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.flow import ByArm
from nami_cli.data.panel import Panel
from nami_cli.data.spelling import level_order
from nami_cli.data.trial import Column, Trial
from nami_cli.data.variables import read_variable
from nami_cli.errors import DataError
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.variables import Outcome


def long_visits(
    outcome: Outcome, field: Field, panel: Panel, place: str, by_arm: ByArm, findings: Findings
) -> list[Column]:
    listed = panel.visit >= 0
    fields = {outcome.name: field.take(panel.rows[listed])}
    # A visit without a row is missing too, so `if_missing` waits until each has its column.
    unfilled = outcome.model_copy(update={"if_missing": None})
    whole = read_variable(unfilled, fields, place, by_arm, findings)
    table = np.full((len(panel.names), len(panel.ids)), np.nan)
    table[panel.visit[listed], panel.patient[listed]] = whole.lower
    columns = [
        replace(_holding(whole, values), visit=name)
        for name, values in zip(panel.names, table, strict=True)
    ]
    return [_filled(outcome, column, by_arm, findings) for column in columns]


def wide_visits(
    outcome: Outcome, fields: Mapping[str, Field], place: str, by_arm: ByArm, findings: Findings
) -> list[Column]:
    own = Findings()
    columns = [
        replace(
            read_variable(
                outcome.model_copy(update={"column": name, "visits": None}),
                fields,
                place,
                by_arm,
                own,
            ),
            visit=name,
        )
        for name in outcome.columns().values()
    ]
    findings.warnings += own.warnings
    findings.notes += [note for note in own.notes if note.code != "unused_levels"]
    return _with_common_levels(outcome, columns) if outcome.type != "continuous" else columns


def _with_common_levels(outcome: Outcome, columns: Sequence[Column]) -> list[Column]:
    codings = {name: coding for column in columns for name, coding in column.codings.items()}
    seen = {c.levels[int(level)] for c in columns for level in np.unique(c.lower[c.present])}
    if outcome.type == "binary":
        known = [column for column in columns if (column.lower == 0).any()] or columns
        if len({column.levels[0] for column in known}) > 1:
            raise DataError(
                f"a binary outcome's visits hold more than two values: {listing(sorted(seen))}",
                "code every visit alike, or give `event` as a list",
            )
        levels = max((column.levels for column in known), key=len)
        return [replace(column, levels=levels, codings=codings) for column in columns]
    order = [name for name in outcome.levels or sorted(seen, key=level_order) if name in seen]

    def recoded(column: Column) -> Floats:
        positions = np.array([*map(order.index, column.levels), np.nan])
        return positions[np.nan_to_num(column.lower, nan=-1).astype(np.intp)]

    return [
        replace(_holding(column, recoded(column)), levels=tuple(order), codings=codings)
        for column in columns
    ]


def _holding(column: Column, values: Floats) -> Column:
    return replace(column, lower=values, upper=values)


def _filled(outcome: Outcome, column: Column, by_arm: ByArm, findings: Findings) -> Column:
    if outcome.if_missing is None:
        return column
    event, _ = fill_missing(
        outcome, column.lower == 1, ~column.present, by_arm, findings, visit=column.visit
    )
    return _holding(column, event.astype(float))


def note_unfollowed(trial: Trial, by_arm: ByArm, findings: Findings) -> None:
    if not trial.followed.all():
        findings.note(
            "no_visit",
            f"No visit has a value of {quoted(trial.outcome.label or trial.outcome.name)} for "
            f"{by_arm.rows(~trial.followed, noun='patient')}. They stay in the account, as "
            "missing at every visit.",
        )
