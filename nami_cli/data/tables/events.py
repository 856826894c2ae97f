"""A table of `events`. The joined file alone says who the patients are, and their arms."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.conditions import match_condition
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.numbers import read_numbers
from nami_cli.data.findings import Findings
from nami_cli.data.patients.join import key_texts
from nami_cli.data.patients.sources import Sources, read_sources
from nami_cli.data.tables.categories import meeting, nested, read_categories, twin_of
from nami_cli.data.tables.request import (
    TablePatients,
    TableRequest,
    check_size,
    is_joined,
    read_units,
    warn_of_whole_patients,
)
from nami_cli.errors import DataError, SpecError
from nami_cli.results.tables import NOT_CODED
from nami_cli.results.wording import combined, counted, listing, quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Key
from nami_cli.spec.conditions import Where
from nami_cli.spec.files import DataFile
from nami_cli.spec.tables import TableSpec
from nami_cli.spec.variables import Covariate
from nami_cli.summaries.incidence import EventLayout, Tier


class EventsRead(NamedTuple):
    sources: Sources
    layout: EventLayout


def read_events(
    request: TableRequest, folder: Path, findings: Findings, *, blind: bool = False
) -> EventsRead:
    table = request.table
    sources = read_sources(request, folder, None, findings)
    if findings.errors:
        raise combined(findings.errors)
    assert sources.partners is not None
    patients = _population(request, sources, folder, findings, blind=blind)
    partner = sources.partners.rows
    unit = np.append(patients.unit, -1)[partner]
    counted_rows = unit >= 0
    met = _meeting_all(table, ("where",), table.where, sources, counted_rows, findings)
    if (lone := np.flatnonzero(met & (partner < 0))).size:
        keys = dict.fromkeys(key_texts([by.take(lone) for by in sources.partners.by]))
        findings.warn(
            "join_unmatched",
            f"The table leaves out {counted(lone.size, 'event')} whose patient is not in the "
            f"joined file: {listing(keys, 5)}.",
        )
    rows = np.flatnonzero(selected := met & counted_rows)
    tiers = _nested_tiers(table, sources, rows, findings)
    for name, where in table.named_events.items():
        own = _meeting_all(table, ("events", name), where, sources, selected, findings)[rows]
        tiers.append(Tier([(name,)], np.zeros(own.sum(), np.intp), np.flatnonzero(own)))
    layout = EventLayout(
        arms=patients.arms,
        arm=patients.arm,
        person=patients.person,
        weights=patients.weights,
        exposure=_exposure(table, patients),
        unit=unit[rows],
        tiers=tiers,
        is_nested=bool(table.terms),
    )
    if worst := table.worst:
        field, twin = sources.fields[worst.column].take(rows), twin_of(worst.column, sources, rows)
        place = table.place(("worst",))
        grades = read_categories(worst, field, twin, place, findings, is_ranked=True)
        layout = replace(layout, grades=grades.names, grade=grades.codes)
    check_size(table, sum(len(t.terms) for t in tiers) * len(layout.levels), len(layout.arms))
    return EventsRead(sources, layout)


def _population(
    request: TableRequest, sources: Sources, folder: Path, findings: Findings, *, blind: bool
) -> TablePatients:
    table, join = request.table, request.table.join
    assert join is not None
    assert sources.joined is not None
    for name, key in request.joined_columns.items():
        if not is_joined(name, sources):
            raise SpecError(
                f"{table.place(key)}: {quoted(name)} is not in {sources.joined.name}, so it is not "
                "known for the patients with no event",
                "name a column of that file; in a crossover, it needs a row for each period",
            )
    shared = {name: each for name, each in table.where.items() if is_joined(name, sources)}
    items = {key: item for key, item in request.items.items() if key[0] == "exposure"}
    items |= {("where", name): Covariate(column=name, type="nominal") for name in shared}
    file = DataFile(path=join.path, missing=join.missing)
    cohort = request.cohort.model_copy(update={"data": file, "join": None, "where": {}})
    alone = replace(request, cohort=cohort, items=items)
    own = read_sources(alone, folder, replace(sources.joined, notes=()), findings)
    patients = read_units(alone, own, findings, blind=blind)
    for name, condition in shared.items():
        met = match_condition(own.fields[name], condition, Findings(), words_are_levels=True).met
        if not met[patients.unit[: len(met)] >= 0].all():
            warn_of_whole_patients(name, findings)
    return patients


def _meeting_all(
    table: TableSpec, key: Key, where: Where, sources: Sources, rows: Mask, findings: Findings
) -> Mask:
    """Mark the rows that meet every condition. Among `rows`, text that a bound meets is refused."""
    matches = [
        meeting(sources.fields[name], each, table.place((*key, name)), findings)
        for name, each in where.items()
    ]
    met = np.all([np.ones_like(rows), *(match.met for match in matches)], axis=0)
    for match in matches:
        match.check_numbers(met & rows)
    return met


def _nested_tiers(
    table: TableSpec, sources: Sources, rows: Integers, findings: Findings
) -> list[Tier]:
    tiers = [Tier([()], np.zeros_like(rows))]
    for name in table.terms:
        field = sources.fields[name].take(rows)
        _check_terms(table, len(field.cells.distinct()[0]))
        levels = read_levels(field, (), findings)
        tiers.append(Tier(*nested(tiers[-1].terms, tiers[-1].term, levels, NOT_CODED)))
        _check_terms(table, len(tiers[-1].terms))
    return tiers


def _check_terms(table: TableSpec, terms: int) -> None:
    if terms > limits.TERMS:
        raise DataError(
            f"{table.place(('events',))}: {terms:,} terms are more than the limit of "
            f"{limits.TERMS:,}",
            "name the columns of coded terms, and not of the text as it was reported",
        )


def _exposure(table: TableSpec, patients: TablePatients) -> Floats | None:
    if table.exposure is None:
        return None
    field = patients.rows.field(table.exposure.column)
    if (clock := field.cells.clock) and clock.epoch:
        raise DataError(f"{field.place}: it holds dates", "give each patient's time at risk")
    times = read_numbers(field)
    if (bad := ~(times >= 0)).any():
        hint = "fill it in, or leave out the patients who were never treated with `population`"
        raise field.error(bad, "expected a time at risk of 0 or more", hint)
    return times
