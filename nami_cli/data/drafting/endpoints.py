"""An endpoint for each parameter of an ADaM file, complete enough to run."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.usual_names import AVERAGES
from nami_cli.data.drafting.lines import line, listed, scalar
from nami_cli.data.drafting.planned_visits import last_visit, planned_visits
from nami_cli.data.drafting.profile import ColumnProfile, profile_field
from nami_cli.data.findings import Findings
from nami_cli.data.patients.join import key_texts
from nami_cli.data.patients.roster import Roster
from nami_cli.spelling import fold

Columns = Mapping[str, ColumnProfile]
# What may tell apart a patient's rows of one parameter and visit.
_QUALIFIERS = ("atpt", "parqual", "parcat1", "parcat2", "basetype", "afeye", "aperiod", "anl02fl")
COLUMNS = (
    *("usubjid", "paramcd", "param", "aval", "avalc", "base", "chg", "cnsr", "dtype"),
    *("avisit", "avisitn", "ablfl", "anl01fl", *_QUALIFIERS),
)
_EVENTS = ("y", "yes", "1", "true", "responder", "cr", "pr")


class DraftEndpoint(NamedTuple):
    """`lines` are its keys, or None if the parameter has nothing to analyse."""

    code: str
    lines: list[str] | None


def draft_endpoints(
    columns: Columns, covariates: Sequence[str], arms: Mapping[str, str]
) -> Iterator[DraftEndpoint]:
    """`columns` are a file's, by their folded names. ADSL gives the others: `arms` go by id."""
    for code in columns["paramcd"].values:
        own = _among(columns, _having(columns["paramcd"], [code]))
        yield DraftEndpoint(code, _endpoint(own, covariates, arms))


def _having(column: ColumnProfile, values: Sequence[str]) -> Mask:
    levels = read_levels(column.field, (), Findings())
    return levels.among(values) | ((levels.codes < 0) & ("" in values))


def _among(columns: Columns, rows: Mask) -> Columns:
    """Profile the columns again in these rows, without those that are empty there."""
    own = {name: profile_field(each.field.take(rows)) for name, each in columns.items()}
    return {name: each for name, each in own.items() if each.values or each.kind != "constant"}


def _endpoint(
    columns: Columns, covariates: Sequence[str], arms: Mapping[str, str]
) -> list[str] | None:
    if "usubjid" not in columns:
        return None
    title = columns.get("param", columns["paramcd"]).values[0]
    where = [f"  {scalar(columns['paramcd'].name)}: {scalar(columns['paramcd'].values[0])}"]

    def select(name: str, values: Sequence[str], why: str) -> Columns:
        chosen = f"[{listed(values)}]" if values[1:] else scalar(values[0])
        where.append(line(f"  {scalar(columns[name].name)}: {chosen}", why))
        return _among(columns, _having(columns[name], values))

    key = next((name for name in ("avisit", "avisitn") if name in columns), None)
    key = None if "cnsr" in columns else key
    visits = planned_visits(columns[key], columns["usubjid"], columns) if key else None
    if "anl01fl" in columns and "Y" in columns["anl01fl"].values:
        columns = select("anl01fl", ["Y"], "the analysed records")
    if derived := columns.get("dtype"):
        kept = [""] * bool(_having(derived, [""]).any())
        kept += [kind for kind in derived.values if fold(kind) in AVERAGES]
        columns = select("dtype", kept or derived.values, f"derived: {listed(derived.values)}")
    left = columns[key].values if key and key in columns else ()
    if not _repeats(columns, ["usubjid"]) and len(left) > 1:
        left = ()  # A patient's one row, such as a best response, tells when it came about.
    elif key and left:
        left = tuple(
            name for name in left if _has_arms(columns, arms, _having(columns[key], [name]))
        )
        if not left:
            return None
    order = [name for name in visits.order if name in left] if visits else []
    if key and order[1:]:
        columns = _among(columns, _having(columns[key], order))
    elif key and left:
        if (last := order[0] if order else last_visit(columns[key], left, columns)) is None:
            return None
        columns = select(key, [last], f"a guess among: {listed(left)}")
    by = ["usubjid", *([key] if key and order[1:] else [])]
    for name in _QUALIFIERS:
        if name in columns and _repeats(columns, [*by, name]) < _repeats(columns, by):
            values = columns[name].values
            columns = select(name, values[:1], f"a guess among: {listed(values)}")
    if not (_has_arms(columns, arms, True) and (outcome := _outcome(columns))):
        return None
    has_base = "base" in columns and columns["base"].kind in ("binary", "ordinal", "continuous")
    if visits and order[1:]:
        outcome += ["  visits:", f"    column: {scalar(visits.column)}"]
        if visits.baseline and not has_base:
            outcome.append(f"    baseline: {scalar(visits.baseline)}")
        outcome.append(f"    order: [{listed(order)}]")
        outcome.append(line(f"    primary: {scalar(order[-1])}", "the last; check the protocol"))
    doubt = "patients still have several rows, so add a condition" * bool(_repeats(columns, by))
    return [
        f"title: {scalar(title)}",
        *(line("where:", doubt), *where),
        *("outcome:", *outcome),
        f"covariates: [{listed([*([columns['base'].name] if has_base else []), *covariates])}]",
        "methods: [augmented, unadjusted]",
        "primary: augmented",
    ]


def _has_arms(columns: Columns, arms: Mapping[str, str], rows: Mask | bool) -> bool:
    """Whether every arm has two patients with a value in these rows, as any analysis needs."""
    values = [columns[name].field.filled() for name in ("aval", "avalc") if name in columns]
    if not values or "usubjid" not in columns:
        return False
    ids = set(key_texts([columns["usubjid"].field.take(np.any(values, axis=0) & rows)]))
    sizes = Counter(map(arms.get, ids))
    return all(sizes[arm] > 1 for arm in set(arms.values()))


def _repeats(columns: Columns, names: Sequence[str]) -> int:
    """Count the rows that repeat an earlier one in these columns."""
    roster = Roster.by([columns[name].field for name in names if name in columns])
    return int(np.sum(np.bincount(roster.patient) - 1))


def _outcome(columns: Columns) -> list[str] | None:
    usable = {name: c for name, c in columns.items() if c.kind not in ("constant", "text")}
    value, text = usable.get("aval"), usable.get("avalc")
    if value and "cnsr" in columns:
        keys = {"type": "survival", "column": value.name, "censored": columns["cnsr"].name}
        return [f"  {key}: {scalar(name)}" for key, name in keys.items()]
    if text and (not value or any(re.fullmatch("[yn]|yes|no|[cp]r", fold(v)) for v in text.values)):
        value = text
    if value is None:
        return None
    if value.kind in ("binary", "nominal"):
        events = [name for name in value.values if fold(name) in _EVENTS] or value.values[-1:]
        event = f"[{listed(events)}]" if events[1:] or value.values[2:] else scalar(events[0])
        lines = ["  type: binary", f"  column: {scalar(value.name)}"]
        return [*lines, line(f"  event: {event}", f"a guess among: {listed(value.values)}")]
    # A score with few values is still taken as an amount, which any trial can estimate.
    column = usable.get("chg", value)
    about = "or ordinal, with `levels`" * (value.kind == "ordinal")
    return [line("  type: continuous", about), f"  column: {scalar(column.name)}"]
