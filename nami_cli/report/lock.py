"""Whether an analysis ran as locked: a sentence, and the tables of analyses and departures."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from nami_cli.report import words
from nami_cli.report.table import Table
from nami_cli.results.lock import Departure, Lock, Steps
from nami_cli.results.wording import counted
from nami_cli.spec.methods import METHODS

if TYPE_CHECKING:
    from nami_cli.report.formats.records import Record

Titles = Callable[[str], str]  # From an endpoint's name to its title.

_STATUSES = {
    "prespecified": "Pre-specified",
    "changed": "Pre-specified, but changed",
    "post_hoc": "Post hoc",
    "removed": "Pre-specified, but not run",
}
_ANALYSES = {
    "endpoints": "{}",
    "contrasts": "contrast “{}”",
    "sensitivity": "sensitivity analysis “{}”",
    "subgroups": "subgroups by {}",
    "tables": "table “{}”",
    "dropout": "sensitivity analyses for dropout",
    "flow": "flow of patients",
    "testing": "testing of the hypotheses",
}
# The keys and values whose own names would mean nothing to a reader who never saw the spec.
_WORDS = {
    "where": "selection of records",
    "join": "file of patients",
    "id": "patient identifier",
    "primary": "primary method",
    "better": "direction of benefit",
    "equivalence": "margin",
    "loss": "assumption about missing outcomes",
    "intercurrent": "intercurrent events",
    "looks": "interim looks",
    "edition": "edition of the software's defaults",
    "options": "settings of the methods",
    "inference": "intervals and tests",
    "inference.level": "confidence level",
    "outcome.column": "variable",
    "treatment.column": "variable",
    "effect.name": "measure",
    "effect.at": "time",
    "looks.cutoffs": "cut-off dates",
    "looks.data": "snapshots",
    "cut": "cut points",
    "obrien_fleming": "O’Brien-Fleming",
    "kenward_roger": "Kenward-Roger",
    **{name: name.title() for name in ("holm", "hochberg", "pocock", "satterthwaite")},
}
# The keys that hold the user's own names, which keep their spelling, and those that hold nami's.
_OF_NAMES = {"where", "population", "covariates", "variables", "pool", "doses", "weights"}
_OF_CHOICES = {"name", "loss", "design", "strategy", "assume", "df", "covariance", "spending"}
_OF_CHOICES |= {"procedure", "allocation", "covariate_order", "if_missing"}


def post_hoc_mark(prespecified: bool | None) -> str:
    return " (post hoc)" * (prespecified is False)


def lock_sentences(lock: Lock | None, titles: Titles = str, *, to_come: bool = False) -> list[str]:
    if lock is None:
        return []
    sentence = f"The analysis {'is' if to_come else 'ran'} as locked."
    if lock.departures:
        count = counted(len(lock.departures), "departure")
        sentence = f"The analysis has {count} from the locked one."
    added = [each.steps for each in lock.analyses if each.status == "post_hoc"]
    if () in added:
        return ["This analysis is post hoc: it was added to the plan after the lock."]
    names = [_name(own, titles) for own in added if own[:2] == own or own[:2] not in added]
    return [
        sentence + (f" Post hoc analyses were added later ({'; '.join(names)})." if names else "")
    ]


def status_note(lock: Lock | None) -> str:
    """Return the note under an analysis's main table, which may be read on its own."""
    status = next((each.status for each in lock.analyses if not each.steps), None) if lock else None
    return f"This analysis is {_STATUSES[status].lower()}." if status else ""


def lock_tables(lock: Lock | None, titles: Titles = str, *, brief: bool = False) -> list[Table]:
    """If `brief`, there is only the table of departures, if there are any."""
    if lock is None:
        return []
    analyses = Table(
        title="Pre-specified and post hoc analyses",
        header=("Analysis", "Status"),
        labels=2,
        rows=tuple(
            (_heading(each.steps, titles), _STATUSES[each.status]) for each in lock.analyses
        ),
        notes=(
            f"The lock is a record of the planned analysis, made by nami {lock.version}. Its "
            f"SHA-256 checksum is {lock.sha256}. Only the place where that was registered shows "
            "when the lock was made. A post hoc analysis is one that was added later.",
        ),
    )
    shared: dict[tuple[str, ...], list[str]] = {}  # A default's change reaches many analyses.
    for each in lock.departures:
        shared.setdefault(_cells(each), []).append(_heading(each.analysis, titles))
    departures = Table(
        title="Departures from the locked analysis",
        header=("Analysis", "What differs", "As locked", "As run"),
        labels=4,
        rows=tuple(("; ".join(names), *cells) for cells, names in shared.items()),
    )
    return [*[analyses] * (not brief), *[departures] * bool(shared)]


def _name(steps: Steps, titles: Titles) -> str:
    names = (
        _ANALYSES[kind].format(*map(titles if kind == "endpoints" else str, steps[at + 1 : at + 2]))
        for at, kind in enumerate(steps)
        if at % 2 == 0
    )
    return ": ".join(names) or "primary analysis"


def _heading(steps: Steps, titles: Titles) -> str:
    name = _name(steps, titles)
    return name if steps[:1] == ("endpoints",) else words.sentence_case(name)


def _cells(departure: Departure) -> tuple[str, ...]:
    key, values = departure.key, (departure.locked, departure.now)
    if not key:
        return "The whole analysis", *("left out" if v is None else "included" for v in values)
    names = (
        _WORDS.get(".".join(key[: at + 1])) or _key_words(name, key[at - 1] if at else "")
        for at, name in enumerate(key)
    )
    return words.sentence_case(": ".join(names)), *(_text(each, key[-1]) for each in values)


def _key_words(name: str, above: str) -> str:
    return name if above in _OF_NAMES else name.replace("_", " ")


def _text(value: Any, key: str) -> str:
    if isinstance(value, dict) and value:
        return "; ".join(f"{_key_words(n, key)}: {_text(own, n)}" for n, own in value.items())
    if isinstance(value, list) and value:
        return ", ".join(_text(each, key) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:.15g}" if isinstance(value, float) else str(value)
    if not isinstance(value, str):
        return "none"
    if key in ("primary", "methods") and value in METHODS:
        return words.method_name(value)
    return _WORDS.get(value, value.replace("_", " ")) if key in _OF_CHOICES else value or "blank"


def marks(prespecified: bool | None) -> "Record":
    """Return the last column of a row in a CSV file, which it has only under a lock."""
    return {} if prespecified is None else {"prespecified": prespecified}


def lock_records(lock: Lock) -> list["Record"]:
    """Return a row for each analysis, and then one for each departure, with its values as JSON."""
    rows: list[tuple[Any, ...]] = [(each.place, each.status, None, None) for each in lock.analyses]
    for each in lock.departures:
        values = (json.dumps(value, ensure_ascii=False) for value in (each.locked, each.now))
        rows.append((each.place, "departure", *values))
    columns = ("place", "status", "locked", "now", "sha256")
    return [dict(zip(columns, (*row, lock.sha256), strict=True)) for row in rows]
