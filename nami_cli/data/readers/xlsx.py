"""The survey of an Excel workbook's sheets. Patterns search them far faster than a parser."""

import posixpath
import re
from collections.abc import Callable
from xml.etree import ElementTree
from zipfile import ZipFile

from nami_cli.data.cells.dates import EXCEL_1900, EXCEL_1904
from nami_cli.data.readers.layout import HEAD_ROWS
from nami_cli.data.readers.sheet_survey import Cell, Survey, cell_name, column_index
from nami_cli.spec import limits
from nami_cli.spelling import fold

BOOK = "xl/workbook.xml"
_PIECE = 1 << 22
_PLACE = rb'<c r="([A-Z]+)([0-9]+)"'
_FILLED = re.compile(_PLACE + rb"[^>]*(?<!/)>(?!\s*</c>)")
_ERROR = re.compile(_PLACE + rb'[^>]* t="e"')
_FORMULA = re.compile(_PLACE + rb"([^>]*)>\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*(<v\b[^>]*>[^<]*|<is\b)?")
_UNUSUAL = re.compile(rb'<c(?! r="[A-Z])[\s/>]')
_TAG = re.compile(rb"<(row|c)\b([^>]*)>")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")


def survey_sheets(
    archive: ZipFile, is_needed: Callable[[int, str], bool]
) -> tuple[dict[str, Survey], dict[str, bytes]]:
    """The needed sheets by name, and the first rows alone of each member that is too large."""
    members = {fold(member): member for member in archive.namelist()}
    book = ElementTree.fromstring(archive.read(members[BOOK]))
    links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr"))
    is_1904 = any(c.get("date1904") in ("1", "true") for c in book.iterfind("{*}workbookPr"))
    surveys, shortened = {}, {}
    for position, sheet in enumerate(book.iterfind("{*}sheets/{*}sheet"), 1):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = posixpath.normpath(posixpath.join("/xl", targets.get(link, "").removeprefix("xl/")))
        name, member = sheet.get("name", ""), members.get(fold(path[1:]))
        if member is None or not is_needed(position, name):
            continue
        xml = _as_usual(archive.read(member))
        surveys[name] = _survey(xml, stale)
        surveys[name].day_zero = EXCEL_1904 if is_1904 else EXCEL_1900
        if surveys[name].is_too_large:
            shortened[member] = _head(xml)
    return surveys, shortened


def _as_usual(xml: bytes) -> bytes:
    """Rewrite a sheet's XML with no prefix on its tags, and with each cell's place first."""
    if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:4096]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if not _UNUSUAL.search(xml):
        return xml
    row = column = -1

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given = _REFERENCE.search(tag[2])
        if tag[1] == b"row":
            row, column = int(given[2]) - 1 if given else row + 1, -1
            return tag[0]
        row, column = _cell(given[1].upper(), given[2]) if given else (row, column + 1)
        others = _REFERENCE.sub(b"", tag[2]).replace(b"'", b'"')
        return b'<c r="%s"%s>' % (cell_name((row, column)).encode(), others)

    return _TAG.sub(placed, xml)


def _cell(letters: bytes, digits: bytes) -> Cell:
    return int(digits) - 1, column_index(letters)


def _extent(xml: bytes) -> tuple[int, int]:
    """Find a sheet's rows and columns, or safe bounds from the lengths of its cells' names."""
    letters = next((n for n in (1, 2, 3) if not re.search(rb'<c r="[A-Z]{%d}' % (n + 1), xml)), 9)
    columns = column_index(b"Z" * letters) + 1
    safe = str(limits.SHEET_CELLS // columns)
    far = f'<c r="[A-Z]+(?:[{safe[0]}-9]|[0-9]{{2}})[0-9]{{{len(safe) - 1}}}'
    if not re.search(far.encode(), xml):
        return int(safe), columns
    rows = columns = 0
    for start in range(0, len(xml), _PIECE):  # In pieces that overlap, to hold few matches.
        if found := _FILLED.findall(xml, start, start + _PIECE + 1024):
            across, down = map(set, zip(*found, strict=True))
            rows = max(rows, *map(int, down))
            columns = max(columns, *(column_index(name) + 1 for name in across))
    return rows, columns


def _survey(xml: bytes, stale: bool) -> Survey:
    formulas = _FORMULA.findall(xml) if b"<f" in xml else []
    # XlsxWriter stores 0 for every formula, and asks whoever opens the file to calculate them.
    stored = {value.rpartition(b">")[2].strip() for *_, value in formulas}
    zeros = stale and stored - {b""} == {b"0"}
    return Survey(
        *_extent(xml),
        errors=[_cell(*place) for place in _ERROR.findall(xml)] if b't="e"' in xml else [],
        uncalculated=[
            _cell(column, row)
            for column, row, attributes, value in formulas
            if zeros
            or not value
            or (value.rstrip().endswith(b">") and b't="str"' not in attributes)
        ],
    )


def _head(xml: bytes) -> bytes:
    end = next(
        found.start()
        for found in re.finditer(_PLACE, xml)
        if int(found[2]) > HEAD_ROWS or len(found[1]) > 3
    )
    return xml[: xml.rfind(b"<row", 0, end)] + b"</sheetData></worksheet>"
