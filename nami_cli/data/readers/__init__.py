"""A file in any format to a `RawTable`. A file's first bytes, not its name, choose the reader."""

import re
from dataclasses import dataclass, replace
from importlib import import_module
from os.path import normpath
from pathlib import Path
from typing import Any

from nami_cli.data.cells.table import RawTable, Wanted
from nami_cli.data.readers.opening import Opened, check_rows, opened
from nami_cli.data.readers.sharing import frame_for, shared_table
from nami_cli.errors import DataError, NamiError, SpecError
from nami_cli.spec.files import DataFile


@dataclass(frozen=True, slots=True)
class FileFormat:
    """A format, with the `options` that it uses. `reader` is "module.function", imported on use."""

    name: str
    signature: bytes
    reader: str
    options: tuple[str, ...] = ()


FORMATS = (
    FileFormat("Parquet", rb"PAR1[\x00-\x1f]", "columnar.read_parquet"),
    FileFormat("SAS transport", rb"HEADER RECORD\*{7}LIB", "statistical.read_xport", ("encoding",)),
    FileFormat("SAS", rb"\x00{12}\xc2\xea\x81\x60", "statistical.read_sas7bdat", ("encoding",)),
    FileFormat("SPSS", rb"\$FL[23]", "statistical.read_sav", ("encoding",)),
    FileFormat("SPSS portable", rb"(?s).{456,480}SPSSPORT", "statistical.read_por"),
    FileFormat(
        "Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "statistical.read_dta", ("encoding",)
    ),
    FileFormat("Excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "workbook.read_workbook", ("sheet",)),
    FileFormat("Dataset-JSON", rb'(\xef\xbb\xbf)?\s*\{\s*"', "dataset_json.read_dataset_json"),
    FileFormat("delimited text", rb"", "delimited.read_delimited", ("separator", "encoding")),
)


def read_file(path: Path, options: DataFile, wanted: Wanted, *, strict: bool = True) -> RawTable:
    """Read a file, or standard input for "-". `strict` refuses an option that the format lacks."""
    if (frame := frame_for(path)) is not None:
        return replace(read_frame(frame, options, wanted), name=normpath(path))
    return shared_table(path, options, wanted) or read_alone(path, options, wanted, strict=strict)


def read_alone(path: Path, options: DataFile, wanted: Wanted, *, strict: bool = True) -> RawTable:
    with opened(path) as file:
        kind = next(kind for kind in FORMATS if re.match(kind.signature, file.start))
        for option in ("sheet", "separator", "encoding") if strict else ():
            if getattr(options, option) is not None and option not in kind.options:
                message = f"`{option}` has no effect on {file.name}, which is {kind.name}"
                raise SpecError(message, "remove the key")
        table = _read(kind, file, options, wanted)
    packing = f", {file.packing}" if file.packing else ""
    return _checked(
        replace(table, name=file.name, sha256=file.sha256, format=table.format + packing)
    )


def read_frame(frame: Any, options: DataFile, wanted: Wanted) -> RawTable:
    from nami_cli.data.readers import columnar

    return _checked(columnar.read_frame(frame, options, wanted))


def _read(kind: FileFormat, file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    module, function = kind.reader.split(".")
    reader = getattr(import_module(f"{__name__}.{module}"), function)
    try:
        return reader(file, options, wanted)
    except NamiError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        reason = " ".join(str(error).replace(str(file.path), file.name).split())[:200]
        raise DataError(
            f"{file.name} cannot be read as {kind.name}: {reason or type(error).__name__}",
            "check that the file is complete, or export it again"
            + ("; if its text is at fault, set `encoding`" if "encoding" in kind.options else ""),
        ) from error


def _checked(table: RawTable) -> RawTable:
    if len(table.row_numbers) == 0:
        raise DataError(f"{table.name} has no rows of data", "check the export")
    check_rows(len(table.row_numbers), table.name)
    return table
