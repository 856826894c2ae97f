"""`nami-COMMAND.sha256`: the record, in the form of `sha256sum`, of what a command wrote."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Output = Literal["fit", "diagnose", "size", "simulate", "batch", "batch item", "plan", "rehearse"]
RECEIPT, ERROR_FILE = "receipt.json", "error.txt"
_COMMANDS: tuple[Output, ...] = ("fit", "diagnose", "size", "simulate", "batch", "plan", "rehearse")
_UNFINISHED = "# The write has not finished."  # `sha256sum` skips a comment.


@dataclass(frozen=True, slots=True)
class Listing:
    """`entries` are files with their digests.

    A run that is killed while it moves its files into place leaves the list `unfinished`, and a
    file may then have two digests.
    """

    path: Path
    output: Output
    entries: frozenset[tuple[Path, str]]
    unfinished: bool

    @property
    def files(self) -> set[Path]:
        return {file for file, _ in self.entries}


def command_of(output: Output) -> str:
    return output.removesuffix(" item")


def listing_path(folder: Path, output: Output) -> Path:
    return folder / f"nami-{command_of(output)}.sha256"


def listing_bytes(
    folder: Path, entries: Iterable[tuple[Path, str]], *, unfinished: bool = False
) -> bytes:
    named = sorted((file.relative_to(folder).as_posix(), digest) for file, digest in entries)
    lines = [
        *([_UNFINISHED] if unfinished else []),
        *(f"{digest}  {name}" for name, digest in named),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def read_listings(folder: Path) -> list[Listing]:
    """Without any name that points outside the folder."""
    listings = []
    for command in _COMMANDS:
        path = listing_path(folder, command)
        try:
            lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
        except OSError:
            continue
        entries = frozenset(
            (folder / name, digest)
            for digest, _, name in (line.partition("  ") for line in lines)
            if Path(name).parts and not Path(name).anchor and ".." not in Path(name).parts
        )
        is_item = any(file in (folder / RECEIPT, folder / ERROR_FILE) for file, _ in entries)
        unfinished = _UNFINISHED in lines or len(dict(entries)) < len(entries)
        listings.append(Listing(path, "batch item" if is_item else command, entries, unfinished))
    return listings
