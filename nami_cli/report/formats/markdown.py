"""Tables as GitHub-flavoured Markdown."""

import re

from nami_cli.report.table import Document, Table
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
    blocks = [f"## {escape(document.title)}", *map(paragraph, document.lead)]
    blocks += [markdown_table(table).rstrip("\n") for table in document.tables]
    for heading, remarks in document.remarks:
        blocks += [f"**{escape(heading)}**", "\n".join(f"- {paragraph(text)}" for text in remarks)]
    return "\n\n".join(blocks) + "\n"


def markdown_table(table: Table) -> str:
    """The title, the table and its notes. The cells are padded, so that the source reads well."""
    rows = [[escape(cell) for cell in row] for row in (table.header, *table.rows)]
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
    return "\n\n".join([f"**{escape(table.title)}**", grid, *map(paragraph, table.notes)]) + "\n"
