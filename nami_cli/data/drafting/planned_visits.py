"""Which of ADaM's analysis visits a draft lists, and in which order."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.cells.usual_names import AVERAGES
from nami_cli.data.drafting.profile import ColumnProfile
from nami_cli.data.findings import Findings
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.visit_times import BEFORE_TREATMENT, copies_others, named_time
from nami_cli.errors import DataError
from nami_cli.spec import limits
from nami_cli.spelling import fold

BEFORE, FOLLOW_UP = "at or before baseline", "as follow-up"
SUMMARY, UNTIMED = "as a summary of other visits", "for having no fixed time"
_FOLLOW_UP = re.compile(r"follow.?up|post.?(treat|study)|wash.?out|(?<![a-z])s?f/?u(?![a-z])", re.I)
_UNPLANNED = re.compile(r"unsched|unplan|early|discontin|withdr|retriev", re.I)
_SUMMARY = re.compile(r"last|worst|best|overall|m(in|ax)imum|average|end.?point|locf|\blov\b", re.I)
_END = re.compile(r"end.?of|\beo[ts]\b|final", re.I)
_CODED = 90  # From here on, `AVISITN` of a visit with no time in its name is a code such as 99.


class PlannedVisits(NamedTuple):
    """The visits that a draft lists. `others` are left out, by reason, and include `baseline`."""

    column: str
    order: list[str]
    others: dict[str, list[str]]
    baseline: str | None


def planned_visits(
    visit: ColumnProfile, subject: ColumnProfile, columns: Mapping[str, ColumnProfile]
) -> PlannedVisits | None:
    """Find the planned visits; None unless there are several, and their order can be told.

    `columns` are the others of the same file, by their folded names.
    """
    levels = read_levels(visit.field, (), Findings())
    rows = {name: levels.among([name]) for name in visit.values}
    numbers = _numbers(columns.get("avisitn"))
    when = {} if numbers is None else {n: np.fmin.reduce(numbers[own]) for n, own in rows.items()}
    flagged = _share(columns.get("ablfl"), rows, ["y"])
    baseline = max(flagged, key=flagged.__getitem__) if any(flagged.values()) else None
    if baseline and flagged[baseline] <= 0.5:
        baseline = None
    kinds = [fold(kind) for kind in columns["dtype"].values] if "dtype" in columns else []
    imputed = _share(columns.get("dtype"), rows, [kind for kind in kinds if kind not in AVERAGES])
    start = when.get(baseline or "", 0)

    why: dict[str, str] = {}
    for name in rows:
        if name == baseline or BEFORE_TREATMENT.search(name) or when.get(name, np.inf) <= start:
            why[name] = BEFORE
        elif imputed.get(name) == 1 or (
            _SUMMARY.search(name) and not _END.search(name) and not named_time(name)
        ):
            why[name] = SUMMARY
        elif _UNPLANNED.search(name) or np.isnan(when.get(name, 0)):
            why[name] = UNTIMED
    left = [name for name in rows if name not in why]
    # Where every visit is called a follow-up, none of them is one after treatment.
    if sum(not _FOLLOW_UP.search(name) for name in left) > 1:
        why |= {name: FOLLOW_UP for name in left if _FOLLOW_UP.search(name)}
    untimed = [name for name in left if name not in why and not named_time(name)]
    values = _values(subject, columns, rows) if untimed else {}
    for name in untimed:
        others = [values[each] for each in values if each in left and each not in untimed]
        if name in values and copies_others(values[name], others):
            why[name] = SUMMARY
        elif _END.search(name) and when.get(name, np.inf) >= _CODED:
            why[name] = UNTIMED
    order = _ordered([name for name in left if name not in why], when)
    if not 2 <= len(order) <= limits.VISITS:
        return None
    others_by_reason: dict[str, list[str]] = {}
    for name in (name for name in rows if name not in order):
        others_by_reason.setdefault(why.get(name, BEFORE), []).append(name)
    named = [name for name in rows if fold(name) == "baseline"]
    return PlannedVisits(visit.name, order, others_by_reason, baseline or next(iter(named), None))


def last_visit(
    visit: ColumnProfile, names: Sequence[str], columns: Mapping[str, ColumnProfile]
) -> str | None:
    """Guess the one visit to analyse, where there is no list of planned ones."""
    levels, numbers = read_levels(visit.field, (), Findings()), _numbers(columns.get("avisitn"))

    def rank(name: str) -> tuple[bool, float]:
        when = 0 if numbers is None else np.fmin.reduce(numbers[levels.among([name])])
        return not (_UNPLANNED.search(name) or _FOLLOW_UP.search(name)), np.nan_to_num(when)

    later = [name for name in names if not BEFORE_TREATMENT.search(name)]
    return max(reversed(later), key=rank, default=None)


def _ordered(names: list[str], when: Mapping[str, float]) -> list[str]:
    if when:
        return sorted(names, key=when.__getitem__)
    times = {name: time for name in names if (time := named_time(name))}
    if len(times) < len(names) or len({time.words for time in times.values()}) > 1:
        return []
    return sorted((name for name in names if max(times[name].numbers) > 0), key=times.__getitem__)


def _numbers(column: ColumnProfile | None) -> Floats | None:
    if column and column.kind in ("binary", "ordinal", "continuous"):
        with suppress(DataError):
            return parse_numbers(column.field).numbers
    return None


def _share(
    column: ColumnProfile | None, rows: Mapping[str, Mask], values: Sequence[str]
) -> dict[str, float]:
    """The share of each visit's rows that have one of the folded `values`."""
    if column is None:
        return {}
    levels = read_levels(column.field, (), Findings())
    marked = levels.among(name for name in levels.names if fold(name) in values)
    return {name: float(marked[own].mean()) for name, own in rows.items()}


def _values(
    subject: ColumnProfile, columns: Mapping[str, ColumnProfile], rows: Mapping[str, Mask]
) -> dict[str, Floats]:
    """The outcome at each visit, with an entry for each patient and parameter."""
    if (numbers := _numbers(columns.get("aval") or columns.get("chg"))) is None:
        return {}
    roster = Roster.by([each.field for each in (subject, columns.get("paramcd")) if each])
    return {name: np.append(numbers, np.nan)[roster.first(own)] for name, own in rows.items()}
