"""Whose each row is, and what a patient's rows say together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.table import recode
from nami_cli.data.patients.join import distinct_keys
from nami_cli.errors import DataError
from nami_cli.results.wording import quoted

_ROUNDING = 1e-14


class Agreement(NamedTuple):
    """What some rows say of one column.

    For each patient, `row` is their first with a value, or else any, or else -1; and `key` is
    that value as `Field.keys` gives it. `differs` marks the rows that have another value.
    """

    row: Integers
    key: Floats
    differs: Mask

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.key)


@dataclass(frozen=True, slots=True)
class Roster:
    """Says whose each row is: `patient` indexes `ids`. A row with no id is a patient of id ""."""

    patient: Integers
    ids: NDArray[np.object_]

    @classmethod
    def of_rows(cls, rows: int) -> Self:
        """Make a roster in which each row is a patient of its own."""
        return cls(np.arange(rows), np.full(rows, "", dtype=object))

    @classmethod
    def by(cls, fields: Sequence[Field]) -> Self:
        """Make a roster from the columns of an id. An id that lacks one of its parts is no id."""
        rows = len(fields[0].row_numbers)
        combined, nameless = np.zeros(rows, dtype=np.intp), np.zeros(rows, dtype=bool)
        parts: list[tuple[NDArray[np.object_], Integers]] = []
        for field in fields:
            texts, codes = distinct_keys(field)
            index: dict[str, int] = {"": 0}
            codes = recode(codes, [index.setdefault(text, len(index)) for text in texts])
            combined = _by_first_row(combined * len(index) + codes)[0] if parts else codes
            nameless |= codes == 0
            parts.append((np.array(list(index), dtype=object), codes))
        patient, first = _by_first_row(np.where(nameless, rows + np.arange(rows), combined))
        ids = parts[0][0][parts[0][1][first]]
        for names, codes in parts[1:]:
            ids = ids + " / " + names[codes[first]]
        return cls(patient, np.where(nameless[first], "", ids))

    def take(self, rows: Integers | Mask) -> Self:
        """These rows' patients alone, in the order of their first rows."""
        if not self.has_repeats:
            ids = self.ids[self.patient[rows]]
            return replace(self, patient=np.arange(len(ids)), ids=ids)
        patient, first = _by_first_row(self.patient[rows])
        return replace(self, patient=patient, ids=self.ids[self.patient[rows][first]])

    @property
    def has_repeats(self) -> bool:
        return len(self.ids) < len(self.patient)

    def having(self, rows: Mask) -> Mask:
        """The patients who have one of these rows."""
        return np.bincount(self.patient[rows], minlength=len(self.ids)) > 0

    def first(self, rows: Mask | None = None) -> Integers:
        """Each patient's first among these rows, or -1."""
        chosen = np.arange(len(self.patient)) if rows is None else np.flatnonzero(rows)
        first = np.full(len(self.ids), len(self.patient))
        np.minimum.at(first, self.patient[chosen], chosen)
        return np.where(first < len(self.patient), first, -1)

    def agreement(self, field: Field, rows: Mask | None = None) -> Agreement:
        rows = np.ones(len(self.patient), dtype=bool) if rows is None else rows
        keys = field.keys()
        row = self.first(rows & ~np.isnan(keys))
        if (row < 0).any():  # A word such as `NA` may yet be a level, where a blank is not.
            row = np.where(row < 0, self.first(rows & ~_is_empty(field)), row)
            row = np.where(row < 0, self.first(rows), row)
        key = np.where(row < 0, np.nan, keys[row])
        return Agreement(row, key, rows & differ(keys, key[self.patient]))

    def disagreement(self, field: Field, found: Agreement, hint: str) -> DataError:
        patient = self.patient[found.differs.argmax()]
        earlier = found.row[patient]
        return field.error(
            found.differs,
            f"but the same patient, {quoted(self.ids[patient])}, has "
            f"{quoted(field.cells.text_at(earlier))} in row {field.row_numbers[earlier]}",
            hint,
        )


def differ(keys: Floats, others: Floats) -> Mask:
    """Mark the keys that differ by more than rounding. A missing value differs from nothing."""
    return ~np.isclose(keys, others, rtol=_ROUNDING, atol=0) & ~np.isnan(keys) & ~np.isnan(others)


def _by_first_row(codes: Integers) -> tuple[Integers, Integers]:
    """The codes renumbered from 0 in the order in which they appear, and each one's first row."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[inverse], first[order]


def _is_empty(field: Field) -> Mask:
    if field.cells.texts is None:
        return np.isnan(field.cells.values)
    texts, codes = field.cells.distinct()
    return recode(codes, [not text for text in texts], bool)
