"""SAS, Stata and SPSS files, with their variable and value labels."""

from collections.abc import Callable
from mmap import ACCESS_READ, mmap
from typing import Any

import numpy as np
import pyreadstat

from nami_cli.data.marks import Marks
from nami_cli.data.readers.opening import Opened, check_rows
from nami_cli.data.table import Cells, RawTable, Wanted
from nami_cli.errors import DataError
from nami_cli.spec.files import DataFile

_RECORD_BYTES = 80


def read_xport(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    _check_transport(file)
    return _read("SAS transport", pyreadstat.read_xport, file, options, wanted)


def read_sas7bdat(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    return _read("SAS data set", pyreadstat.read_sas7bdat, file, options, wanted)


def read_dta(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    return _read("Stata", pyreadstat.read_dta, file, options, wanted)


def read_sav(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    return _read("SPSS", pyreadstat.read_sav, file, options, wanted)


def _check_transport(file: Opened) -> None:
    """The format has no count of rows, so the library reads these two faults without a word."""
    _, about = pyreadstat.read_xport(
        str(file.path), metadataonly=True, encoding="latin1", output_format="dict"
    )
    with file.path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as content:
        first_row = content.find(b"HEADER RECORD*******OBS") + _RECORD_BYTES
        if content.find(b"HEADER RECORD*******MEMB", first_row) >= 0:
            raise DataError(f"{file.name} holds several data sets", "export each to its own file")
        spare = (len(content) - first_row) % sum(about.variable_storage_width.values())
        if len(content) % _RECORD_BYTES or content[len(content) - spare :].strip(b" \0"):
            message = f"{file.name} is cut short or altered: it ends in the middle of a record"
            raise DataError(message, "copy it again, as a binary file")


def _read(
    kind: str, reader: Callable[..., Any], file: Opened, options: DataFile, wanted: Wanted
) -> RawTable:
    try:
        return _read_as(options.encoding, kind, reader, file, options, wanted)
    except UnicodeDecodeError:
        if options.encoding:
            raise
        # A transport file does not name its encoding, and SAS on Windows writes this one.
        return _read_as("windows-1252", kind, reader, file, options, wanted)


def _read_as(
    encoding: str | None,
    kind: str,
    reader: Callable[..., Any],
    file: Opened,
    options: DataFile,
    wanted: Wanted,
) -> RawTable:
    path, common = str(file.path), {"encoding": encoding, "output_format": "dict"}
    _, about = reader(path, metadataonly=True, **common)
    check_rows(about.number_rows or 0, file.name)
    header = about.column_names
    positions = wanted.positions(header)
    data, _ = reader(path, usecols=[header[at] for at in positions or [0]], **common)
    columns = {}
    for at in positions:
        name = header[at]
        cells = Cells.of_objects(np.asarray(data[name], dtype=object).tolist())
        # SPSS files often label a column with its own name.
        label = about.column_labels[at] if about.column_labels[at] != name else None
        value_labels = about.variable_value_labels.get(name, {})
        if reader is pyreadstat.read_dta and about.readstat_variable_types[name] == "float":
            cells = _from_single_precision(cells)
        columns[at] = Cells(cells.values, cells.texts, label or None, value_labels)
    return RawTable(
        format=kind + (f" in {encoding}" if encoding else ""),
        header=header,
        columns=columns,
        row_numbers=np.arange(len(next(iter(data.values())))) + 1,
        marks=Marks.detect(options.decimal, "", ()),
    )


def _from_single_precision(cells: Cells) -> Cells:
    """Stata's default type stores 0.3 as 0.30000001192; its shortest text is 0.3 again."""
    if cells.texts is not None:
        return cells
    return Cells(cells.values.astype(np.float32).astype(str).astype(float))
