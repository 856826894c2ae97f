"""The one owner of an output folder: nothing in it goes stale, and nothing of the user's is lost.

Each command lists what it wrote. By those lists a run removes what it supersedes, keeps what the
user has edited, and replaces neither another command's results nor a file that nami did not write.
"""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from nami_cli.errors import NamiError
from nami_cli.runtime.digests import digest, digest_if_readable, file_digest
from nami_cli.runtime.files import naming_locked, staging_in, swap, sweep
from nami_cli.runtime.listing import (
    Listing,
    Output,
    command_of,
    listing_bytes,
    listing_path,
    read_listings,
)

CHECKPOINT = "checkpoint.sqlite"
_RESULTS, _DIAGNOSTICS = "results.json", "diagnostics.json"
# Enough of each command's files to see a clash before any work. Writing checks them all.
_SURE_FILES: dict[Output, tuple[str, ...]] = {
    "fit": (_RESULTS, "figures/forest.svg"),
    "diagnose": (_DIAGNOSTICS,),
    "size": ("size.json",),
    "simulate": (_RESULTS, "summary.csv"),
    "batch": ("summary.csv",),
    "batch item": (_RESULTS,),
    "plan": (_RESULTS,),
    "rehearse": (_RESULTS, "rehearsal.json"),
}
# These write the same files of one analysis, so either takes the other's place.
_FITS: tuple[Output, ...] = ("fit", "batch item")
_OF_ONE_ANALYSIS: tuple[Output, ...] = (*_FITS, "diagnose")

Tell = Callable[[str], None]


class OutputFolder:
    """Open it before any work: that refuses a folder which holds another command's results.

    `tell` gets what the user should hear of, and `expected` are further files that will be written.
    """

    def __init__(
        self, path: Path, output: Output, tell: Tell, expected: Iterable[str] = ()
    ) -> None:
        self.path, self._output, self._tell = path, output, tell
        self._place = path.resolve()
        self._listing = listing_path(self._place, output)
        targets = [self._place / name for name in (*_SURE_FILES[output], *expected)]
        self._refuse_rivals(targets, self._listings(targets))
        sweep(self._place)

    def item(self, name: str) -> "OutputFolder":
        """A batch's folder for one of its analyses."""
        return OutputFolder(self.path / name, "batch item", self._tell)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Make `files`, named from the folder, its whole output; or leave the folder as it was."""
        new = {self._place / name: content for name, content in files.items()}
        entries = {(file, digest(content)) for file, content in new.items()}
        with staging_in(self.path, self.path) as staging:
            listings = self._listings(new)
            self._refuse_rivals(new, listings)
            ended = [each for each in listings if self._supersedes(each, files)]
            earlier = {entry for each in ended for entry in each.entries}
            shared = {file for each in listings if each not in ended for file in each.files}
            stale = sorted({file for file, _ in earlier} - shared - new.keys())
            edited = self._edited([*new, *stale], entries, listings)
            changes: list[tuple[Path, bytes | None]] = [
                # Both runs' files are listed meanwhile, so that a kill leaves none unaccounted for.
                (self._listing, listing_bytes(self._place, earlier | entries, unfinished=True)),
                *((kept, file.read_bytes()) for file, kept in edited.items()),
                # Before the new, since on some disks names that differ in case are one file.
                *((file, None) for file in stale if file.is_file()),
                *new.items(),
                *((each.path, None) for each in ended if each.path != self._listing),
                (self._listing, listing_bytes(self._place, entries) or None),
            ]
            swap(staging, changes)
        self._remove_emptied_folders(stale)
        for file, kept in edited.items():
            self._tell(f"{self._shown(file)} was edited, and is kept as {self._shown(kept)}")
        if self._output == "fit" and any(each.output == "batch item" for each in ended):
            self._tell(f"{self.path} was an item of a batch: run that again to update its summary")

    def withdraw(self) -> None:
        """Remove this command's earlier output, before work that would contradict it."""
        if self._listing.exists():
            self.write({})

    def _listings(self, targets: Iterable[Path]) -> list[Listing]:
        """Also those above and below, since a plan lists its endpoints' folders."""
        folders = {self._place, self._place.parent, *(target.parent for target in targets)}
        return [listing for folder in sorted(folders) for listing in read_listings(folder)]

    def _is_akin(self, listing: Listing) -> bool:
        """Whether it is this command's own, or one that shares files with this command's."""
        both = {listing.output, self._output}
        return listing.path.parent == self._place and (
            len(both) == 1 or both <= {*_OF_ONE_ANALYSIS}
        )

    def _refuse_rivals(self, targets: Iterable[Path], listings: list[Listing]) -> None:
        ours = {entry for each in listings if self._is_akin(each) for entry in each.entries}
        # Earlier versions let two commands mix, and then a file is its last writer's.
        contested = {
            file
            for file in targets
            if os.path.exists(file) and (file, digest_if_readable(file)) not in ours
        }
        for listing in listings:
            if not self._is_akin(listing) and (
                listing.path == self._listing or contested & listing.files
            ):
                raise self._taken(listing.path.parent, listing.output)
        # A simulation that was stopped has listed nothing yet, and must be able to resume.
        clashes = {*_SURE_FILES[self._output]} & {*_SURE_FILES["simulate"]}
        is_newcomer = self._output != "simulate" and not ours
        if clashes and is_newcomer and os.path.exists(self._place / CHECKPOINT):
            raise self._taken(self._place, "simulate")

    def _taken(self, folder: Path, output: Output) -> NamiError:
        return NamiError(
            f"{self._shown(folder)} holds results of `nami {command_of(output)}`, which this run "
            "would replace",
            "name another folder with --out, or move that one away",
        )

    def _supersedes(self, listing: Listing, files: Mapping[str, bytes]) -> bool:
        """A fit and its diagnostics stand side by side, as long as they are of one analysis."""
        if not self._is_akin(listing):
            return False
        if listing.output == self._output or {listing.output, self._output} == {*_FITS}:
            return True
        earlier = None
        with suppress(OSError):
            own = _DIAGNOSTICS if listing.output == "diagnose" else _RESULTS
            earlier = _analysis_in((self._place / own).read_bytes())
        now = _analysis_in(files.get(_RESULTS) or files.get(_DIAGNOSTICS, b""))
        if self._output == "diagnose" and earlier not in (None, now):
            raise NamiError(
                f"{self.path} holds a fit of another spec or of other data",
                "name another folder with --out, or run `nami fit` into this one first",
            )
        return self._output != "diagnose" and (earlier is None or earlier != now)

    def _edited(
        self, targets: list[Path], entries: set[tuple[Path, str]], listings: list[Listing]
    ) -> dict[Path, Path]:
        """A free name for each file that the user has changed. One of their own is refused."""
        written = {entry for listing in listings for entry in listing.entries}
        listed, edited = {file for file, _ in written}, {}
        for file in filter(Path.exists, targets):
            with naming_locked(file):
                found = (file, file_digest(file) if file.is_file() else None)
            if found in written or found in entries:
                continue
            if file in listed and file.is_file():
                marks = ("edited" if number == 1 else f"edited-{number}" for number in count(1))
                names = (file.with_suffix(f".{mark}{file.suffix}") for mark in marks)
                edited[file] = next(name for name in names if not os.path.lexists(name))
            else:
                raise NamiError(
                    f"{self._shown(file)} exists, and nami has no record of writing it",
                    hint="move that file, or name another folder for the output",
                )
        return edited

    def _remove_emptied_folders(self, removed: list[Path]) -> None:
        folders = {self._place / up for f in removed for up in f.relative_to(self._place).parents}
        for folder in sorted(folders - {self._place}, reverse=True):
            with suppress(OSError):  # It holds something still.
                folder.rmdir()

    def _shown(self, path: Path) -> str:
        return os.path.normpath(self.path / os.path.relpath(path, self._place))


def _analysis_in(content: bytes) -> list[object] | None:
    """The data and the spec that a result or its diagnostics came from."""
    try:
        provenance = json.loads(content)["provenance"]
        return [provenance[key] for key in ("data_sha256", "join_sha256", "spec")]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
