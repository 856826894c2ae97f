"""A descriptive table, with its population and its notes, as blocks of a document."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from nami_cli.report import numbers, words
from nami_cli.report.document import Block, Blocks, Picture
from nami_cli.report.study import warning_notes
from nami_cli.report.table import Table
from nami_cli.report.tables.events import events_picture, events_table
from nami_cli.report.tables.variables import variables_table
from nami_cli.results.tables import TableResult
from nami_cli.spec.conditions import Where, describe
from nami_cli.spec.tables import TableSpec

_ON_TERMINAL = 80  # Rows of a table.


def spec_of(result: TableResult) -> TableSpec:
    return TableSpec.model_validate(result.provenance.spec)


def descriptive_table(result: TableResult) -> Table:
    spec = spec_of(result)
    if result.kind == "events":
        table = events_table(result, spec)
    else:
        rows = cast("Any", result.rows)
        table = variables_table(
            result.title, result.arms, rows, result.variables, result.groups, test=spec.test
        )
    notes = list(table.notes)
    if spec.treatment.period:
        notes.append("A patient counts in each arm in which they spent a period.")
    return replace(
        table,
        number=result.number,
        context=(f"Population: {_population(result, spec)}",),
        notes=(*notes, *result.footnotes),
    )


def _population(result: TableResult, spec: TableSpec) -> str:
    def conditions(where: Where) -> str:
        pairs = where.items()
        return words.listed([f"{result.labels.get(c, c)} is {describe(own)}" for c, own in pairs])

    text = f"Patients for whom {conditions(spec.population)}" if spec.population else "All patients"
    if spec.where and (spec.events or spec.population is not None):
        text += f"; {'events' if spec.events else 'records'} for which {conditions(spec.where)}"
    elif spec.where:
        text = f"Patients with a record for which {conditions(spec.where)}"
    return f"{text}."


def table_pictures(tables: Mapping[str, TableResult], *, pixels: bool) -> dict[str, Picture]:
    """The figures of the tables that have one, by the tables' names."""
    events = {name: result for name, result in tables.items() if result.kind == "events"}
    drawn = {name: events_picture(own, spec_of(own), pixels=pixels) for name, own in events.items()}
    return {name: picture for name, picture in drawn.items() if picture}


def table_blocks(
    tables: Mapping[str, TableResult], pictures: Mapping[str, Picture], *, before_outcomes: bool
) -> Blocks:
    """One section's tables for a study report, each with its warnings and any figure."""
    blocks: list[Block] = []
    early = _before_outcomes(tables)
    for name, result in tables.items():
        if (name in early) == before_outcomes:
            table = descriptive_table(result)
            blocks.append(replace(table, notes=(*table.notes, *warning_notes(result.warnings))))
            blocks += [pictures[name]] if name in pictures else []
    return blocks


def _before_outcomes(tables: Mapping[str, TableResult]) -> set[str]:
    """Name the baseline tables, and those among them that read the first one's file of patients."""
    files = {name: result.provenance.spec.get("data") for name, result in tables.items()}
    names, plain = list(tables), [name for name in tables if tables[name].precedes_outcomes]
    among = names[names.index(plain[0]) : names.index(plain[-1])] if plain else []
    return {*plain, *(name for name in among if files[name] == files[plain[0]])}


def for_terminal(table: Table) -> Table:
    if len(table.rows) <= _ON_TERMINAL:
        return table
    kept = _ON_TERMINAL // 2
    kept -= table.is_heading(table.rows[kept - 1])
    cut = (
        f"These are the first {kept} of {numbers.count(len(table.rows))} rows. --format markdown "
        "and --out give them all."
    )
    return replace(
        table,
        rows=table.rows[:kept],
        indents=table.indents[:kept],
        strong=tuple(at for at in table.strong if at < kept),
        notes=(cut, *table.notes),
    )
