"""A table of formatted text, which the terminal, the page and every export draw alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

Remarks = tuple[tuple[str, tuple[str, ...]], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Table:
    """The first `labels` columns hold words and align left; the others hold numbers.

    `notes` are whole sentences that go under the table, and `strong` indexes rows to emphasise.
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    labels: int = 1
    notes: tuple[str, ...] = ()
    strong: tuple[int, ...] = ()

    @property
    def characters(self) -> int:
        """The least width that keeps every number, and every word of the rest, on one line."""
        return sum(
            max(
                len(part)
                for index, cell in enumerate(cells)
                for part in (cell.split(" ") if index == 0 or column < self.labels else [cell])
            )
            for column, cells in enumerate(zip(self.header, *self.rows, strict=True))
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Document:
    """Tables with a title, paragraphs before them, and headed lists of remarks after them."""

    title: str
    lead: tuple[str, ...]
    tables: tuple[Table, ...]
    remarks: Remarks = ()


def headed(lines: Mapping[str, Iterable[str]]) -> Remarks:
    """Remarks by heading, without the headings that have none."""
    lists = ((heading, tuple(each)) for heading, each in lines.items())
    return tuple((heading, each) for heading, each in lists if each)
