"""Compressed files and archives that hold one data file."""

import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath

from nami_cli.errors import DataError
from nami_cli.results.wording import listing

CHUNK_BYTES = 1 << 20
_STREAMS = {
    "gzipped": (rb"\x1f\x8b", "gzip"),
    "packed with bzip2": (rb"BZh[1-9]1AY&SY", "bz2"),
    "packed with xz": (rb"\xfd7zXZ\x00", "lzma"),
}
_WORKBOOK_PARTS = ("[content_types].xml", "content.xml", "xl/")


def find_packing(path: Path, start: bytes, name: str) -> tuple[str, Iterator[bytes]] | None:
    """Words for how the file is packed, and its unpacked bytes; None if it is not."""
    for packing, (signature, module) in _STREAMS.items():
        if re.match(signature, start):
            return packing, _checked(partial(_stream, module, path), name)
    if _is_zlib_json(start):
        return "packed with zlib", _checked(partial(_inflated, path), name)
    if start.startswith(b"PK\x03\x04") and (member := _only_member(path, name)):
        return "zipped", _checked(partial(_member, path, member), name)
    return None


def _checked(chunks: Callable[[], Iterator[bytes]], name: str) -> Iterator[bytes]:
    try:
        yield from chunks()
    except Exception as error:  # Each library has its own errors for a damaged file.
        hint = "check that it is a whole data file, or unpack it yourself"
        raise DataError(f"cannot read {name}: {error}", hint) from None


def _stream(module: str, path: Path) -> Iterator[bytes]:
    with import_module(module).open(path, "rb") as stream:
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")


def _is_zlib_json(start: bytes) -> bool:
    """Compressed Dataset-JSON is a bare zlib stream, whose two-byte mark text can have too."""
    try:
        text = zlib.decompressobj().decompress(start, 64)
    except zlib.error:
        return False
    return re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', text) is not None


def _inflated(path: Path) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    with path.open("rb") as stream:
        while not inflater.eof:
            packed = inflater.unconsumed_tail or stream.read(CHUNK_BYTES)
            chunk = inflater.decompress(packed, CHUNK_BYTES)
            if not (packed or chunk or inflater.eof):
                raise EOFError("the compressed data end too soon")
            yield chunk


def _only_member(path: Path, name: str) -> str | None:
    """The one data file of a zip archive; None for a workbook, which is a zip archive too."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except zipfile.BadZipFile:
        if name.lower().endswith(".zip"):
            message = f"cannot read {name}: the zip archive is damaged or cut short"
            raise DataError(message, "copy it again") from None
        return None
    if any(member.lower().startswith(_WORKBOOK_PARTS) for member in members):
        return None
    files = [
        member
        for member in members
        if not member.endswith("/") and not PurePosixPath(member).name.startswith(".")
    ]
    if len(files) != 1:
        held = f"several files: {listing(files, 6)}" if files else "no file"
        raise DataError(f"{name} is a zip archive with {held}", "unpack it, and name the data file")
    return files[0]


def _member(path: Path, member: str) -> Iterator[bytes]:
    import zipfile

    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")
