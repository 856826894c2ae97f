"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from nami_cli.data.marks import Marks
from nami_cli.data.readers.layout import HEAD_ROWS, find_header, is_blank
from nami_cli.data.readers.opening import Opened, check_unpacked
from nami_cli.data.spelling import fold
from nami_cli.data.table import Cells, RawTable, Wanted, cell_text
from nami_cli.errors import DataError
from nami_cli.results.common import Notice
from nami_cli.results.wording import counted, listing, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.files import DataFile

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+[0-9]+:([A-Z]{1,3})([0-9]{1,7})"')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+[0-9]+)"[^>]* t="e"')


def read_workbook(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    notes = _inspect_archive(file) if file.start.startswith(b"PK") else ()
    with file.path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    name = _choose_sheet(book, file, options.sheet, wanted)
    numbered = _filled_rows(book, name)
    if not numbered:
        raise DataError(f"{file.name}: the sheet {quoted(name)} is empty", "set `sheet`")
    head = [[cell_text(cell) for cell in row] for _, row in numbered[:HEAD_ROWS]]
    at = find_header(head, wanted)
    body = numbered[at + 1 :]
    texts = (cell for _, row in body[:HEAD_ROWS] for cell in row if isinstance(cell, str))
    return RawTable(
        format=f"a workbook, sheet {quoted(name)}, header in row {numbered[at][0]}",
        header=head[at],
        columns={
            position: Cells.of_objects([row[position] for _, row in body])
            for position in wanted.positions(head[at])
        },
        row_numbers=np.array([number for number, _ in body], dtype=np.intp),
        marks=Marks.detect(options.decimal, "", texts),
        notes=notes,
    )


def _inspect_archive(file: Opened) -> tuple[Notice, ...]:
    """The library holds a sheet's whole rectangle in memory, and reads an error as a blank."""
    errors: list[bytes] = []
    with zipfile.ZipFile(file.path) as archive:
        members = archive.infolist()
        check_unpacked(sum(m.file_size for m in members), file.path.stat().st_size, file.name)
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                sheet = archive.read(member)
                _check_extent(sheet, file)
                errors += _ERROR_CELL.findall(sheet) if b't="e"' in sheet else []
    if not errors:
        return ()
    message = (
        f"The workbook has {counted(len(errors), 'cell')} with an error such as #DIV/0!, which "
        f"counts as missing: {listing((cell.decode() for cell in errors), 5)}."
    )
    return (Notice("error_cells", message),)


def _check_extent(sheet: bytes, file: Opened) -> None:
    if not (extent := _EXTENT.search(sheet, 0, 4096)):
        return
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(extent[1][::-1]))
    if columns * int(extent[2]) > limits.SHEET_CELLS:
        raise DataError(
            f"{file.name} has a sheet that reaches to the cell {(extent[1] + extent[2]).decode()}, "
            f"past the limit of {limits.SHEET_CELLS:,} cells",
            "delete the stray rows and columns, or save the sheet as CSV",
        )


def _filled_rows(
    book: CalamineWorkbook, name: str, most: int | None = None
) -> list[tuple[int, Sequence[Any]]]:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)
    return [(n, row) for n, row in enumerate(rows, 1) if not is_blank(map(str, row))]


def _choose_sheet(book: CalamineWorkbook, file: Opened, sheet: str | None, wanted: Wanted) -> str:
    names = book.sheet_names
    if sheet is not None:
        for name in names:
            if fold(name) == fold(sheet):
                return name
        if sheet in map(str, range(1, len(names) + 1)):
            return names[int(sheet) - 1]
        raise DataError(f"{file.name} has no sheet {quoted(sheet)}", suggestion(sheet, names))
    if len(names) == 1:
        return names[0]
    heads = {name: _filled_rows(book, name, HEAD_ROWS) for name in names}
    found = {
        name: max(wanted.found_in(map(cell_text, row)) for _, row in head)
        for name, head in heads.items()
        if head
    }
    best = [name for name, count in found.items() if count == max(found.values())]
    if len(best) > 1:
        raise DataError(
            f"{file.name} has several sheets that could hold the data: {listing(best)}",
            f"choose one, as in `data: {{path: ..., sheet: {best[0]}}}` or `init --sheet`",
        )
    return best[0] if best else names[0]
