"""A table of `variables`: its cells, and each patient's one row in each."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells import usual_names as usual
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.numbers import parse_numbers, read_numbers
from nami_cli.data.cells.value_labels import explain_amounts, is_labelled
from nami_cli.data.findings import Findings
from nami_cli.data.patients.account import LeftOut, count_losses, known_patients, varies_within
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.selection_checks import warn_of_dropped, warn_of_dropped_averages
from nami_cli.data.patients.sources import Sources, labels_of, read_sources
from nami_cli.data.tables.categories import meeting, nested, read_categories, twin_of
from nami_cli.data.tables.request import (
    TablePatients,
    TableRequest,
    check_size,
    is_joined,
    read_units,
    warn_of_whole_patients,
)
from nami_cli.data.variables.discrete import merged_codes
from nami_cli.data.variables.typed import MOST_ORDINAL_VALUES
from nami_cli.errors import DataError, SpecError
from nami_cli.results.tables import MISSING, TableColumn
from nami_cli.results.wording import counted, quoted
from nami_cli.spec import limits
from nami_cli.spec.conditions import describe
from nami_cli.spec.tables import TableSpec, TableVariable
from nami_cli.spelling import fold
from nami_cli.summaries.tabulation import CellLayout, TableMeasure

_ALL = "all arms"


class VariablesRead(NamedTuple):
    sources: Sources
    patients: TablePatients
    layout: CellLayout
    measures: list[TableMeasure]


def read_variables(
    request: TableRequest, folder: Path, findings: Findings, *, blind: bool = False
) -> VariablesRead:
    table = request.table
    patients = read_units(
        request, read_sources(request, folder, None, findings), findings, blind=blind
    )
    _check_selection(request, patients, findings)
    selection = patients.rows.selection
    sources, rows = selection.sources, _rows(table, patients)

    def source_rows(name: str) -> Integers:
        """A placeholder has no values, but the patient's first row has the joined file's."""
        if not (selection.roster and is_joined(name, sources)):
            return rows
        first = selection.roster.first()[selection.roster.patient[rows]]
        return np.where(sources.in_file[rows], rows, first)

    def field(name: str) -> Field:
        return patients.rows.unpooled[name].take(source_rows(name))

    cells: list[tuple[str, ...]] = [()]
    cell, unit = np.zeros_like(rows), patients.unit[rows]
    for at, by in enumerate(table.by):
        twin, place = twin_of(by.column, sources, source_rows(by.column)), table.place(("by", at))
        levels = read_categories(by, field(by.column), twin, place, findings)
        cells, cell = nested(cells, cell, levels, MISSING)
        check_size(table, len(cells) * len(table.variables), len(patients.arms))
    layout = CellLayout(
        cells=cells,
        cell=cell,
        arms=patients.arms,
        arm=patients.arm[unit],
        weights=patients.weights[unit],
    )
    _check_cells(table, patients, layout, rows)
    measures = []
    for at, item in enumerate(table.variables):
        with findings.collecting():
            measures.append(
                _measure(table, at, field(item.column), sources, source_rows(item.column), findings)
            )
    lines = sum(len(each.levels or [None]) for each in measures)
    check_size(table, len(cells) * lines, len(patients.arms))
    return VariablesRead(sources, patients, layout, measures)


def _rows(table: TableSpec, patients: TablePatients) -> Integers:
    """The selected rows, and a placeholder for each other patient whose cell is known."""
    sources, unit = patients.rows.selection.sources, patients.unit
    real = np.flatnonzero((unit >= 0) & sources.in_file)
    if not all(is_joined(by.column, sources) for by in table.by):
        return real
    spare = np.flatnonzero((unit >= 0) & ~np.isin(unit, unit[real]))
    return np.append(real, spare[np.unique(unit[spare], return_index=True)[1]])


def _check_selection(request: TableRequest, patients: TablePatients, findings: Findings) -> None:
    table, rows = request.table, patients.rows
    selection = rows.selection
    if table.by and any(warning.code == "repeated_subjects" for warning in findings.warnings):
        message = f"{table.place(('by',))}: patients have several rows, so the table needs `id`"
        raise SpecError(message, "name the column that tells whose a row is")
    warn_of_dropped_averages(selection, findings)
    if rows.arms and (roster := known_patients(request, selection)):
        losses = count_losses(request.cohort, selection, roster, rows.arms)
        if rows.by_arm.blind:  # Who has a row may itself be a harm.
            pooled: Counter[LeftOut] = Counter()
            for left, count in losses.items():
                pooled[left._replace(arm=_ALL)] += count * (left.arm in (None, *patients.arms))
            losses = pooled
        arms = [_ALL] if rows.by_arm.blind else patients.arms
        warn_of_dropped(request.cohort, losses, arms, None, findings)
        for column, met in selection.matches.items() if table.population is not None else ():
            if (
                not usual.OF_RECORDS.fullmatch(fold(column))
                and (selection.meeting_all_but(column) & ~met).any()
                and not varies_within(roster, met, selection.sources.in_file)
            ):
                warn_of_whole_patients(column, findings)


def _check_cells(
    table: TableSpec, patients: TablePatients, layout: CellLayout, rows: Integers
) -> None:
    """Refuse a cell that holds several of ADaM's parameters, or one patient twice."""
    selection = patients.rows.selection
    sources, named = selection.sources, [*table.where, *(v.column for v in table.variables)]
    parameter = sources.unnamed.get(usual.PARAMETER)
    if parameter and not any(fold(name).startswith("param") for name in named):
        own = parameter.take(rows)
        cells = Roster(layout.cell, np.empty(len(layout.cells), dtype=object))
        if (differs := cells.agreement(own).differs).any():
            hint = f"add `{usual.PARAMETER}` to `by`, or choose one with `where`"
            raise own.error(differs, "so one summary would mix several parameters", hint)
    person = patients.person[patients.unit[rows]]
    pooled = layout.cell * len(patients.person) + person
    for keys in (pooled * len(layout.arms) + layout.arm, *[pooled] * table.total):
        order = np.argsort(keys, kind="stable")
        if not (again := np.flatnonzero(np.diff(keys[order]) == 0)).size:
            continue
        earlier, row = order[again[0]], order[again[0] + 1]
        assert selection.roster is not None  # Without ids, each row is a patient.
        name = selection.roster.ids[selection.roster.patient[rows[row]]]
        within = f" in {quoted(', '.join(by))}" if (by := layout.cells[layout.cell[row]]) else ""
        hint = "keep one with `where`, or add the column that tells them apart to `by`"
        if keys is pooled:
            hint = "remove `total`, which would count a patient of several arms twice"
        raise DataError(
            f"{sources.main.name}, rows {sources.row_numbers[rows[earlier]]} and "
            f"{sources.row_numbers[rows[row]]}: the patient {quoted(name)} has two rows{within} "
            f"({counted(again.size, 'repeat')} in all)",
            hint,
        )


def _measure(
    table: TableSpec, at: int, field: Field, sources: Sources, rows: Integers, findings: Findings
) -> TableMeasure:
    item, place = table.variables[at], table.place(("variables", at))
    label = item.label or field.cells.label or labels_of(sources).get(item.column, item.column)
    label += f" ({item.unit})" if item.unit else ""
    if item.event is not None:
        match = meeting(field, item.event, place, findings)
        match.check_numbers(np.ones(len(rows), dtype=bool))
        level = describe(item.event)
        if not item.label and fold(level) not in ("y", "yes", "true"):
            label += f": {level}"
        return TableMeasure(
            about=TableColumn(column=item.column, label=label, is_flag=True),
            values=np.where(field.filled(), 0.0, np.nan),
            levels=(level,),
            marked=match.met,
        )
    if _is_amount(item, field, place):
        values = read_numbers(field)
        explain_amounts(field, values, findings)
        decimals = table.decimals if item.decimals is None else item.decimals
        about = TableColumn(column=item.column, label=label)
        return TableMeasure(about=about, values=values, decimals=decimals)
    levels = read_categories(item, field, twin_of(item.column, sources, rows), place, findings)
    if len(levels.names) > limits.NOMINAL_LEVELS:
        raise DataError(
            f"{field.place}: {len(levels.names):,} levels are more than the limit of "
            f"{limits.NOMINAL_LEVELS:,}",
            "use `type: continuous` for a measurement, or `events` for terms",
        )
    listed = levels.names if item.cut else levels.names[: len(item.levels)]
    return TableMeasure(
        about=TableColumn(column=item.column, label=label, levels=listed),
        values=np.where(levels.codes < 0, np.nan, levels.codes),
        levels=levels.names or None,  # An empty column still shows how many lack it.
    )


def _is_amount(item: TableVariable, field: Field, place: str) -> bool:
    if item.is_counted or item.type or item.decimals is not None:
        return not item.is_counted
    cells, parsed = field.cells, parse_numbers(field)
    if cells.clock and cells.clock.epoch:
        message = f"{place}: {quoted(field.name)} holds dates, which a table cannot summarise"
        raise SpecError(message, "give a column of durations, or `type: nominal` to count them")
    if not parsed.mostly_numbers or cells.is_ordered or is_labelled(field) or merged_codes(field):
        return False
    if cells.is_character and not parsed.other.any():  # Such as the numbers of sites.
        return False
    numbers = parsed.numbers[~np.isnan(parsed.numbers)]
    if (abs(numbers) > 9).any() or (numbers != np.rint(numbers)).any():
        return True
    return len(np.unique(numbers)) > min(MOST_ORDINAL_VALUES, max(len(numbers) // 2, 2))
