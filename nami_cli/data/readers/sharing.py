"""One reading of a file for several analyses, each of which gets just the table it would read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from os.path import normpath, realpath
from pathlib import Path
from typing import Any

from nami_cli.data.cells.table import RawTable, RowSample, Wanted, sample_rows
from nami_cli.errors import NamiError
from nami_cli.results.wording import listing
from nami_cli.spec.files import DataFile

Request = tuple[Path, DataFile, Wanted]
FileKey = tuple[str | None, ...]


@dataclass(frozen=True)
class _Shared:
    read: Callable[[Path, DataFile, Wanted], RawTable]
    requests: list[Request]

    @cached_property
    def table(self) -> RawTable | None:
        """The shared table; None if the columns in use could decide a fault or a sheet."""
        path, options, _ = self.requests[0]
        each = {wanted for _, _, wanted in self.requests}
        with suppress(NamiError):
            table = self.read(path, options, Wanted.union(each))
            if len(each) == 1 or not table.sheet_guessed:
                return table
        return None


_SHARED: ContextVar[dict[FileKey, _Shared] | None] = ContextVar("shared", default=None)


@contextmanager
def sharing(
    requests: Iterable[Request], read: Callable[[Path, DataFile, Wanted], RawTable]
) -> Iterator[None]:
    """Within this context, `shared_table` answers these requests from one reading of each file."""
    by_file = defaultdict(list)
    for request in requests:
        by_file[_key(*request[:2])].append(request)
    token = _SHARED.set({key: _Shared(read, own) for key, own in by_file.items() if len(own) > 1})
    try:
        yield
    finally:
        _SHARED.reset(token)


def shared_table(path: Path, options: DataFile, wanted: Wanted) -> RawTable | None:
    if served := _SERVED.get():
        table = served[served_key(Path(), options, path)]
        places = [at for at in wanted.positions(table.header) if at in table.columns]
        return replace(table, columns={at: table.columns[at] for at in places})
    files = _SHARED.get()
    shared = files.get(_key(path, options)) if files else None
    if shared is None or all(wanted != each for _, _, each in shared.requests) or not shared.table:
        return None
    is_alike = all(wanted == each for _, _, each in shared.requests)
    if shared.table.notes and not (is_alike or wanted.takes_any_note):
        return None  # An analysis must have the notes that it would have alone.
    columns = {at: shared.table.columns[at] for at in wanted.positions(shared.table.header)}
    sample = shared.table.sample
    if others := shared.table.columns.keys() - columns.keys():  # Those that other analyses use.
        rows = sample.rows if sample else sample_rows(len(shared.table.row_numbers), len(others))
        own = {at: shared.table.columns[at].take(rows) for at in others}
        sample = RowSample(rows, {**(sample.columns if sample else {}), **own})
    return replace(shared.table, columns=columns, name=normpath(path), sample=sample)


_SERVED: ContextVar[Mapping[FileKey, RawTable] | None] = ContextVar("served", default=None)


@contextmanager
def serving(tables: Mapping[FileKey, RawTable]) -> Iterator[None]:
    """Within this context, these tables stand for their files, and no file is ever opened."""
    token = _SERVED.set(tables)
    try:
        yield
    finally:
        _SERVED.reset(token)


def served_key(folder: Path, file: DataFile, path: Path | None = None) -> FileKey:
    """It asks nothing of the disk, which a worker may not share."""
    place = normpath(path or ("-" if file.path == "-" else folder / file.path))
    return place, file.sheet, file.separator, file.decimal, file.encoding


_FRAMES: ContextVar[tuple[dict[str, Any], set[str]] | None] = ContextVar("frames", default=None)


@contextmanager
def in_place_of_files(frames: Mapping[str, Any], folder: Path) -> Iterator[None]:
    """Within this context, each frame stands for the file that its name leads to from `folder`.

    A frame that nothing asks for is refused, since a file would have been read in its place.
    """
    places = {name: normpath(folder / name) for name in frames}
    asked: set[str] = set()
    token = _FRAMES.set(({places[name]: frame for name, frame in frames.items()}, asked))
    try:
        yield
    finally:
        _FRAMES.reset(token)
    if unused := [name for name, place in places.items() if place not in asked]:
        message = f"`data` names {listing(unused)}, which the plan does not read"
        raise NamiError(message, "give each table the path that the plan has for its file")


def frame_for(path: Path) -> Any:
    frames, asked = _FRAMES.get() or ({}, set())
    asked.add(normpath(path))
    return frames.get(normpath(path))


def _key(path: Path, options: DataFile) -> FileKey:
    place = str(path) if "\0" in str(path) else realpath(path)
    return place, options.sheet, options.separator, options.decimal, options.encoding
