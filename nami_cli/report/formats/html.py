"""A document as a self-contained HTML page, or as a fragment for a notebook.

All text goes through `_escape`. Every other function here returns markup.
"""

import base64
import html
from collections.abc import Iterable
from importlib.resources import files
from typing import assert_never
from urllib.parse import quote

from nami_cli import __version__
from nami_cli.report.document import (
    Badge,
    Block,
    Blocks,
    Bullets,
    Document,
    Facts,
    Hyperlink,
    Message,
    PageSection,
    Paragraph,
    Picture,
    SideBySide,
    Span,
    Text,
    flattened,
    spans,
)
from nami_cli.report.table import Row, Table
from nami_cli.report.text import printable

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" \
content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<header>
<p class="kind">{kind}</p>
<h1>{title}</h1>
{lead}
</header>
<main>
{content}
</main>
<footer>Made by nami {version}.</footer>
</body>
</html>
"""
_NOTEBOOK_STYLE = """\
<style>
.nami { max-width: 52em; }
.nami table { margin: 1em 0 0.3em; }
.nami caption { caption-side: top; text-align: left; font-weight: bold; color: inherit; }
.nami th.label, .nami .heading th { text-align: left; }
.nami th.label { font-weight: normal; }
.nami .number { text-align: right; white-space: nowrap; }
.nami .strong > * { font-weight: bold; }
.nami .depth-1 > :first-child { padding-left: 1.5em; }
.nami .depth-2 > :first-child { padding-left: 2.5em; }
.nami :is(.depth-3, .depth-4) > :first-child { padding-left: 3.5em; }
.nami .note { margin: 0; font-size: 0.85em; }
</style>"""
_WIDEST = 110  # Characters. A wider table of arms is set in parts.
_MOST_ON_PHONE = 4  # Columns of arms that stay side by side.
_UNBROKEN = 30  # Rows. In print, a longer table may run over pages.
_DEEPEST = 4  # Of the indents that `page.css` has.
_PHONE_CHARACTERS = 36  # A wider table is laid out as a list on a phone.


def html_page(document: Document) -> bytes:
    context = [Paragraph(line, "context") for line in document.context]
    remarks = [PageSection(heading, [Bullets(items)]) for heading, items in document.remarks]
    content = _blocks([*document.body, *remarks, *document.closing], level=2)
    if document.appendix:
        folds = ["<h2>Appendix</h2>", *map(_folded, document.appendix)]
        content.append(_around("section", folds, id="appendix"))
    return _PAGE.format(
        title=_escape(document.heading),
        kind=_escape(document.kind),
        style=(files("nami_cli.report.formats") / "page.css").read_text(encoding="utf-8"),
        lead="\n".join(_blocks([*context, *document.lead], level=2)),
        content="\n".join(content),
        version=__version__,
    ).encode()


def html_fragment(document: Document) -> str:
    """Return markup for a notebook's cell, which has no headings and takes the notebook's look."""
    lines = [_NOTEBOOK_STYLE, _bold(document.heading)]
    lines += _in_cell(document.context, document.lead, document.body, document.appendix)
    for heading, remarks in document.remarks:
        lines += [_bold(heading), _block(Bullets([Message(text) for text in remarks]), level=2)]
    return _around("div", lines + _in_cell(document.closing), "nami") + "\n"


def _in_cell(*parts: Blocks) -> list[str]:
    return [
        _element("p", Message(block)) if isinstance(block, str) else _block(block, level=2)
        for block in flattened(*parts)
    ]


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _start(tag: str, *classes: str | None, **attributes: str) -> str:
    """Return a start tag, without the classes and attributes that are empty."""
    attributes["class"] = " ".join(filter(None, classes))
    given = (f' {name}="{_escape(value)}"' for name, value in attributes.items() if value)
    return f"<{tag}{''.join(given)}>"


def _element(tag: str, text: Text, *classes: str | None, **attributes: str) -> str:
    return f"{_start(tag, *classes, **attributes)}{''.join(map(_span, spans(text)))}</{tag}>"


def _around(tag: str, lines: Iterable[str], *classes: str | None, **attributes: str) -> str:
    """Return an element around `lines` that are markup already."""
    return "\n".join([_start(tag, *classes, **attributes), *lines, f"</{tag}>"])


def _bold(text: str) -> str:
    return f"<p>{_element('strong', text)}</p>"


def _span(span: Span) -> str:
    match span:
        case str():
            return _escape(span)
        case Hyperlink(text, target):
            return _element("a", text, href=target if target.startswith("#") else quote(target))
        case Badge(text, flagged):
            return _element("span", text, "status", "flagged" if flagged else None)
        case Message(text):
            parts = text.split("`")
            if len(parts) % 2 == 0 or "``" in text:  # A name has backticks of its own.
                return _escape(text)
            return "".join(
                _element("code", part) if index % 2 else _escape(part)
                for index, part in enumerate(parts)
            )
    assert_never(span)


def _blocks(blocks: Blocks, level: int) -> list[str]:
    return [_block(block, level) for block in blocks]


def _block(block: Block, level: int) -> str:
    """Return any block's markup. A section here gets a heading of this `level`."""
    match block:
        case str():
            return _element("p", block)
        case Paragraph(text, "listing"):
            return _element("pre", text)
        case Paragraph():
            return _element("p", block.text, block.style)
        case Bullets(items, style):
            classes = ("notices", style) if style == "warnings" else (style,)
            return _around("ul", (_element("li", item) for item in items), *classes)
        case Facts():
            pairs = (_element("dt", term) + _element("dd", text) for term, text in block.pairs)
            return _around("dl", pairs, block.style)
        case Table():
            return "\n".join(map(_table, block.pieces(_WIDEST, rows=False)))
        case Picture():
            return _figure(block)
        case SideBySide():
            tables = _around("div", _blocks(block.tables, level))
            return _around("div", [tables, _figure(block.picture)], "pair")
        case PageSection():
            heading = [_element(f"h{level}", block.title)] if block.title else []
            lines = heading + _blocks(block.blocks, level + 1)
            return _around("section", lines, block.style, id=block.name)
    assert_never(block)


def _folded(block: Block) -> str:
    if not isinstance(block, PageSection):
        return _block(block, level=3)
    # The id is inside the fold, so that a link to it opens the fold.
    inside = _around("div", _blocks(block.blocks, level=3), id=block.name)
    return _around("details", [_element("summary", block.title), inside])


def _figure(picture: Picture) -> str:
    drawings = {"": picture.svg}
    if picture.narrow:
        drawings = {"not-narrow": picture.svg, "narrow": picture.narrow}
    lines = [_image(svg, picture.alt, style) for style, svg in drawings.items()]
    if picture.caption:
        lines.append(_element("figcaption", picture.caption))
    return _around("figure", lines)


def _image(svg: bytes, alt: str, style: str) -> str:
    """As an image, an SVG keeps its ids and styles to itself, and can run nothing."""
    url = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'{_start("img", style, alt=alt).removesuffix(">")} src="{url}">'


def _table(table: Table) -> str:
    """The classes tell `page.css` how to lay the table out on a phone."""
    is_wide = table.characters > _PHONE_CHARACTERS
    by_arm = table.subheader and len(table.header) - table.labels <= _MOST_ON_PHONE
    classes = (
        "long" if len(table.rows) > _UNBROKEN else None,
        "by-arm" if by_arm else "wide" if is_wide else None,
        "few" if len(table.header) < 4 else None,
    )
    header = (_column_heading(table, column) for column in range(len(table.header)))
    strong, depths = set(table.strong), table.depths
    rows = (_row(table, row, at in strong, depths[at]) for at, row in enumerate(table.rows))
    context = "".join(_element("span", line, "context") for line in table.context)
    grid = [
        f"<caption>{_escape(table.caption)}{context}</caption>",
        _around("thead", [_around("tr", header)]),
        _around("tbody", rows),
    ]
    notes = (_element("p", note, "note") for note in table.notes)
    return _around("div", [_around("table", grid), *notes], "table", *classes)


def _column_heading(table: Table, column: int) -> str:
    first, *under = table.header_lines[column]
    lines = [_escape(first), *(_element("span", line, "size") for line in under)]
    kind = "label" if column < table.labels else "number"
    return f"{_start('th', kind, scope='col')}{' '.join(lines)}</th>"


def _row(table: Table, row: Row, strong: bool, depth: int) -> str:
    indent = f"depth-{min(depth, _DEEPEST)}" if depth else None
    if table.is_heading(row):
        heading = _element("th", row[0], colspan=str(len(table.header)))
        return _around("tr", [heading], "heading", indent)
    cells = (
        _element("th", cell, "label", scope="row")
        if column < table.labels
        else _element("td", cell, "number", **{"data-heading": table.header[column]})
        for column, cell in enumerate(row)
    )
    return _around("tr", cells, "strong" if strong else None, indent)
