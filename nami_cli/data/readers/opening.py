"""A path, a pipe or a packed file as a plain file that a reader can seek in."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from nami_cli.data.readers.folders import check_parts, data_digest, parts_of
from nami_cli.data.readers.packing import CHUNK_BYTES, find_packing
from nami_cli.errors import DataError
from nami_cli.results.wording import nearest, quoted
from nami_cli.spec import limits

_START_BYTES = 4096


@dataclass(frozen=True, slots=True, kw_only=True)
class Opened:
    """An open file. `name` is for messages, `sha256` is of its bytes, and `start` is unpacked.

    `path` may be a folder of Parquet files.
    """

    path: Path
    name: str
    sha256: str
    start: bytes
    packing: str | None


@contextmanager
def opened(path: Path) -> Iterator[Opened]:
    from_input = str(path) == "-"
    name = "standard input" if from_input else os.path.normpath(path)
    with ExitStack() as stack:

        def spooled(chunks: Iterable[bytes], packed: int | None = None) -> Path:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nami-"))) / "data"
            with copy.open("wb") as file:
                for chunk in chunks:
                    check_unpacked(file.tell() + len(chunk), packed, name)
                    file.write(chunk)
            return copy

        try:
            if from_input:
                path = spooled(_chunks(_standard_input()))
            elif path.is_dir():
                check_parts(path, name)
            elif not path.is_file():
                path = spooled(_chunks(stack.enter_context(path.open("rb"))))
            sha256, packing = data_digest(path), None
            if packed := find_packing(path, _start(path), name):
                packing, path = packed[0], spooled(packed[1], path.stat().st_size)
            start = _start(path)
        except FileNotFoundError:
            raise _not_found(path, name) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            hint = "check that it is a whole data file, and that you may read it"
            raise DataError(f"cannot read {name}: {reason}", hint) from None
        if not start:
            raise DataError(f"{name} is empty", "check the export")
        yield Opened(path=path, name=name, sha256=sha256, start=start, packing=packing)


def check_unpacked(size: int, packed: int | None, name: str) -> None:
    hint = "export only the rows and columns that the analysis needs"
    if size > limits.UNPACKED_BYTES:
        limit = limits.UNPACKED_BYTES >> 30
        raise DataError(f"{name} unpacks to more than the limit of {limit} GiB", hint)
    if packed and size > max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * packed):
        message = f"{name} unpacks to more than the limit of {limits.PACKING_RATIO} times its size"
        raise DataError(message, hint)


def check_rows(rows: int, name: str) -> None:
    if rows > limits.ROWS:
        message = f"{name} has more rows than the limit of {limits.ROWS:,}"
        raise DataError(message, "merge identical rows, and count them in a `weights` column")


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError("nothing is piped to standard input", "pipe the data in, or name a file")
    return sys.stdin.buffer


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, CHUNK_BYTES), b"")


def _start(path: Path) -> bytes:
    with (parts_of(path)[0] if path.is_dir() else path).open("rb") as file:
        return file.read(_START_BYTES)


def _not_found(path: Path, name: str) -> DataError:
    match = nearest(path.name, [sibling.name for sibling in path.parent.glob("*")])
    hint = "a path in a spec starts from the spec's folder; one in a command, from the current one"
    return DataError(
        f"there is no file {name}", f"did you mean {quoted(match)}?" if match else hint
    )
