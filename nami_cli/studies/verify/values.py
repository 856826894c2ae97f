"""A saved result beside a new one, value by value."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import Any

from nami_cli.results.verification import Comparison, Difference

# Sentences may name a file or be reworded; their codes and numbers are compared instead.
_NOT_COMPARED = frozenset(
    {"provenance", "message", "accepted", "error", "variant", "reason", "label"}
)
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
    saved: dict[str, Any], now: dict[str, Any], *, older: bool, place: str = ""
) -> Iterator[Difference]:
    """Every value that is compared. What an `older` version did not write is left out."""
    aligned = _as_saved(now, saved) if older else now
    return leaves(saved, aligned, place, _NOT_COMPARED, only_saved=older)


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


def compare_numbers(values: Iterable[Difference], tolerance: float) -> Comparison:
    pairs = list(values)
    differences = tuple(pair for pair in pairs if not _agree(pair.saved, pair.now, tolerance))
    if differences:
        detail = f"{len(differences)} of {len(pairs)} values, at a tolerance of {tolerance:g}"
        return Comparison("differs", detail, differences)
    return Comparison("same", f"all {len(pairs)} values, at a tolerance of {tolerance:g}")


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
) -> Iterator[Difference]:
    """Each value of two nested structures side by side, None where one lacks it."""
    if isinstance(saved, dict) and isinstance(now, dict):
        are_names = f".{place}".endswith(_USERS_KEYS) and "schema" not in now
        for key in saved if only_saved else saved | now:
            if (are_names or key not in skip) and not (only_saved and saved[key] is None):
                inner = f"{place}.{key}" if place else key
                yield from leaves(saved.get(key), now.get(key), inner, skip, only_saved)
    elif isinstance(saved, list) and isinstance(now, list):
        for index, (before, after) in enumerate(zip_longest(saved, now)):
            yield from leaves(before, after, f"{place}[{index}]", skip, only_saved)
    else:
        yield Difference(place, saved, now)
