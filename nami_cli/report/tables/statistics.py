"""A descriptive table's unrounded numbers: as a wide table, and as rows of `ard.csv`."""

from collections.abc import Iterator
from dataclasses import fields

from nami_cli.report.formats.records import Record
from nami_cli.report.statistics import Entry, Key, Statistics
from nami_cli.report.tables.document import spec_of
from nami_cli.report.words import notice_codes
from nami_cli.results.serialise import NOT_SAVED
from nami_cli.results.tables import EventRow, TableResult, VariableRow

_LABELS = {
    "patients": "patients",
    "n": "patients with a value",
    "missing": "patients without a value",
    "mean": "mean",
    "sd": "standard deviation",
    "median": "median",
    "q1": "first quartile",
    "q3": "third quartile",
    "minimum": "minimum",
    "maximum": "maximum",
    "count": "patients counted",
    "percent": "percentage",
    "events": "events",
    "rate": "rate of events",
    "difference": "difference in risk from control",
    "conf_low": "lower confidence limit",
    "conf_high": "upper confidence limit",
    "p_value": "p-value, not adjusted",
}


def table_records(result: TableResult) -> list[Record]:
    """The JSON's rows, with a column for each of `by` or of the terms in place of that list."""
    is_events = result.kind == "events"
    lead, *names = (
        each.name
        for each in fields(EventRow if is_events else VariableRow)
        if each.metadata != NOT_SAVED
    )
    columns = [group.column for group in result.groups] or ["event"] * is_events
    columns = [f"{lead}_{name}" if name in names else name for name in columns]
    return [
        dict(zip(columns, (*getattr(row, lead), *[None] * len(columns)), strict=False))
        | {name: getattr(row, name) for name in names}
        for row in result.rows
    ]


def table_statistics(name: str, result: TableResult) -> Iterator[Record]:
    """The columns of `by`, or the classes above a term, take the groups from the second on."""
    spec = spec_of(result)
    columns = [group.column for group in result.groups] or ["event"]
    seen = set()  # A column may be listed twice, as a flag and with its levels.
    for row in result.rows:
        variable: str | None
        if isinstance(row, VariableRow):
            groups, variable, level = [*zip(columns, row.by, strict=False)], row.variable, row.level
        else:
            groups = [*zip(columns, row.terms, strict=False)]
            groups += [(spec.worst.column, row.level)] if spec.worst and row.level else []
            variable, level = groups.pop() if groups else ("any event", None)
        is_flag = isinstance(row, VariableRow) and result.variables[row.item].is_flag
        context = "events" if spec.events else "flag" if is_flag else "variables"
        key = Key(context=context, arm=row.arm, variable=variable, level=level)
        if (identity := (key, *groups)) in seen:
            continue
        seen.add(identity)
        values = {stat: getattr(row, stat, None) for stat in _LABELS}
        own = {"group6": "table", "group6_level": name}
        for number, (group, value) in enumerate(groups, 2):
            own |= {f"group{number}": group, f"group{number}_level": value}
        statistics = Statistics(
            entries=[Entry(key, values, _LABELS)],
            treatment=spec.treatment.column,
            warning_codes=notice_codes(result.warnings),
        )
        yield from ({**record, **own} for record in statistics.long())
