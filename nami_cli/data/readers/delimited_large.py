"""The fast way through large delimited text, for the usual file with one full row on each line."""

import codecs
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from pyarrow import csv

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.table import Cells, Wanted
from nami_cli.data.readers.columnar import arrow_cells
from nami_cli.data.readers.decoding import UNDECODED
from nami_cli.data.readers.dialect import Dialect
from nami_cli.data.readers.opening import Opened, check_rows
from nami_cli.data.readers.packing import CHUNK_BYTES
from nami_cli.spelling import MISSING_WORDS, fold

_TEXT = pa.dictionary(pa.int32(), pa.string())
_IDS = pa.string()  # Text that never repeats gains nothing from a dictionary.
_SPACED_QUOTE = re.compile('\n +"')
_NULLS = sorted({form for word in MISSING_WORDS for form in (word, word.upper())} | {"NaN"})


def read_regular(
    file: Opened, layout: Dialect, wanted: Wanted
) -> tuple[dict[int, Cells], Integers] | None:
    """Read a regular file; None if it needs reading by line, to number its rows or name a fault."""
    rows = _count_lines(file, layout.encoding) - layout.header_line
    check_rows(rows, file.name)
    positions = wanted.positions(layout.header)
    types = {at: _column_type(layout, at, wanted) for at in positions}
    types |= dict.fromkeys(range(len(layout.header), layout.width), _TEXT)
    table = _parse(file, layout, types)
    if table is None or table.num_rows != rows:
        return None
    columns = {}
    for at in types:
        if types[at] == _IDS:
            columns[at] = Cells(np.arange(rows), table.column(str(at)).to_pylist())
        else:
            columns[at] = arrow_cells(table.column(str(at)))
        table = table.drop_columns(str(at))
        pa.default_memory_pool().release_unused()
    if not all(_blank(columns[at]).all() for at in types.keys() - positions):
        return None
    # pyarrow takes a quote that follows a space for part of the value.
    if any(_SPACED_QUOTE.search("\n".join(["", *(c.texts or ())])) for c in columns.values()):
        return None
    numbers = np.arange(rows) + layout.header_line + 1
    if blank := _blank_lines(file, layout, numbers[_blank_rows(columns.values(), rows)]):
        kept = ~np.isin(numbers, blank)
        return {at: columns.pop(at).take(kept) for at in positions}, numbers[kept]
    return {at: columns[at] for at in positions}, numbers


def _count_lines(file: Opened, encoding: str) -> int:
    """Count the lines, and raise if the text is not in `encoding`."""
    decoder = codecs.getincrementaldecoder(encoding)()
    as_ascii = encoding in ("utf-8", "utf-8-sig", "cp1252", UNDECODED)
    lines, last = 0, b""
    with file.path.open("rb") as stream:
        while chunk := stream.read(CHUNK_BYTES):
            if not (as_ascii and chunk.isascii() and not decoder.getstate()[0]):
                chunk = decoder.decode(chunk).encode()
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            last = chunk[-1:]
    decoder.decode(b"", final=True)
    return lines + (last != b"\n")


def _column_type(layout: Dialect, position: int, wanted: Wanted) -> pa.DataType:
    """Floats for what is plainly a measurement; text wherever the spelling may matter."""
    mark = layout.marks.with_point
    cells = {row[position] for row in layout.sample if len(row) == layout.width} - {*_NULLS}
    name = fold(layout.header[position])
    # An optional column of ids is read quickest as numbers, if they hold all of its digits.
    is_id = name in wanted.optional and not all(c.isdecimal() and len(c) < 16 for c in cells)
    if mark is None or name in wanted.as_text or is_id:
        return _IDS if len(cells) == len(layout.sample) else _TEXT
    plain = re.compile(rf"-?(0|[1-9][0-9]*)(\{mark}[0-9]+)?([eE][+-]?[0-9]+)?")
    return pa.float64() if len(cells) > 10 and all(map(plain.fullmatch, cells)) else _TEXT


def _parse(file: Opened, layout: Dialect, types: dict[int, pa.DataType]) -> pa.Table | None:
    reading = csv.ReadOptions(
        column_names=[str(position) for position in range(layout.width)],
        skip_rows=layout.header_line,
        encoding=layout.encoding.removesuffix("-sig"),
    )
    converting = csv.ConvertOptions(
        include_columns=[str(position) for position in types],
        column_types={str(position): kind for position, kind in types.items()},
        null_values=_NULLS,
        decimal_point=layout.marks.with_point or ".",
    )
    try:
        with pa.OSFile(str(file.path)) as stream:
            parsing = csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False)
            return csv.read_csv(stream, reading, parsing, converting)
    except ValueError as error:
        # A measurement with a cell that is no plain number is read again as text.
        failed = re.search(r"column #(\d+).*to double", str(error))
        if failed and types.get(int(failed[1]), _TEXT) != _TEXT:
            return _parse(file, layout, types | {int(failed[1]): _TEXT})
        return None


def _blank_rows(columns: Iterable[Cells], rows: int) -> Mask:
    blank = np.ones(rows, dtype=bool)
    for cells in sorted(columns, key=lambda cells: len(cells.texts or ())):
        if not (blank := blank & _blank(cells)).any():
            break
    return blank


def _blank_lines(file: Opened, layout: Dialect, suspects: Integers) -> list[int]:
    """Find the rows that are wholly blank, and not merely blank in the columns that were read."""
    if not (numbers := set(suspects.tolist())):
        return []
    nothing = layout.separator + '" \t\r\n'
    with file.path.open(encoding=layout.encoding) as text:
        return [n for n, line in enumerate(text, 1) if n in numbers and not line.strip(nothing)]


def _blank(cells: Cells) -> Mask:
    if cells.texts is None:
        return np.isnan(cells.values)
    return np.array([not text.strip() for text in cells.texts])[cells.values]
