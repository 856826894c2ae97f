"""The document tree. A command assembles one, and each module of `formats/` only renders it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

from nami_cli.report.stamp import stamped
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
    style: Literal["together"] | None = None


Block = str | Paragraph | Bullets | Facts | Table | Picture | SideBySide | PageSection
Blocks = Sequence[Block]


@dataclass(frozen=True, slots=True)
class SectionStart:
    """The start of a section in an outline. Its `level` counts from 1."""

    title: str
    level: int


Shown = SectionStart | str | tuple[str, str] | Table | Picture  # A pair is a term and its text.
Remarks = tuple[tuple[str, tuple[str, ...]], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Document:
    """A title, the `lead` that sums up the `body`, and headed lists of `remarks`.

    The `appendix` is folded away where the format can do that.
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
    def heading(self) -> str:
        return stamped(self.title)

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


def mapped(
    blocks: Blocks, table: Callable[[Table], Table], picture: Callable[[Picture], Picture]
) -> Blocks:
    """Return the blocks with each table and each figure changed, in their order."""

    def changed(block: Block) -> Block:
        match block:
            case Table():
                return table(block)
            case Picture():
                return picture(block)
            case SideBySide():
                return SideBySide([table(each) for each in block.tables], picture(block.picture))
            case PageSection():
                return replace(block, blocks=mapped(block.blocks, table, picture))
        return block

    return [changed(block) for block in blocks]


def outlined(*parts: Blocks, level: int = 1) -> Iterator[Shown]:
    """Yield the blocks one after another, as on paper, with plain text for their spans."""
    for block in (block for blocks in parts for block in blocks):
        match block:
            case str() | Table() | Picture():
                yield block
            case Paragraph():
                yield _plain(block.text)
            case Bullets():
                yield from map(_plain, block.items)
            case Facts():
                yield from block.pairs
            case SideBySide():
                yield from block.tables
                yield block.picture
            case PageSection():
                if block.title:
                    yield SectionStart(_plain(block.title), level)
                yield from outlined(block.blocks, level=level + 1)


def outline(document: Document) -> Iterator[Shown]:
    """Yield all that stands between a document's title and its source."""
    remarks = [PageSection(heading, texts) for heading, texts in document.remarks]
    appendix = [PageSection("Appendix", document.appendix)] * bool(document.appendix)
    parts = (document.lead, document.body, remarks, document.closing, appendix)
    return outlined(document.context, *parts)


def without_figures(blocks: Iterable[Shown]) -> Iterator[SectionStart | str | Table]:
    for block in blocks:
        if not isinstance(block, Picture):
            yield ": ".join(block) if isinstance(block, tuple) else block


def flattened(*parts: Blocks) -> Iterator[str | Table]:
    """Yield only paragraphs and tables, for a format that has no sections or figures."""
    for block in (block for blocks in parts for block in blocks):
        if isinstance(block, PageSection):
            yield from flattened(opening_as_notes(list(flattened(block.blocks))))
        else:
            shown = without_figures(outlined([block]))
            yield from (each for each in shown if not isinstance(each, SectionStart))


def opening_as_notes(blocks: Blocks) -> Blocks:
    """Make a section's opening paragraphs notes of its first table, since it loses its heading."""
    opening = list(takewhile(lambda block: isinstance(block, str), blocks))
    notes, rest = tuple(map(str, opening)), blocks[len(opening) :]
    match rest:
        case [Table() as first, *after]:
            return [replace(first, notes=notes + first.notes), *after]
        case [SideBySide([first, *others], picture), *after]:
            return [
                SideBySide([replace(first, notes=notes + first.notes), *others], picture),
                *after,
            ]
    return blocks


def paginated(*parts: Blocks) -> Iterator[str | Table]:
    """Yield what `flattened` does, with each table in pieces that fit a page."""
    for block in flattened(*parts):
        yield from block.pieces() if isinstance(block, Table) else [block]


def _plain(text: Text) -> str:
    return "".join(span if isinstance(span, str) else span.text for span in spans(text))
