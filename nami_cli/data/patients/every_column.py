"""Every column of the files, named by the spec or not, for the checks that search them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Integers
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
        analysed = np.flatnonzero(patient[rows] >= 0)
        return analysed[np.unique(unit[patient[rows[analysed]]], return_index=True)[1]]

    analysed = np.flatnonzero(patient >= 0)
    rows = analysed[sample_rows(len(analysed), len(table.columns))]
    rows = rows[one_each(rows)]
    for at, cells in table.columns.items():
        yield Sampled(clean(table.header[at]), cells.take(rows), patient[rows])
    if table.sample:
        chosen = one_each(table.sample.rows)
        whose = patient[table.sample.rows[chosen]]
        for at, cells in table.sample.columns.items():
            yield Sampled(clean(table.header[at]), cells.take(chosen), whose)
