"""A saved result beside a new one, value by value."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import Any

from nami_cli.results.verification import Comparison, Difference
from nami_cli.studies.verify.rounding import LARGEST_MOVE, is_numerical_error, standard_move

TOLERANCE = 1e-6
# Sentences may name a file or be reworded; their codes and numbers are compared instead.
_NOT_COMPARED = frozenset(
    {"provenance", "message", "accepted", "error", "variant", "reason", "label"}
)
_OF_LOCK = ("lock", "prespecified", "departs_from_lock", "lock_not_read")  # Fields and codes.
_USERS_KEYS = (
    ".reasons",
    ".excluded",
    ".left_as",
    ".counts",
    ".categories",
    ".weights",
    ".doses",
    ".sensitivity",
)  # Their keys are the user's names.
# The fields that identify an entry of each list.
_ENTRY_KEYS = {
    "derived": ("method", "quantity", "arm", "time"),
    "overall_tests": ("method",),
    "warnings": ("code",),
    "notes": ("code",),
}


def paired_results(
    saved: dict[str, Any], now: dict[str, Any], *, older: bool, locked: bool, place: str = ""
) -> Iterator[Difference]:
    """Every value that is compared. What an `older` version did not write is left out.

    So is all that came of a lock, unless the new run was `locked` by the same file.
    """
    if not locked and isinstance(warnings := saved.get("warnings"), list):
        own = (w for w in warnings if not (isinstance(w, dict) and w.get("code") in _OF_LOCK))
        saved = saved | {"warnings": list(own)}
    skip = _NOT_COMPARED if locked else _NOT_COMPARED.union(_OF_LOCK)
    aligned = _as_saved(now, saved) if older else now
    return leaves(saved, aligned, place, skip, only_saved=older)


def with_each_variant(
    align: Callable[[dict[str, Any], dict[str, Any]], dict[str, Any]],
    now: dict[str, Any],
    saved: dict[str, Any],
) -> dict[str, Any]:
    """Return `now`, with `align` applied to each sensitivity analysis that ran in both."""
    if not (isinstance(before := saved.get("sensitivity"), dict) and "sensitivity" in now):
        return now
    further = dict(now["sensitivity"])
    for name, own in further.items():
        if "warnings" in own and isinstance(before.get(name), dict):
            further[name] = align(own, before[name])
    return now | {"sensitivity": further}


def compare_numbers(values: Iterable[Difference], tolerance: float | None) -> Comparison:
    """Without a `tolerance`, the numbers of an iterative fit may differ by numerical error."""
    pairs, plain = list(values), TOLERANCE if tolerance is None else tolerance
    moved = [pair for pair in pairs if not _agree(pair.saved, pair.now, plain)]
    differences, rule = moved, f"at a tolerance of {plain:g}"
    moves = {pair.place: standard_move(pair) or 0.0 for pair in pairs if pair.saved != pair.now}
    if tolerance is None:
        # In small units, the plain tolerance is many standard errors.
        beyond = {place for place, move in moves.items() if move > LARGEST_MOVE}
        beyond |= {pair.place for pair in moved if not is_numerical_error(pair)}
        differences, rule = [p for p in pairs if p.place in beyond], "beyond numerical error"
    if differences:
        detail = f"{len(differences)} of {len(pairs)} values, {rule}"
        return Comparison("differs", detail, tuple(differences))
    if not moved:
        return Comparison("same", f"all {len(pairs)} values, at a tolerance of {plain:g}")
    largest = max(moves.values())
    detail = (
        f"agrees within numerical error: {len(moved)} of {len(pairs)} values moved, and the "
        f"largest move of an estimate is {largest:.2g} standard errors"
    )
    return Comparison("same", detail, largest_move=largest)


def _as_saved(now: dict[str, Any], saved: dict[str, Any]) -> dict[str, Any]:
    """`now`, with these lists cut to the entries that an older result has, and in its order.

    A later version may add fields and entries, which that result cannot be blamed for lacking.
    """
    aligned = dict(now)
    for name, keys in _ENTRY_KEYS.items():
        left, entries = list(now.get(name, ())), saved.get(name)
        if isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries):
            aligned[name] = []
            for entry in entries:
                same = [e for e in left if all(e[key] == entry.get(key) for key in keys)]
                aligned[name].append(left.pop(left.index(same[0])) if same else None)
    return with_each_variant(_as_saved, aligned, saved)


def _agree(saved: Any, now: Any, tolerance: float) -> bool:
    """Counts must be equal. The tolerance is absolute below 1 and relative above."""
    if isinstance(now, float) and isinstance(saved, float):
        return math.isclose(saved, now, rel_tol=tolerance, abs_tol=tolerance)
    return saved == now


def leaves(
    saved: Any,
    now: Any,
    place: str = "",
    skip: frozenset[str] = frozenset(),
    only_saved: bool = False,
    within: tuple[tuple[str, dict[str, Any]], ...] = (),
) -> Iterator[Difference]:
    """Each value of two nested structures side by side, None where one lacks it."""
    if isinstance(saved, dict) and isinstance(now, dict):
        are_names = f".{place}".endswith(_USERS_KEYS) and "schema" not in now
        within += ((place.rpartition(".")[2].partition("[")[0], now),)
        for key in saved if only_saved else saved | now:
            if (are_names or key not in skip) and not (only_saved and saved[key] is None):
                inner = f"{place}.{key}" if place else key
                yield from leaves(saved.get(key), now.get(key), inner, skip, only_saved, within)
    elif isinstance(saved, list) and isinstance(now, list):
        for index, (before, after) in enumerate(zip_longest(saved, now)):
            yield from leaves(before, after, f"{place}[{index}]", skip, only_saved, within)
    else:
        yield Difference(place, saved, now, within)
