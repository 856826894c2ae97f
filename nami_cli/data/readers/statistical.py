"""SAS, Stata and SPSS files, with their variable and value labels."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from mmap import ACCESS_READ, mmap
from typing import Any

import numpy as np
import pyreadstat

from nami_cli.data.cells.clocks import Clock
from nami_cli.data.cells.marks import Marks
from nami_cli.data.cells.table import (
    Cells,
    RawTable,
    RowSample,
    Wanted,
    if_readable,
    sample_rows,
    stored_text,
)
from nami_cli.data.readers.decoding import ASSUMED, FALLBACK, Decoder
from nami_cli.data.readers.opening import Opened, check_rows
from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.spec.files import DataFile
from nami_cli.spelling import clean

_RECORD_BYTES = 80
_RUNS = 4
Formats = tuple[tuple[str, Clock], ...]
_1960, _GREGORIAN = datetime(1960, 1, 1), datetime(1582, 10, 14)

SAS: Formats = (
    (
        r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601D[TNZX]|NLDATM\w*",
        Clock("seconds", _1960),
    ),
    (r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(TM|TZ|LZ)|NLTIME", Clock("seconds")),
    (
        r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|MONYY|YYMON"
        r"|YEAR|JULIAN|(E|B|IS)8601DA|NLDATE\w*",
        Clock("days", _1960),
    ),
)
STATA: Formats = (
    (r"%-?t[cC].*", Clock("milliseconds", _1960)),
    (r"%-?t?d.*", Clock("days", _1960)),
    (r"%-?tw.*", Clock("weeks", _1960)),
    (r"%-?tm.*", Clock("months", _1960)),
    (r"%-?tq.*", Clock("quarters", _1960)),
    (r"%-?th.*", Clock("half-years", _1960)),
    (r"%-?tb.*", Clock("business days", _1960)),
)
SPSS: Formats = (
    (r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", Clock("seconds", _GREGORIAN)),
    (r"[DM]?TIME", Clock("seconds")),
)


@dataclass(frozen=True, slots=True)
class _Kind:
    name: str
    reader: Callable[..., Any]
    formats: Formats
    names_encoding: bool = True


def read_xport(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    _check_transport(file)
    kind = _Kind("SAS transport", pyreadstat.read_xport, SAS, names_encoding=False)
    return _read(kind, file, options, wanted)


def read_sas7bdat(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    return _read(_Kind("SAS data set", pyreadstat.read_sas7bdat, SAS), file, options, wanted)


def read_dta(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    is_unicode = re.search(rb"<release>(11[89]|12[0-9])", file.start[:64]) is not None
    return _read(_Kind("Stata", pyreadstat.read_dta, STATA, is_unicode), file, options, wanted)


def read_sav(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    return _read(_Kind("SPSS", pyreadstat.read_sav, SPSS), file, options, wanted)


def read_por(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    """Read SPSS's portable format, which carries its own table of characters."""
    return _read_as(_Kind("SPSS portable", pyreadstat.read_por, SPSS), None, file, options, wanted)


def _check_transport(file: Opened) -> None:
    """Refuse two faults of a transport file that the library misses, as it has no count of rows."""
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


def _read(kind: _Kind, file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    if kind.names_encoding and not options.encoding:
        # One label that is cut inside a character stops the library, whichever column it is of.
        with suppress(UnicodeDecodeError, pyreadstat.ReadstatError):
            return _read_as(kind, None, file, options, wanted)
    return _read_as(kind, Decoder(options.encoding, fixed_width=True), file, options, wanted)


def _read_as(
    kind: _Kind, decoder: Decoder | None, file: Opened, options: DataFile, wanted: Wanted
) -> RawTable:
    """Read the file. A `decoder` replaces the library's own, so that Python's encodings apply."""
    common = {"output_format": "dict", "disable_datetime_conversion": True}
    read = partial(
        kind.reader, str(file.path), **common, **({"encoding": "latin1"} if decoder else {})
    )
    _, about = read(metadataonly=True)
    check_rows(about.number_rows or 0, file.name)
    names = about.column_names
    header = Decoder(options.encoding, fixed_width=True).decode(names) if decoder else names
    positions = wanted.positions(header)
    data, about = read(usecols=[names[at] for at in positions or [0]])
    columns = {}
    for at in positions:
        cells = _cells(kind, names[at], data[names[at]], about)
        columns[at] = _tidied(
            _decoded(cells, decoder, header[at], file, wanted) if decoder else cells
        )
    count, others = len(next(iter(data.values()))), {at: names[at] for at in wanted.sampled(header)}
    assumed = decoder is not None and decoder.assumed
    encoding = "Windows-1252" if assumed else options.encoding
    return RawTable(
        format=kind.name + (f" in {encoding}" if encoding else ""),
        header=header,
        columns=columns,
        row_numbers=np.arange(count) + 1,
        marks=Marks.detect(options.decimal, "", ()),
        notes=(ASSUMED,) if assumed else (),
        sample=if_readable(_sample, partial(read, encoding="latin1"), others, count)
        if others
        else None,
    )


def _sample(read: Callable[..., Any], names: Mapping[int, str], count: int) -> RowSample:
    """Sample the unused columns in a few runs of rows, since the library reads only such runs."""
    size = len(sample_rows(count, len(names)))
    length = size if size == count else size // _RUNS
    starts = [0] if size == count else np.linspace(0, count - length, _RUNS, dtype=int).tolist()
    runs = [read(usecols=list(names.values()), row_offset=at, row_limit=length)[0] for at in starts]
    columns = {
        at: Cells.of_objects(
            [cell for run in runs for cell in np.asarray(run[name], dtype=object).tolist()]
        )
        for at, name in names.items()
    }
    return RowSample(np.add.outer(starts, np.arange(length)).ravel(), columns)


def _cells(kind: _Kind, name: str, values: Any, about: Any) -> Cells:
    stored = about.readstat_variable_types[name]
    cells = Cells.of_objects(np.asarray(values, dtype=object).tolist())
    if kind.reader is pyreadstat.read_dta and stored == "float":
        cells = _from_single_precision(cells)
    label = about.column_names_to_labels.get(name)
    labels = about.variable_value_labels.get(name, {})
    shown_as = about.original_variable_types.get(name) if cells.texts is None else None
    return replace(
        cells,
        label=label if label and label != name else None,  # SPSS files often repeat the name.
        value_labels={
            code if isinstance(code, str) else stored_text(float(code)): text or ""
            for code, text in labels.items()
        },
        is_character=stored == "string",
        clock=find_clock(shown_as, kind.formats),
    )


def _tidied(cells: Cells) -> Cells:
    pairs = ((clean(code), clean(label)) for code, label in cells.value_labels.items())
    return replace(cells, value_labels={code: label for code, label in pairs if code and label})


def _decoded(cells: Cells, decoder: Decoder, name: str, file: Opened, wanted: Wanted) -> Cells:
    labels, values = cells.value_labels, cells.texts or ()
    try:
        texts = decoder.decode([*labels, *labels.values(), *values], strict=wanted.needs(name))
    except UnicodeError:
        raise DataError(
            f"{file.name}, column {quoted(name)}: its text is not in "
            f"{decoder.encoding or f'utf-8 or {FALLBACK}'}",
            "name its encoding, as in `data: {path: ..., encoding: shift_jis}`",
        ) from None
    size = len(labels)
    return replace(
        cells,
        texts=None if cells.texts is None else texts[2 * size :],
        label=cells.label and decoder.decode_label(cells.label),
        value_labels=dict(zip(texts[:size], texts[size : 2 * size], strict=True)),
    )


def _from_single_precision(cells: Cells) -> Cells:
    """Undo single precision, in which Stata stores 0.3 as 0.30000001192, by the shortest text."""
    if cells.texts is not None:
        return cells
    return Cells(cells.values.astype(np.float32).astype(str).astype(float))


def find_clock(shown_as: str | None, formats: Formats) -> Clock | None:
    """Find the unit of time that a display format such as `TIME8.2` declares, if any."""
    for name, clock in formats:
        if re.fullmatch(rf"({name})[0-9]*\.?[0-9]*", shown_as or "", re.IGNORECASE):
            return clock
    return None
