"""What every reader returns: cells as the file holds them, before the spec gives them a type."""

import datetime
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.clocks import Clock
from nami_cli.data.cells.marks import Marks
from nami_cli.results.common import Notice
from nami_cli.spelling import clean, fold, number_text

_SAMPLED_CELLS, _FEWEST_SAMPLED, _NARROWEST = 400_000, 500, 20


@dataclass(frozen=True, slots=True)
class Cells:
    """A column. `values` index `texts`, which may repeat; or they are numbers, NaN for none.

    `value_labels` go by each code's text. `is_character` is set where the file declares text, and
    `clock` where it declares that the numbers are times or dates. `is_ordered` is set where it
    declares that `texts` are levels in order, as an ordered factor of R or pandas does, and
    `order_is_lost` where it declares that they have an order but does not hold it. `day_zero` is
    the date from which a workbook counts, for a date that has lost its format.
    """

    values: NDArray[Any]
    texts: Sequence[str] | None = None
    label: str | None = None
    value_labels: Mapping[str, str] = field(default_factory=dict)
    is_character: bool = False
    clock: Clock | None = None
    is_ordered: bool = False
    order_is_lost: bool = False
    day_zero: datetime.date | None = None

    @classmethod
    def of_texts(cls, texts: Sequence[str], label: str | None = None) -> Self:
        index: dict[str, int] = {}
        codes = [index.setdefault(text, len(index)) for text in texts]
        return cls(np.array(codes, dtype=np.int32), list(index), label)

    @classmethod
    def of_objects(cls, objects: Sequence[Any], label: str | None = None) -> Self:
        """Make cells from Python values of any type, as a sheet or a JSON row holds them."""
        if all(_is_exact_float(item) or item is None or item == "" for item in objects):
            numbers = [np.nan if item is None or item == "" else item for item in objects]
            return cls(np.array(numbers, dtype=float), None, label)
        return cls.of_texts([cell_text(item) for item in objects], label)

    def take(self, rows: Integers | Mask) -> Self:
        return replace(self, values=self.values[rows])

    def with_blank(self) -> Self:
        """Append an empty cell, which the row -1 then takes."""
        if self.texts is None:
            return replace(self, values=np.append(self.values, np.nan))
        values = np.append(self.values, len(self.texts))
        return replace(self, values=values, texts=[*self.texts, ""])

    def text_at(self, row: int) -> str:
        value = self.values[row]
        return number_text(value) if self.texts is None else clean(self.texts[value])

    def distinct(self) -> tuple[list[str], Integers]:
        """The cleaned texts that occur, some perhaps twice, and each cell's index among them."""
        if self.texts is None:
            numbers = np.unique(self.values)
            codes = np.searchsorted(numbers, self.values)
            return list(map(self._shown if self.clock else stored_text, numbers.tolist())), codes
        used = np.bincount(self.values, minlength=len(self.texts)) > 0
        texts = list(compress(self.texts, used.tolist()))
        cleaned = list(map(str.strip if "".join(texts).isascii() else clean, texts))
        return cleaned, (np.cumsum(used, dtype=np.int32) - 1)[self.values]

    def _shown(self, number: float) -> str:
        return cell_text(self.clock and self.clock.reading(number)) or stored_text(number)


def _is_exact_float(item: Any) -> bool:
    return isinstance(item, float) or (type(item) is int and abs(item) < 2**53)


def stored_text(number: float) -> str:
    """Write a number as text. Whole numbers keep every digit, as they may be ids."""
    return str(int(number)) if number.is_integer() and abs(number) < 2**53 else number_text(number)


def cell_text(item: Any) -> str:
    if item is None:
        return ""
    if isinstance(item, float | Decimal):
        # The exponent shows that the point is a decimal point, whatever the text around it uses.
        text = "" if item != item else str(item).removesuffix(".0")
        return f"{text}e0" if "." in text and "e" not in text.lower() else text
    if isinstance(item, datetime.datetime) and item.time() == datetime.time():
        return item.date().isoformat()
    return _bytes_text(item) if isinstance(item, bytes) else str(item)


def _bytes_text(item: bytes) -> str:
    """Bytes that are no text, such as a hashed id, stay distinct in hexadecimal."""
    text = item.decode(errors="replace")
    return text if text.isprintable() and "\ufffd" not in text else f"0x{item.hex()}"


@dataclass(frozen=True, slots=True)
class Wanted:
    """The columns to read, by their folded names; None for all. `as_text` keep their spelling.

    `optional` ones are read too, but have no say in which sheet or row holds the header.
    """

    names: frozenset[str] | None = None
    as_text: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    samples: bool = False  # Whether to read some rows of every other column too.
    takes_any_note: bool = False  # Whether it may be told of the columns that others read.

    @classmethod
    def union(cls, each: Collection[Self]) -> Self:
        return cls(
            frozenset().union(*(wanted.names or () for wanted in each)),
            frozenset().union(*(wanted.as_text for wanted in each)),
            frozenset().union(*(wanted.optional for wanted in each)),
            any(wanted.samples for wanted in each),
        )

    def needs(self, name: str) -> bool:
        """Whether a fault in this column is worth stopping for."""
        return self.names is not None and fold(name) in self.names

    def positions(self, header: Iterable[str]) -> list[int]:
        names = self.names and self.names | self.optional
        return [i for i, name in enumerate(header) if names is None or fold(name) in names]

    def sampled(self, header: Sequence[str]) -> list[int]:
        """The positions of those other columns."""
        read = set(self.positions(header))
        return [at for at, name in enumerate(header) if self.samples and name and at not in read]

    def found_in(self, row: Iterable[str]) -> int:
        return len(self.names.intersection(map(fold, row))) if self.names else 0


class RowSample(NamedTuple):
    """Some `rows` of the columns that nothing uses, by their place in the header."""

    rows: Integers
    columns: Mapping[int, Cells]


def sample_of(rows: Sequence[Sequence[Any]], positions: Sequence[int]) -> RowSample | None:
    """Sample some columns of a table that is already in memory, row by row."""
    if not positions:
        return None
    chosen = sample_rows(len(rows), len(positions))
    own = [rows[row] for row in chosen.tolist()]
    return RowSample(chosen, {at: Cells.of_objects([row[at] for row in own]) for at in positions})


def if_readable(read: Callable[..., RowSample | None], *arguments: Any) -> RowSample | None:
    """Read a sample, or return None: a fault in an unused column must not stop the analysis."""
    try:
        return read(*arguments)
    except Exception:  # Each library has its own errors for damaged values.
        return None


def sample_rows(rows: int, columns: int) -> Integers:
    """Choose all rows of a small table, and else a fixed scatter that ignores the file's order."""
    wanted = max(_FEWEST_SAMPLED, _SAMPLED_CELLS // max(columns, _NARROWEST))
    if rows <= wanted:
        return np.arange(rows)
    mixed = np.arange(1, wanted + 1, dtype=np.uint64)
    for _ in range(2):  # Multiplying and folding scrambles the bits alike on every machine.
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(31)
    return np.unique((mixed % np.uint64(rows)).astype(np.intp))


@dataclass(frozen=True, kw_only=True)
class RawTable:
    """`columns` holds the wanted columns by their place in `header`.

    `format` tells a user how the file was read. `row_numbers` count as the file's editor does.
    """

    format: str
    header: Sequence[str]
    columns: Mapping[int, Cells]
    row_numbers: Integers
    marks: Marks = field(default_factory=Marks)
    notes: tuple[Notice, ...] = ()
    name: str = "the data"
    sha256: str | None = None
    sheet_guessed: bool = False  # Chosen among several, by the wanted names.
    sample: RowSample | None = None

    @cached_property
    def places(self) -> Mapping[str, list[int]]:
        """The positions of `columns`, by their folded headers."""
        found: dict[str, list[int]] = {}
        for index in self.columns:
            found.setdefault(fold(self.header[index]), []).append(index)
        return found


def recode(codes: Integers, new: Sequence[float] | Floats, dtype: type = np.intp) -> NDArray[Any]:
    return np.asarray(new, dtype=dtype)[codes]
