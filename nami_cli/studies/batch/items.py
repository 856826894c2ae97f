"""The analyses of a batch: each one's folder, and what decides whether it must run again."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path

from nami_cli import __version__
from nami_cli.errors import DataError
from nami_cli.runtime.digests import digest, digest_if_readable
from nami_cli.spec import Spec
from nami_cli.studies.saved import way_to

_RESERVED = (
    "figures",  # The batch's own folder. Windows keeps the other names for devices.
    *("con", "prn", "aux", "nul"),
    *(port + number for port in ("com", "lpt") for number in "0123456789¹²³"),
)
_LONGEST_NAME = 60


@dataclass(frozen=True, slots=True)
class Item:
    """`data` replaces the spec's file. `name` is unique in the batch, even ignoring case."""

    name: str
    spec: Path
    data: Path | None


def list_items(specs: Sequence[Path], data: Sequence[Path]) -> list[Item]:
    """Each spec on each data file, named after whichever of the two tells them apart."""
    replacements: Sequence[Path | None] = data or (None,)
    pairs = list(product(specs, replacements))
    files = [[d] if d and len(specs) == 1 else [s, d] if d else [s] for s, d in pairs]
    short = [_folder_name("-".join(path.stem for path in paths)) for paths in files]
    repeats = Counter(name.casefold() for name in short)
    wanted = [
        f"{paths[-1].parent.name}-{name}" if repeats[name.casefold()] > 1 else name
        for paths, name in zip(files, short, strict=True)
    ]
    return [Item(name, *pair) for name, pair in zip(folder_names(wanted), pairs, strict=True)]


def folder_names(wanted: Sequence[str]) -> list[str]:
    """Return a safe folder name for each wanted name. They differ even if case is ignored."""
    taken, names = set(_RESERVED), []
    for name in map(_folder_name, wanted):
        tries = (name if number == 1 else f"{name}-{number}" for number in count(1))
        names.append(next(tried for tried in tries if tried.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


def _folder_name(text: str) -> str:
    """Safe as a folder and in a link. It has no dot, so it is never one of the batch's files."""
    return re.sub(r"\W+", "-", text).strip("-")[:_LONGEST_NAME] or "analysis"


def data_files(item: Item, spec: Spec) -> list[Path]:
    """The data file, if the item names one, then any joined file, snapshots and further files."""
    *earlier, main = spec.snapshots or [spec.data]
    files = (main, spec.join, *earlier, *spec.further_files().values())
    own = [item.spec.parent / file.path for file in files if file]
    if str(item.data or (spec.data and spec.data.path)) == "-":
        raise DataError("a batch cannot read standard input", "save the data to a file")
    return own if item.data is None else [item.data, *own[bool(main) :]]


def fingerprint(item: Item, spec: Spec, folder: Path) -> str:
    """Return a hash of the spec's keys, its lock and data, the version and the paths from `folder`.

    The paths count because the result records them. The files' modification times do not.
    """
    files = data_files(item, spec)
    ways = [way_to(path, folder) for path in (item.spec, *files)]
    parts: list[object] = [__version__, spec.portable(), list(map(digest_if_readable, files)), ways]
    if spec.lock or spec.lock_warnings:
        parts.append(spec.lock and spec.lock.sha256)
    return digest(json.dumps(parts).encode())
