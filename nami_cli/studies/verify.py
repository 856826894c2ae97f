"""Run a saved analysis again, and say whether its data, its spec or its numbers differ.

The run always uses the saved spec, so that an edit to the spec's file is reported as that, and
not as numbers that cannot be reproduced.
"""

import math
import os
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from nami_cli import __version__
from nami_cli.analysis import analyse
from nami_cli.data.readers.folders import data_digest
from nami_cli.errors import DataError, NamiError, SpecError
from nami_cli.results.common import Provenance
from nami_cli.results.verification import Comparison, Difference, Verification
from nami_cli.spec import Spec, load_spec
from nami_cli.studies.saved import read_results

# Sentences may name a file or be reworded; their codes and numbers are compared instead.
_NOT_COMPARED = frozenset({"provenance", "message", "error", "variant", "reason", "label"})
# What tells the entries of a list apart.
_ENTRY_KEYS = {
    "derived": ("method", "quantity", "arm", "time"),
    "overall_tests": ("method",),
    "warnings": ("code",),
    "notes": ("code",),
}


def verify(
    results: Path,
    *,
    tolerance: float,
    data: Path | None = None,
    join: Path | None = None,
    spec: Path | None = None,
    jobs: int = 1,
) -> Verification:
    """`data`, `join` and `spec` replace the files that the provenance points to."""
    saved, provenance = read_results(results)
    folder = results.resolve().parent
    saved_spec = _saved_spec(results, provenance)
    if spec is not None and not spec.is_file():
        raise SpecError(f"there is no spec at {spec}", "check the path after --spec")
    starts = [spec.parent] if spec else [folder, Path()]

    written = saved_spec.data.path if saved_spec.data else None
    data = _find(
        "data", data, folder, provenance.data_path, [s / written for s in starts if written]
    )
    files = {"data_sha256": data}
    runnable = dict(provenance.spec)
    if saved_spec.join is not None:
        beside = [start / saved_spec.join.path for start in starts]
        files["join_sha256"] = _find("join", join, folder, provenance.join_path, beside)
        runnable["join"] = {**runnable["join"], "path": str(files["join_sha256"])}
    elif join is not None:
        raise NamiError("the saved analysis joins no second file", "leave out --join")

    if spec is None and provenance.spec_path is not None:
        spec = folder / provenance.spec_path
    comparisons = {
        "data": _compare_data(provenance, files),
        "spec": _compare_spec(saved_spec, spec),
    }
    try:
        now = analyse(runnable, data, jobs=jobs).to_dict()
    except NamiError as error:
        explained = comparisons["data"].status == "differs"
        comparisons["numbers"] = Comparison(
            "not_checked" if explained else "differs",
            f"the analysis no longer runs: {error.message}",
        )
    else:
        comparisons["numbers"] = _compare_numbers(saved, now, tolerance, provenance.version)
    return Verification(
        verified=all(comparison.status != "differs" for comparison in comparisons.values()),
        tolerance=tolerance,
        saved_version=provenance.version,
        version=__version__,
        data=comparisons["data"],
        spec=comparisons["spec"],
        numbers=comparisons["numbers"],
    )


def _saved_spec(results: Path, provenance: Provenance) -> Spec:
    try:
        return load_spec(provenance.spec)
    except SpecError as error:
        message = f"{results}: the saved spec cannot be used: {error.message}"
        raise SpecError(message, "restore the file, or run `nami fit` again") from None


def _find(
    option: str, given: Path | None, folder: Path, recorded: str | None, as_written: list[Path]
) -> Path:
    """A result from standard output records no path, and then the spec's own is tried."""
    candidates = [given] if given else [folder / recorded] if recorded else as_written
    for candidate in candidates:
        if candidate.is_file() or candidate.is_dir():
            return candidate
    place = f"is not at {_shown(candidates[0])}" if candidates else "is not recorded"
    raise DataError(f"the {option} file {place}", f"give its path with --{option}")


def _shown(path: Path) -> str:
    path = path.resolve()
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def _compare_data(provenance: Provenance, files: Mapping[str, Path]) -> Comparison:
    changed = {}
    for field, path in files.items():
        digest = data_digest(path)
        if digest != getattr(provenance, field):
            changed[path] = Difference(field, getattr(provenance, field), digest)
    names = " and ".join(map(_shown, changed or files.values()))
    return Comparison(
        "differs" if changed else "same", f"SHA-256 of {names}", tuple(changed.values())
    )


def _compare_spec(saved: Spec, path: Path | None) -> Comparison:
    if path is None or not path.is_file():
        missing = "no file is recorded" if path is None else f"{_shown(path)} is gone"
        return Comparison("not_checked", f"{missing}; give one with --spec")
    try:
        now = load_spec(load_spec(path).portable())
    except SpecError as error:
        return Comparison("differs", f"it is no longer valid: {error.message}")
    # With the defaults filled in, neither comments nor a default spelt out make a difference.
    pairs = _leaves(saved.model_dump(mode="json"), now.model_dump(mode="json"))
    differences = tuple(pair for pair in pairs if pair.saved != pair.now)
    return Comparison("differs" if differences else "same", _shown(path), differences)


def _compare_numbers(
    saved: dict[str, Any], now: dict[str, Any], tolerance: float, version: str
) -> Comparison:
    older = version != __version__
    pairs = list(
        _leaves(
            saved, _as_saved(saved, now) if older else now, skip=_NOT_COMPARED, only_saved=older
        )
    )
    differences = tuple(pair for pair in pairs if not _agree(pair.saved, pair.now, tolerance))
    if differences:
        detail = f"{len(differences)} of {len(pairs)} values, at a tolerance of {tolerance:g}"
        return Comparison("differs", detail, differences)
    return Comparison("same", f"all {len(pairs)} values, at a tolerance of {tolerance:g}")


def _as_saved(saved: dict[str, Any], now: dict[str, Any]) -> dict[str, Any]:
    """`now`, with these lists cut to the entries that an older result has, and in its order.

    A later version may add fields and entries, which that result cannot be blamed for lacking.
    """
    aligned = dict(now)
    for name, keys in _ENTRY_KEYS.items():
        left, entries = list(now[name]), saved.get(name)
        if isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries):
            aligned[name] = []
            for entry in entries:
                same = [e for e in left if all(e[key] == entry.get(key) for key in keys)]
                aligned[name].append(left.pop(left.index(same[0])) if same else None)
    return aligned


def _agree(saved: Any, now: Any, tolerance: float) -> bool:
    """Counts must be equal. The tolerance is absolute below 1 and relative above."""
    if isinstance(now, float) and isinstance(saved, float):
        return math.isclose(saved, now, rel_tol=tolerance, abs_tol=tolerance)
    return saved == now


def _leaves(
    saved: Any,
    now: Any,
    place: str = "",
    skip: frozenset[str] = frozenset(),
    only_saved: bool = False,
) -> Iterator[Difference]:
    """Each value of two nested structures side by side, None where one lacks it."""
    if isinstance(saved, dict) and isinstance(now, dict):
        for key in saved if only_saved else saved | now:
            if key not in skip and not (only_saved and saved[key] is None):
                inner = f"{place}.{key}" if place else key
                yield from _leaves(saved.get(key), now.get(key), inner, skip, only_saved)
    elif isinstance(saved, list) and isinstance(now, list):
        for index, (before, after) in enumerate(zip_longest(saved, now)):
            yield from _leaves(before, after, f"{place}[{index}]", skip, only_saved)
    else:
        yield Difference(place, saved, now)
