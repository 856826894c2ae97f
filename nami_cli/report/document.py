"""The document tree. A command assembles one, and each module of `formats/` only renders it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from nami_cli.report.table import Table


@dataclass(frozen=True, slots=True)
class Message:
    """Text that quotes names in backticks. A format may show those names as code."""

    text: str


@dataclass(frozen=True, slots=True)
class Hyperlink:
    """`target` is the relative path of a file, or `#` and the name of a section."""

    text: str
    target: str


@dataclass(frozen=True, slots=True)
class Badge:
    """A word or two set apart from the text, such as a warning's code."""

    text: str
    flagged: bool = False


Span = str | Message | Hyperlink | Badge
Text = Span | tuple[Span, ...]


@dataclass(frozen=True, slots=True)
class Paragraph:
    """A paragraph with spans or a style. A plain string serves for any other."""

    text: Text
    style: Literal["finding", "context", "caution", "listing"] | None = None


@dataclass(frozen=True, slots=True)
class Bullets:
    items: Sequence[Text]
    style: Literal["notices", "warnings"] | None = None


@dataclass(frozen=True, slots=True)
class Facts:
    """Pairs of a term and its text."""

    pairs: Sequence[tuple[str, str]]
    style: Literal["small"] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Picture:
    """A figure that has been drawn. `narrow` is another SVG of it, for a phone."""

    svg: bytes
    png: bytes
    alt: str
    caption: str = ""
    narrow: bytes | None = None


@dataclass(frozen=True, slots=True)
class SideBySide:
    """Tables, and a figure that stands beside them where there is room."""

    tables: Sequence[Table]
    picture: Picture


@dataclass(frozen=True, slots=True)
class PageSection:
    """Links find a section by its `name`. Its `style` says where printed pages may break."""

    title: Text
    blocks: "Blocks"
    name: str = ""
    style: Literal["together", "new-page"] | None = None


Block = str | Paragraph | Bullets | Facts | Table | Picture | SideBySide | PageSection
Blocks = Sequence[Block]
Remarks = tuple[tuple[str, tuple[str, ...]], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Document:
    """A title, the `lead` that sums up the `body`, and headed lists of `remarks`.

    In a study report each table stands alone, and repeats the `endpoint`, the `population` and
    the `source`. The `appendix` is folded away where the format can do that.
    """

    title: str
    kind: str = ""  # A page shows it above the title, as in "Analysis plan".
    endpoint: str = ""
    population: str = ""
    source: str = ""
    lead: Blocks = ()
    body: Blocks = ()
    remarks: Remarks = ()
    closing: Blocks = ()  # It follows the remarks.
    appendix: Blocks = ()

    @property
    def context(self) -> tuple[str, ...]:
        """The lines that say what the tables are about, beyond the title."""
        endpoint = "" if self.endpoint == self.title else self.endpoint
        lines = {"Endpoint": endpoint, "Population": self.population}
        return tuple(f"{term}: {text}" for term, text in lines.items() if text)


def headed(lines: Mapping[str, Iterable[str]]) -> Remarks:
    """Return remarks by heading, without the headings that have none."""
    lists = ((heading, tuple(each)) for heading, each in lines.items())
    return tuple((heading, each) for heading, each in lists if each)


def with_picture(tables: Sequence[Table], picture: Picture | None) -> Blocks:
    """Put a figure beside its tables, or under them if it is too wide for a phone."""
    if picture is None:
        return tables
    return [SideBySide(tables, picture)] if tables and not picture.narrow else [*tables, picture]


def spans(text: Text) -> tuple[Span, ...]:
    return text if isinstance(text, tuple) else (text,)


def flattened(*parts: Blocks) -> Iterator[str | Table]:
    """Yield only paragraphs and tables, for a format that has no sections or figures.

    A section loses its heading, so the paragraphs that open it become notes of its first table.
    """
    for block in (block for blocks in parts for block in blocks):
        match block:
            case str() | Table():
                yield block
            case Paragraph():
                yield _plain(block.text)
            case Bullets():
                yield from map(_plain, block.items)
            case Facts():
                yield from (f"{term}: {text}" for term, text in block.pairs)
            case SideBySide():
                yield from block.tables
            case PageSection():
                yield from _opening_as_notes(flattened(block.blocks))


def paginated(*parts: Blocks) -> Iterator[str | Table]:
    """Yield what `flattened` does, with each table in pieces that fit a page."""
    for block in flattened(*parts):
        yield from block.pieces() if isinstance(block, Table) else [block]


def _plain(text: Text) -> str:
    return "".join(span if isinstance(span, str) else span.text for span in spans(text))


def _opening_as_notes(blocks: Iterator[str | Table]) -> Sequence[str | Table]:
    opening: list[str] = []
    for block in blocks:
        if isinstance(block, Table):
            return [replace(block, notes=(*opening, *block.notes)), *blocks]
        opening.append(block)
    return opening
