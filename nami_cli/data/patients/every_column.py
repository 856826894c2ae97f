"""Every column of the files, named by the spec or not, for the checks that search them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.table import Cells, RawTable, recode, sample_rows
from nami_cli.data.patients.sources import Sources
from nami_cli.spelling import clean


class Sampled(NamedTuple):
    """Some cells of a column, with the trial's row of the patient whose each one is."""

    name: str
    cells: Cells
    patient: Integers

    def codes(self) -> Integers:
        """Number the distinct cells from 0. A blank is a value like any other."""
        if self.cells.texts is None:
            return np.unique(self.cells.values, return_inverse=True)[1]
        (texts, codes), index = self.cells.distinct(), dict[str, int]()
        return recode(codes, [index.setdefault(text, len(index)) for text in texts])


def every_column(sources: Sources, patient: Integers, unit: Integers) -> Iterator[Sampled]:
    """Give each column of either file, with one cell for each unit, or for a sample of them.

    `patient` has the trial's row for each row of `sources`, or -1 if it is not analysed, and
    `unit` has the unit of each of the trial's rows.
    """
    patient = patient[: len(sources.main.row_numbers)]
    yield from _of_table(sources.main, patient, unit)
    if sources.joined and sources.partners:
        partner, of_joined = sources.partners.rows, np.full(len(sources.joined.row_numbers), -1)
        paired = (partner >= 0) & (patient >= 0)
        of_joined[partner[paired]] = patient[paired]
        yield from _of_table(sources.joined, of_joined, unit)


def _of_table(table: RawTable, patient: Integers, unit: Integers) -> Iterator[Sampled]:
    def one_each(rows: Integers) -> Integers:
        return np.unique(unit[patient[rows]], return_index=True)[1]

    for name, cells, rows in sampled_columns(table, patient >= 0, one_each):
        yield Sampled(name, cells, patient[rows])


def sampled_columns(
    table: RawTable, wanted: Mask, choose: Callable[[Integers], Integers] | None = None
) -> Iterator[tuple[str, Cells, Integers]]:
    """Give each column's name, its cells in the `wanted` rows or a sample of them, and those rows.

    `choose` is given such rows, and returns the places among them of those to keep.
    """
    rows = np.flatnonzero(wanted)
    rows = rows[sample_rows(len(rows), len(table.columns))]
    parts = [(table.columns, rows, rows)]
    if sample := table.sample:
        places = np.flatnonzero(wanted[sample.rows])
        parts.append((sample.columns, places, sample.rows[places]))
    for columns, places, rows in parts:
        kept = choose(rows) if choose else slice(None)
        for at, cells in columns.items():
            yield clean(table.header[at]), cells.take(places[kept]), rows[kept]
