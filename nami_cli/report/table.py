"""A table of formatted text, which the terminal, the page and every export draw alike."""

from dataclasses import dataclass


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


@dataclass(frozen=True, slots=True, kw_only=True)
class Document:
    """Tables with a title, paragraphs before them, and headed lists of remarks after them."""

    title: str
    lead: tuple[str, ...]
    tables: tuple[Table, ...]
    remarks: tuple[tuple[str, tuple[str, ...]], ...] = ()
