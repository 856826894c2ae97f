"""A table's columns under the names that the spec gives them, each knowing where its cells are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.marks import Marks
from nami_cli.data.cells.table import Cells, RawTable, cell_text, recode
from nami_cli.errors import DataError
from nami_cli.results.wording import listing, quoted
from nami_cli.spelling import MISSING_WORDS, clean, fold, level_key


@dataclass(frozen=True, slots=True, kw_only=True)
class Field:
    """A column under the spec's name for it, which knows the file and row of each cell.

    `missing` holds the spec's own words for a missing value, and `section` is its file's key.
    """

    name: str
    cells: Cells
    file: str
    row_numbers: Integers
    marks: Marks
    missing: Sequence[str] = ()
    section: str = "data"

    def take(self, rows: Integers | Mask) -> Self:
        return replace(self, cells=self.cells.take(rows), row_numbers=self.row_numbers[rows])

    def take_or_blank(self, rows: Integers) -> Self:
        """Take these rows, with an empty cell for the row -1."""
        numbers = np.append(self.row_numbers, 0)
        return replace(self, cells=self.cells.with_blank(), row_numbers=numbers).take(rows)

    def keys(self) -> Floats:
        """A number for each cell that is equal for equal values, and NaN for a missing one."""
        absent = {*MISSING_WORDS, *map(level_key, self.missing)}
        if self.cells.texts is None:
            markers = [key for key in absent if isinstance(key, float)]
            return np.where(np.isin(self.cells.values, markers), np.nan, self.cells.values)
        texts, codes = self.cells.distinct()
        numbers: dict[str | float, int] = {}
        keys = map(level_key, texts)
        each = [np.nan if key in absent else numbers.setdefault(key, len(numbers)) for key in keys]
        return recode(codes, each, float)

    def filled(self) -> Mask:
        return ~np.isnan(self.keys())

    @property
    def place(self) -> str:
        return f"{self.file}, column {quoted(self.name)}"

    def error(self, bad: Mask, problem: str, hint: str) -> DataError:
        """Make an error that names the first bad cell. `problem` follows "found VALUE,"."""
        rows = np.flatnonzero(bad)
        text = self.cells.text_at(rows[0])
        others = f" ({len(rows):,} rows in all)" if len(rows) > 1 else ""
        return DataError(
            f"{self.place}, row {self.row_numbers[rows[0]]}: "
            f"found {quoted(text) if text else 'nothing'}, {problem}{others}",
            hint,
        )


def find_field(table: RawTable, name: str, section: str = "data") -> Field | None:
    """The column with this header, or else the one whose header differs only in case or form."""
    alike = table.places.get(fold(name), [])
    matches = [index for index in alike if clean(table.header[index]) == clean(name)] or alike
    if not matches:
        return None
    if len(matches) > 1:
        raise DataError(
            f"{table.name}: {quoted(name)} could be any of the columns "
            f"{', '.join(str(index + 1) for index in matches)}, whose headers are "
            f"{listing(table.header[index] for index in matches)}",
            "give the one that you mean a header of its own",
        )
    return Field(
        name=name,
        cells=table.columns[matches[0]],
        file=table.name,
        row_numbers=table.row_numbers,
        marks=table.marks,
        section=section,
    )


def stacked(fields: Sequence[Field]) -> Field:
    """Put the fields one below the other, under the name of the first."""
    first, parts = fields[0], [field.cells for field in fields]
    labels = {code: label for cells in parts for code, label in cells.value_labels.items()}
    for field in fields:
        if not field.cells.value_labels.items() <= labels.items():
            other = next(f for f in reversed(fields) if f.cells.value_labels and f is not field)
            message = f"{field.place}: its value labels differ from those of {other.place}"
            raise DataError(message, "code them alike, or use `read_as`")
    if all(cells.texts is None for cells in parts):
        values = Cells(np.concatenate([cells.values for cells in parts]))
    elif all(cells.texts == first.cells.texts for cells in parts):
        values = replace(first.cells, values=np.concatenate([cells.values for cells in parts]))
    else:
        values = Cells.of_texts([text for cells in parts for text in _texts(cells)])
    return replace(
        first,
        cells=replace(
            first.cells,
            values=values.values,
            texts=values.texts,
            value_labels=labels,
            is_ordered=values.is_ordered,
        ),
        row_numbers=np.concatenate([field.row_numbers for field in fields]),
        missing=[value for field in fields for value in field.missing],
    )


def _texts(cells: Cells) -> Iterable[str]:
    values = cells.values.tolist()
    return map(cell_text if cells.texts is None else cells.texts.__getitem__, values)
