"""Tables as RTF, for a word processor. The file is plain ASCII."""

import struct
from itertools import accumulate

from nami_cli.report.table import Document, Table
from nami_cli.report.text import one_line

# Lengths are in twips, and font sizes in half points. The text fits both A4 and Letter.
_TEXT_WIDTH = 9638
_OPENING = (
    r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}}"
    r"\paperw11906\paperh16838\margl1134\margr1134\margt1134\margb1134"
)
_RULE = r"\brdrs\brdrw10"


def escape(text: str) -> str:
    return "".join(map(_escape_character, one_line(text)))


def _escape_character(character: str) -> str:
    if character.isascii():
        return f"\\{character}" if character in "\\{}" else character
    # RTF takes UTF-16 units as signed numbers, each followed by a stand-in for old readers.
    units = struct.iter_unpack("<h", character.encode("utf-16-le"))
    return "".join(f"\\u{unit}\\'3f" for (unit,) in units)


def rtf_document(document: Document) -> str:
    lines = [_OPENING, _paragraph(document.title, r"\sa160\b\fs28")]
    lines += [_paragraph(text, r"\sa100\fs20") for text in document.lead]
    for table in document.tables:
        lines += _table(table)
    for heading, remarks in document.remarks:
        lines.append(_heading(heading))
        lines += [_paragraph(text, r"\sa60\fs20") for text in remarks]
    return "\n".join([*lines, _paragraph("", r"\fs2"), "}\n"])


def _paragraph(text: str, style: str) -> str:
    return f"\\pard\\plain{style} {escape(text)}\\par"


def _heading(text: str) -> str:
    return _paragraph(text, r"\keepn\sb280\sa80\b\fs20")


def _table(table: Table) -> list[str]:
    rows = (table.header, *table.rows)
    weights = [min(max(map(len, column)), 36) + 4 for column in zip(*rows, strict=True)]
    edges = [_TEXT_WIDTH * edge // sum(weights) for edge in accumulate(weights)]
    lines = [_heading(table.title)]
    for index, row in enumerate(rows):
        is_header, is_last = index == 0, index == len(table.rows)
        borders = rf"\clvertalb\clbrdrt{_RULE}" if is_header else ""
        borders += rf"\clbrdrb{_RULE}" if is_header or is_last else ""
        lines.append(
            r"\trowd\trgaph70\trkeep"
            + (r"\trhdr" if is_header else "")
            + "".join(rf"{borders}\cellx{edge}" for edge in edges)
        )
        style = r"\sb30\sa30\fs18" + ("" if is_last else r"\keepn") + (r"\b" if is_header else "")
        for column, cell in enumerate(row):
            align = r"\ql" if column < table.labels else r"\qr"
            lines.append(rf"\pard\plain\intbl{align}{style} {escape(cell)}\cell")
        lines.append(r"\row")
    return lines + [_paragraph(note, r"\sb40\fs16") for note in table.notes]
