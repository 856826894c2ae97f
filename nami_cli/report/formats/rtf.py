"""Study-report tables as RTF, one to a page. The file is plain ASCII."""

import struct
from collections.abc import Iterator
from itertools import accumulate

from nami_cli.report.document import Document, SectionStart, outline, without_figures
from nami_cli.report.formats.widths import INDENT, Columns
from nami_cli.report.table import Row, Table
from nami_cli.report.text import one_line

# Lengths are in twips, and font sizes in half points. Landscape A4, whose text fits Letter too.
_TEXT_WIDTH = 13400
_PAGE = r"\paperw16838\paperh11906\margl1719\margr1719\margt1300\margb1300\landscape"
_SECTION = (
    r"\sectd\lndscpsxn\pgwsxn16838\pghsxn11906\marglsxn1719\margrsxn1719"
    r"\margtsxn1300\margbsxn1300\headery700\footery600"
)
_OPENING = r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}}" + _PAGE
_WIDEST = 140  # Characters. A wider table of arms is set in parts.
_MOST_NOTES = 7  # More run on in one paragraph, to stay on the page of their table.
_LONGEST_FOOT = 400  # Characters. The hashes of many files would take the tables' room.
_SEE_END = "Source: the files that are listed at the end."
_RULE = r"\brdrs\brdrw10"
_PAGE_NUMBER = (
    r"Page {\field{\*\fldinst PAGE}{\fldrslt 1}} of {\field{\*\fldinst NUMPAGES}{\fldrslt 1}}"
)


def escape(text: str) -> str:
    return "".join(map(_escape_character, one_line(text)))


def _escape_character(character: str) -> str:
    if character.isascii():
        return f"\\{character}" if character in "\\{}" else character
    # RTF takes UTF-16 units as signed numbers, each followed by a stand-in for old readers.
    units = struct.iter_unpack("<h", character.encode("utf-16-le"))
    return "".join(f"\\u{unit}\\'3f" for (unit,) in units)


def rtf_document(document: Document) -> str:
    """The tables come first, so that each has a page to itself. The text follows them."""
    return "\n".join([_OPENING, *_pages(document), "}\n"])


def _pages(document: Document) -> Iterator[str]:
    yield _SECTION
    title = _paragraph(document.heading, r"\qr\fs16")
    yield rf"{{\header{title}\pard\plain\qr\fs16 {_PAGE_NUMBER}\par}}"
    in_foot = len(document.source) <= _LONGEST_FOOT
    yield r"{\footer" + _paragraph(document.source if in_foot else _SEE_END, r"\fs16") + "}"
    blocks, new_page = list(without_figures(outline(document))), ""
    for table in (block for block in blocks if isinstance(block, Table)):
        pieces = table.pieces(_WIDEST)
        for piece in pieces:
            yield _paragraph(piece.caption, rf"{new_page}\keepn\qc\b\fs22")
            yield from (_paragraph(line, r"\keepn\qc\fs18") for line in table.context)
            yield _paragraph("", r"\keepn\fs12")
            yield from _table(piece)
            new_page = r"\pagebb"
            if piece is not pieces[-1]:
                yield _paragraph("Continued on the next page.", r"\sb40\fs16")
        notes = table.notes if len(table.notes) <= _MOST_NOTES else [" ".join(table.notes)]
        yield from (_paragraph(note, r"\sb40\fs16") for note in notes)
        yield _paragraph("", r"\fs2")
    yield _paragraph(document.heading, rf"{new_page}\keepn\sa100\b\fs24")
    waiting: list[SectionStart] = []  # A heading is shown only if it has text under it.
    for block in blocks:
        if isinstance(block, SectionStart):
            waiting = [*(each for each in waiting if each.level < block.level), block]
        elif isinstance(block, str):
            yield from (_paragraph(each.title, r"\keepn\sb160\sa60\b\fs22") for each in waiting)
            yield _paragraph(block, r"\sa100\fs20")
            waiting = []
    if not in_foot:
        yield _paragraph(document.source, r"\sb160\fs16")


def _paragraph(text: str, style: str) -> str:
    return f"\\pard\\plain{style} {escape(text)}\\par"


def _table(table: Table) -> Iterator[str]:
    edges = list(accumulate(Columns.of(table).fitted(_TEXT_WIDTH)))
    header = tuple(r"\line ".join(map(escape, lines)) for lines in table.header_lines)
    borders = rf"\clvertalb\clbrdrt{_RULE}\clbrdrb{_RULE}"
    yield _row(table, header, edges, r"\trhdr", borders, r"\sb40\sa40\b\keepn")
    for index, (row, depth) in enumerate(zip(table.rows, table.depths, strict=True)):
        indent = rf"\li{INDENT * depth}" if depth else ""
        cells = tuple(map(escape, row))
        borders = rf"\clbrdrb{_RULE}" if index == len(table.rows) - 1 else ""
        if table.is_heading(row):
            yield _row(table, cells, edges[-1:], "", borders, r"\sb70\sa15\b\keepn", indent)
        else:
            yield _row(table, cells, edges, "", borders, r"\sb25\sa25", indent)


def _row(
    table: Table,
    cells: Row,
    edges: list[int],
    kind: str,
    borders: str,
    style: str,
    indent: str = "",
) -> str:
    """Return one row of a table. Its `cells` are already escaped."""
    lines = [rf"\trowd\trgaph70\trkeep{kind}" + "".join(rf"{borders}\cellx{x}" for x in edges)]
    for column, cell in enumerate(cells):
        align = r"\qc" if column >= table.labels else r"\ql" + indent * (column == 0)
        lines.append(rf"\pard\plain\intbl{align}\fs18{style} {cell}\cell")
    return "\n".join([*lines, r"\row"])
