"""Atomic writes: a reader sees the old output or the new, and never loses a file of its own."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from nami_cli.errors import NamiError
from nami_cli.runtime.digests import digest, file_digest


def write_file(path: Path, content: bytes) -> None:
    """Create or replace one file, making its folder if need be."""
    with _staging(path.parent, path) as staging:
        _write_through(staging / "new", content)
        os.replace(staging / "new", path)


def write_files(folder: Path, files: Mapping[str, bytes], *, command: str) -> None:
    """Write all of `files`, named by paths relative to `folder`, or leave the folder as it was.

    The list `nami-COMMAND.sha256` records what was written. By it, a later run refuses to replace
    a file that nami did not write, and removes what this command wrote before and writes no
    longer, unless that has been edited since.
    """
    listing = f"nami-{command}.sha256"
    lines = "".join(f"{digest(files[name])}  {name}\n" for name in sorted(files))
    with _staging(folder, folder) as staging:
        _refuse_foreign_files(folder, files)
        stale = [
            name
            for name, written in _read_listing(folder / listing).items()
            if name not in files and _digest_of_file(folder / name) == written
        ]
        # The list goes first, so that even a killed run leaves no file that is not on it.
        _swap(folder, staging, {listing: lines.encode(), **files, **dict.fromkeys(stale)})


@contextmanager
def _staging(folder: Path, destination: Path) -> Iterator[Path]:
    """A temporary folder inside `folder`, since a rename is atomic only within one disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".nami-", dir=folder) as staging:
            yield Path(staging)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where a folder is needed" if in_the_way else error.strerror or error
        raise NamiError(
            f"cannot write {destination}: {cause}",
            hint="name a folder that you can write to, on a disk with free space",
        ) from error


def _swap(folder: Path, staging: Path, changes: Mapping[str, bytes | None]) -> None:
    """Do everything slow beside the output, then rename; `None` removes a file."""
    steps = []
    for index, (name, content) in enumerate(changes.items()):
        target, new, old = folder / name, staging / f"new{index}", staging / f"old{index}"
        if content is not None:
            _write_through(new, content)
        if target.exists():
            shutil.copy2(target, old)
        steps.append((target, new, old))

    begun = []
    try:
        for target, new, old in steps:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((target, old))
            _put(new, target)
    except BaseException:
        for target, old in reversed(begun):
            with suppress(OSError):  # The step that failed changed nothing, and may fail again.
                _put(old, target)
        raise


def _put(source: Path, target: Path) -> None:
    if source.exists():
        os.replace(source, target)
    else:
        target.unlink(missing_ok=True)


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _refuse_foreign_files(folder: Path, files: Mapping[str, bytes]) -> None:
    ours = {name for listing in folder.glob("nami-*.sha256") for name in _read_listing(listing)}
    for name, content in files.items():
        target = folder / name
        if name not in ours and target.exists() and _digest_of_file(target) != digest(content):
            raise NamiError(
                f"{target} exists, and nami has no record of writing it",
                hint="move that file, or name another folder for the output",
            )


def _read_listing(path: Path) -> dict[str, str]:
    """Digests by file name, leaving out any name that points outside the folder."""
    if not path.is_file():
        return {}
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    entries = {name: written for written, _, name in (line.partition("  ") for line in lines)}
    return {
        name: written
        for name, written in entries.items()
        if name and not Path(name).anchor and ".." not in Path(name).parts
    }


def _digest_of_file(path: Path) -> str | None:
    return file_digest(path) if path.is_file() else None
