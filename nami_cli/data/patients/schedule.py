"""Data with a row for each patient and visit, as ADaM has them: which visit each row is of."""

from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import Levels, read_levels
from nami_cli.data.findings import Findings
from nami_cli.data.patients.selection import Selection
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import counted, listing, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.visits import Visits
from nami_cli.spelling import level_key


@dataclass(frozen=True, slots=True, kw_only=True)
class VisitSchedule:
    """The visit of each row: `visit` indexes `names`, or is -1 if the row is not analysed."""

    visit: Integers
    names: tuple[str, ...]


def read_schedule(
    visits: Visits, place: str, selection: Selection, findings: Findings
) -> VisitSchedule:
    """Find each row's visit. Leave out unlisted visits, unless a patient has no other row."""
    roster, ledger = selection.roster, selection.ledger
    assert roster is not None
    rows = selection.selected & selection.sources.in_file
    field = selection.sources.fields[str(visits.column)].take(rows)
    named = [*visits.listed, *visits.primaries, *filter(None, [visits.baseline]), *visits.pool]
    levels = read_levels(field, list(dict.fromkeys(named)), findings)
    names = _visit_names(visits, field, levels, place)
    visit, used = np.full(len(rows), -1), np.zeros(len(rows), dtype=bool)
    visit[rows] = levels.positions(names)
    used[rows] = levels.among([*names, visits.baseline or ""])
    stays = ~roster.having(visit >= 0) & (roster.ids != "")
    ledger.drop(~(used | stays[roster.patient])[ledger.kept], "visit not listed")
    _note_others(field, levels, [*names, visits.baseline or ""], findings)
    return VisitSchedule(visit=visit, names=names)


def _visit_names(visits: Visits, field: Field, levels: Levels, place: str) -> tuple[str, ...]:
    for name in (*visits.listed, *visits.primaries):
        if name not in levels.names:
            message = f"{place}: no selected row of {quoted(field.name)} has {quoted(name)}"
            raise SpecError(message, suggestion(name, levels.choices))
    if visits.order:
        return visits.listed
    names = _after_baseline(levels.names, visits.baseline)
    is_numeric = all(isinstance(level_key(name), float) for name in names)
    if not names or not is_numeric or not set(visits.primaries) <= set(names):
        raise SpecError(
            f"{place}: the visits' order is not known, since {quoted(field.name)} is not numbers "
            "that follow baseline",
            f"add `order`, earliest first; the column holds {listing(levels.names)}",
        )
    if visits.baseline is None and float(level_key(names[0])) <= 0:
        raise SpecError(
            f"{place}: the visit {quoted(names[0])} of {quoted(field.name)} may be baseline",
            f"name it as `baseline`, or list those after it under `order`; the column holds "
            f"{listing(names)}",
        )
    if len(names) > limits.VISITS:
        raise DataError(
            f"{field.place}: {len(names):,} visits are more than the limit of {limits.VISITS}",
            "list the planned visits under `order`",
        )
    return names


def _after_baseline(names: tuple[str, ...], baseline: str | None) -> tuple[str, ...]:
    start = level_key(baseline or "")

    def is_later(key: str | float) -> bool:
        return key > start if isinstance(key, float) and isinstance(start, float) else key != start

    return tuple(name for name in names if is_later(level_key(name)))


def _note_others(field: Field, levels: Levels, used: list[str], findings: Findings) -> None:
    if others := [name for name in levels.names if name not in used]:
        findings.note(
            "visits_unlisted",
            f"These values of {quoted(field.name)} are not in `visits.order`, so their outcomes "
            f"were not used: {listing(others)}.",
        )
    if blank := np.count_nonzero(levels.codes < 0):
        findings.warn(
            "missing_visit",
            f"{quoted(field.name)} is missing in {counted(blank, 'row')}, whose outcomes were not "
            "used.",
        )
