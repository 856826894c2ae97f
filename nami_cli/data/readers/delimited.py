"""Delimited text in any common encoding and dialect."""

import codecs
import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from typing import IO

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells.marks import Marks
from nami_cli.data.cells.table import Cells, RawTable, RowSample, Wanted, sample_rows
from nami_cli.data.readers.decoding import ASSUMED, FALLBACK, UNDECODED, Decoder
from nami_cli.data.readers.dialect import Dialect
from nami_cli.data.readers.layout import HEAD_ROWS, find_header, is_blank
from nami_cli.data.readers.opening import Opened, check_rows
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, quoted
from nami_cli.spec import limits
from nami_cli.spec.files import DataFile

# Below this size, importing pyarrow takes longer than reading the file without it.
LARGE_BYTES = 2 << 20
_BATCH_ROWS = 10_000
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def read_delimited(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    named = _named_encoding(file, options)
    attempts = [(named, None)] if named else [("utf-8", None), (UNDECODED, Decoder())]
    for encoding, decoder in attempts:
        try:
            layout = _find_layout(file, encoding, decoder, options, wanted)
            columns, row_numbers = _read_body(file, layout, wanted)
            for at, cells in columns.items():
                if decoder and cells.texts is not None:
                    texts = decoder.decode(cells.texts, strict=wanted.needs(layout.header[at]))
                    columns[at] = replace(cells, texts=texts)
        except UnicodeError:
            continue
        return RawTable(
            format=_describe(layout, FALLBACK if decoder else encoding),
            header=layout.header,
            columns=columns,
            row_numbers=row_numbers,
            marks=layout.marks,
            notes=(ASSUMED,) if decoder else (),
            sample=_sample(file, layout, wanted, row_numbers),
        )
    raise DataError(
        f"{file.name} is not text in {named or f'utf-8 or {FALLBACK}'}",
        "name its encoding, as in `data: {path: ..., encoding: shift_jis}`",
    )


def _sample(
    file: Opened, layout: Dialect, wanted: Wanted, row_numbers: Integers
) -> RowSample | None:
    """Sample the unused columns, and skip any row that goes on past its first line."""
    if not (positions := wanted.sampled(layout.header)):
        return None
    rows, found = sample_rows(len(row_numbers), len(positions)), {}
    with file.path.open(encoding=layout.encoding, newline="") as text:
        for row, skipped in zip(
            rows.tolist(), np.diff(row_numbers[rows], prepend=0).tolist(), strict=True
        ):
            line = next(islice(text, skipped - 1, None), "")
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=layout.separator, skipinitialspace=True))
                if len(cells) == layout.width:
                    found[row] = cells
    columns = list(zip(*found.values(), strict=True))
    return (
        RowSample(
            np.array(list(found), np.intp), {at: Cells.of_texts(columns[at]) for at in positions}
        )
        if found
        else None
    )


def _named_encoding(file: Opened, options: DataFile) -> str | None:
    for mark, encoding in _MARKED:
        if file.start.startswith(mark):
            return encoding
    if options.encoding:
        return options.encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for zeros, encoding in ((file.start[1::2], "utf-16-le"), (file.start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def _describe(layout: Dialect, encoding: str) -> str:
    separator = _SEPARATORS.get(layout.separator, quoted(layout.separator))
    decimal = ", decimal commas" if layout.marks.with_comma == "," else ""
    encoding = encoding.removesuffix("-sig").upper().replace("CP1252", "Windows-1252")
    return f"{encoding} text separated by {separator}{decimal}, header on line {layout.header_line}"


def _lines(text: IO[str], file: Opened) -> Iterator[str]:
    while line := text.readline(limits.LINE_BYTES):
        if len(line) == limits.LINE_BYTES:
            message = (
                f"{file.name} has a line longer than the limit of {limits.LINE_BYTES >> 20} MiB"
            )
            raise DataError(message, "check that it is a table with one row on each line")
        yield line


def _find_layout(
    file: Opened, encoding: str, decoder: Decoder | None, options: DataFile, wanted: Wanted
) -> Dialect:
    with file.path.open(encoding=encoding, newline="") as text:
        lines = list(islice(_lines(text, file), HEAD_ROWS))
    start = "".join(lines)[:4096]
    declared = re.fullmatch(r'"?sep=([^"\r\n])"?[,;\t]*\s*', lines[0] if lines else "", re.I)
    if declared:
        lines[0] = "\n"
    given = options.separator or (declared and declared[1])
    best = None
    for separator in [given] if given else [mark for mark in _SEPARATORS if mark in start] or [","]:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = map(decoder.decode, reader) if decoder else reader
        head = [(reader.line_num, row) for row in rows if not is_blank(row)]
        if not head:
            continue
        at = find_header([row for _, row in head], wanted)
        (line, header), sample = head[at], [row for _, row in head[at + 1 :]]
        width, agreeing = Counter(map(len, sample or [header])).most_common(1)[0]
        regular = (
            agreeing / max(len(sample), 1) * (len(header) > 1 and abs(width - len(header)) < 2)
        )
        score = (wanted.found_in(header), regular > 0.9 and separator != " ", -at, regular, width)
        if best is None or score > best[0]:
            best = score, separator, line, header, width, sample
        if score[0] > 1:
            break
    # A control character in a cell of a table is that cell's fault, and not the file's.
    if _CONTROL.search(start) and not (best and _is_table(best[3], best[5], wanted)):
        raise DataError(
            f"{file.name} is not text, nor in a format that nami reads",
            "save it as CSV, Parquet, Excel, SAS, Stata, SPSS or Dataset-JSON",
        )
    if best is None:
        raise DataError(f"{file.name} has no rows of data", "check the export")
    _, separator, line, header, width, sample = best
    named = max(index for index, name in enumerate(header) if name.strip()) + 1
    return Dialect(
        encoding=encoding,
        separator=separator,
        header=header[: max(width, named)],
        header_line=line,
        width=max(width, named),
        sample=sample,
        marks=Marks.detect(options.decimal, separator, ("\n".join(row) for row in sample)),
    )


def _is_table(header: Sequence[str], sample: Sequence[Sequence[str]], wanted: Wanted) -> bool:
    regular = len(header) > 1 and {len(row) for row in sample} == {len(header)}
    return wanted.found_in(header) > 1 or (regular and not _CONTROL.search("".join(header)))


def _read_body(file: Opened, layout: Dialect, wanted: Wanted) -> tuple[dict[int, Cells], Integers]:
    positions = wanted.positions(layout.header)
    if positions and file.path.stat().st_size > LARGE_BYTES:
        from nami_cli.data.readers.delimited_large import read_regular

        if body := read_regular(file, layout, wanted):
            return body
    numbers = array("q")
    indexes: dict[int, dict[str, int]] = {position: {} for position in positions}
    codes = {position: array("i") for position in positions}
    with file.path.open(encoding=layout.encoding, newline="") as text:
        rows = _rows(islice(_lines(text, file), layout.header_line, None), file, layout, numbers)
        while batch := list(islice(rows, _BATCH_ROWS)):
            check_rows(len(numbers), file.name)
            for position, index in indexes.items():
                cells = map(itemgetter(position), batch)
                codes[position].extend([index.setdefault(cell, len(index)) for cell in cells])
    columns = {at: Cells(np.array(codes[at]), list(index)) for at, index in indexes.items()}
    return columns, np.array(numbers)


def _rows(
    lines: Iterable[str], file: Opened, layout: Dialect, numbers: "array[int]"
) -> Iterator[list[str]]:
    """The rows that are not blank. The line on which each starts is added to `numbers`."""
    reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
    line, named = layout.header_line + 1, len(layout.header)
    try:
        for row in reader:
            if not is_blank(row) and row != ["\x1a"]:  # DOS ends a file with that character.
                # A row of another length may have shifted, even if its last cell is empty.
                if len(row) != layout.width or (named < len(row) and not is_blank(row[named:])):
                    raise DataError(
                        f"{file.name}, row {line}: found {counted(len(row), 'cell')}, but the "
                        f"header has {named}: {quoted(layout.separator.join(row))}",
                        "give every column a header and every row a cell for each; put quotes "
                        "round a value that holds the separator; and remove any footnote",
                    )
                numbers.append(line)
                yield row
            line = layout.header_line + reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{file.name}, row {line}: a quoted value does not end as it should ({error})",
            'close the quote, and write a quote inside a value as ""',
        ) from None
