"""Documents as GitHub-flavoured Markdown."""

import re

from nami_cli.report.document import Blocks, Document, SectionStart, outlined, without_figures
from nami_cli.report.table import Row, Table
from nami_cli.report.text import one_line

# `<` is harmless before a digit, as in a p-value, and `_` inside a word, as in a column's name.
_SPECIAL = re.compile(r"[\\`*\[\]|$~&#@]|<(?![\d ])|(?<![^\W_])_|_(?![^\W_])|:(?=[\w/])|(?<=www)\.")
_BLOCK_START = re.compile(r"^(?:[-+>]|\d+[.)](?!\d))")


def escape(text: str) -> str:
    """`text` as one literal line, whether in a cell or as a paragraph."""
    return _SPECIAL.sub(r"\\\g<0>", one_line(text).strip())


def paragraph(text: str) -> str:
    return _BLOCK_START.sub(lambda start: f"{start[0][:-1]}\\{start[0][-1]}", escape(text))


def markdown_document(document: Document) -> str:
    blocks = [f"## {escape(document.heading)}"]
    blocks += _blocks(document.context, document.lead, document.body)
    for heading, remarks in document.remarks:
        blocks += [f"**{escape(heading)}**", "\n".join(f"- {paragraph(text)}" for text in remarks)]
    blocks += _blocks(document.closing)
    if document.appendix:
        appendix = _blocks(document.appendix)
        blocks += ["<details><summary>Appendix</summary>", *appendix, "</details>"]
    return "\n\n".join(blocks + [paragraph(document.source)] * bool(document.source)) + "\n"


def _blocks(*parts: Blocks) -> list[str]:
    return [_block(block) for block in without_figures(outlined(*parts))]


def _block(block: SectionStart | str | Table) -> str:
    if isinstance(block, SectionStart):
        return f"{'#' * (block.level + 2)} {escape(block.title)}"
    return markdown_table(block).rstrip("\n") if isinstance(block, Table) else paragraph(block)


def _cells(table: Table, row: Row, depth: int) -> list[str]:
    """Bold sets a heading apart, so the rows directly under one need no indent."""
    indent = "&emsp;" * depth
    if table.is_heading(row):
        return [f"{indent}**{escape(row[0])}**", *[""] * (len(table.header) - 1)]
    return [indent + escape(row[0]), *map(escape, row[1:])]


def markdown_table(table: Table) -> str:
    """The title, the table and its notes. The cells are padded, so that the source reads well."""
    header = tuple(" ".join(lines) for lines in table.header_lines)
    flush = table.has_headings
    depths = (max(depth - flush, 0) for depth in (0, *table.depths))
    rows = [_cells(table, *each) for each in zip((header, *table.rows), depths, strict=True)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [
        ":" + "-" * (width - 1) if column < table.labels else "-" * (width - 1) + ":"
        for column, width in enumerate(widths)
    ]

    def line(cells: list[str]) -> str:
        padded = (
            cell.ljust(width) if column < table.labels else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return f"| {' | '.join(padded)} |"

    grid = "\n".join(map(line, [rows[0], rule, *rows[1:]]))
    above = [f"**{escape(table.caption)}**", *map(paragraph, table.context)]
    return "\n\n".join([*above, grid, *map(paragraph, table.notes)]) + "\n"
