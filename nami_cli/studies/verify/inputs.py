"""The files that a saved analysis read: where they are now, and whether they have changed."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nami_cli.data.readers.folders import data_digest
from nami_cli.errors import DataError, NamiError, SpecError
from nami_cli.results.common import Provenance, further_key
from nami_cli.results.verification import NO_LOCK, Comparison, Difference
from nami_cli.runtime.listing import command_of, read_listings
from nami_cli.spec import Spec, load_spec
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.load import lock_path
from nami_cli.spec.lock import LockFile, read_lock
from nami_cli.studies.verify.values import leaves

_BESIDE_SPEC = "keep the spec and its files together, and give the spec's path with --spec"


@dataclass(frozen=True, slots=True, kw_only=True)
class Places:
    """`folder` is that of the saved result. The others are files that the user says have moved."""

    folder: Path
    data: Path | None
    join: Path | None
    spec: Path | None

    def spec_of(self, provenance: Provenance) -> Path | None:
        recorded = provenance.spec_path
        return self.spec or (None if recorded is None else self.folder / recorded)

    def files_of(self, spec: Cohort, provenance: Provenance) -> dict[str, Path]:
        """Return the input files under the keys `data` and `join`, or those of the other kinds."""
        snapshots = spec.snapshots if isinstance(spec, Spec) else ()
        if snapshots and self.data:
            raise NamiError("--data names one file, and the looks read snapshots", _BESIDE_SPEC)
        recorded = [*provenance.snapshot_paths, *[None] * len(snapshots)]
        found = {
            snapshot_key(at): self._find(snapshot_key(at), recorded[at], file.path)
            for at, file in enumerate(snapshots)
        }
        if not found:
            written = spec.data.path if spec.data else None
            found["data"] = self._find("data", provenance.data_path, written)
        if spec.join is not None:
            found["join"] = self._find("join", provenance.join_path, spec.join.path)
        for name, own in spec.variants.items() if isinstance(spec, Spec) else ():
            for kind, file in (("data", own.data), ("join", own.join)):
                if file and (key := further_key(name, kind)) in provenance.further_sha256:
                    found[key] = self._find(key, provenance.further_paths.get(key), file.path)
        return found

    def _find(self, key: str, recorded: str | None, written: str | None) -> Path:
        """A result from standard output records no path, and then the spec's own is tried."""
        starts = [self.spec.parent] if self.spec else [] if recorded else [self.folder, Path()]
        candidates = [self.folder / recorded] if recorded else []
        candidates += [start / written for start in starts if written]
        if given := getattr(self, key, None):
            candidates = [given]
        for candidate in candidates:
            if candidate.is_file() or candidate.is_dir():
                return candidate
        place = f"is not at {_shown(candidates[0])}" if candidates else "is not recorded"
        hint = f"give its path with --{key}" if hasattr(self, key) else _BESIDE_SPEC
        raise DataError(f"the {key} file {place}", hint)


def snapshot_key(index: int) -> str:
    return f"snapshot_{index + 1}"


def _digests(provenance: Provenance) -> dict[str, str | None]:
    snapshots = {snapshot_key(at): each for at, each in enumerate(provenance.snapshot_sha256)}
    main = {"data": provenance.data_sha256, "join": provenance.join_sha256}
    return main | snapshots | provenance.further_sha256


def _shown(path: Path) -> str:
    path = path.resolve()
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def compare_data(analyses: Sequence[tuple[str, Provenance, Mapping[str, Path]]]) -> Comparison:
    """Compare the files' SHA-256. An analysis is its prefix in the JSON, provenance and files."""
    paths = dict.fromkeys(path.resolve() for *_, files in analyses for path in files.values())
    digests = {path: data_digest(path) for path in paths}
    changed = [
        (path.resolve(), Difference(f"{start}{key}_sha256", saved, digests[path.resolve()]))
        for start, provenance, files in analyses
        for key, path in files.items()
        if (saved := _digests(provenance).get(key)) != digests[path.resolve()]
    ]
    if not paths:
        return Comparison("not_checked", "no endpoint was analysed")
    names: Iterable[Path] = dict(changed) or paths
    detail = f"SHA-256 of {' and '.join(map(_shown, names))}"
    return Comparison("differs" if changed else "same", detail, tuple(each for _, each in changed))


def check_folder(results: Path) -> Comparison:
    """Check that the last write to the result's folder, or to its plan's, was finished."""
    file = results.resolve()
    listings = [each for folder in file.parents[:2] for each in read_listings(folder)]
    own = [each for each in listings if file in each.files]
    for listing in own:
        if listing.unfinished:
            return Comparison(
                "differs",
                f"the last write to {_shown(listing.path.parent)} did not finish, so its files "
                f"may come from two runs; run `nami {command_of(listing.output)}` again",
            )
    if not own:
        return Comparison("not_checked", "no list of nami's files names this result")
    return Comparison("same", "its last write finished")


def compare_lock(saved: Any, spec: Path | None) -> tuple[Comparison, LockFile | None]:
    """Compare the lock that a result names with the one beside its spec. Return it if the same."""
    if saved is None:
        return Comparison("not_checked", NO_LOCK), None
    if spec is None or (path := lock_path(spec)) is None:
        return Comparison(
            "not_checked", "it is sought beside the spec; give that with --spec"
        ), None
    try:
        file = read_lock(path)
    except SpecError as error:
        return Comparison("differs", error.message), None
    if file is None:
        return Comparison("differs", f"{_shown(path)} is gone, or is no longer a lock"), None
    detail, named = f"SHA-256 of {_shown(path)}", isinstance(saved, dict) and saved.get("sha256")
    if named != file.sha256:
        return Comparison("differs", detail, (Difference("lock.sha256", named, file.sha256),)), None
    return Comparison("same", detail), file


def spelt_out(spec: Spec) -> dict[str, Any]:
    """Return every key with its default filled in, so that typing a default is no difference."""
    further = {name: spelt_out(own) for name, own in spec.variants.items()}
    return load_spec(spec.portable()).model_dump(mode="json") | {"sensitivity": further}


def compare_keys(
    saved: dict[str, Any], path: Path | None, read: Callable[[Path], dict[str, Any]]
) -> Comparison:
    if path is None or not path.is_file():
        missing = "no file is recorded" if path is None else f"{_shown(path)} is gone"
        return Comparison("not_checked", f"{missing}; give one with --spec")
    try:
        now = read(path)
    except SpecError as error:
        return Comparison("differs", f"it is no longer valid: {error.message}")
    differences = tuple(pair for pair in leaves(saved, now) if pair.saved != pair.now)
    return Comparison("differs" if differences else "same", _shown(path), differences)
