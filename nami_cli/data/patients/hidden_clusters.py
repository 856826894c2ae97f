"""Clusters, or patients with several rows, that the spec does not name."""

from collections.abc import Iterator

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells.table import Cells, RawTable, sample_rows
from nami_cli.data.findings import Findings
from nami_cli.data.patients.sources import Sources
from nami_cli.data.variables.nesting import FEWEST_IN_ARM, Nesting, by_evidence, nesting
from nami_cli.design.clusters import ClusterCells
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.treatment import Treatment
from nami_cli.spelling import clean, fold
from nami_cli.trial import Trial


def warn_of_hidden_clusters(
    analysis: Analysis, sources: Sources, patient: Integers, trial: Trial, findings: Findings
) -> None:
    """Warn of a column within whose repeated values the arm is constant.

    `patient` has the trial's row for each row of `sources`, or -1 if it is not analysed.
    """
    declared = analysis.treatment.cluster
    if declared == () or (declared and not ClusterCells.of(trial).are_clusters):
        return
    if any(warning.code == "repeated_subjects" for warning in findings.warnings):
        return
    unit = np.arange(len(trial.arm)) if trial.cluster is None else trial.cluster
    own = [*analysis.treatment.columns, *analysis.outcome.columns().values()]
    skipped, found, subjects = {*map(fold, own), fold(analysis.weights or "")}, {}, {}
    for table, patients in _tables(sources, patient):
        for name, cells, rows in _columns(table, patients, unit):
            arm = trial.arm[patients[rows]]
            if fold(name) not in skipped and (nested := _nested(analysis.treatment, cells, arm)):
                subjects[name], found[name] = nested
    if not found:
        return
    best, *others = by_evidence(found)
    also = f" The same holds for {listing(others, 3)}." if others else ""
    units = "the named clusters" if declared else "the rows"
    findings.warn(
        "undeclared_cluster",
        f"{subjects[best]} {'never' if found[best].is_exact else 'hardly ever'} varies within the "
        f"repeated values of {quoted(best)}, far beyond chance, so {units} seem not to be "
        f"independent and the intervals may be far too narrow.{also}",
        "If those values are clusters, name the column "
        "under `treatment.cluster`; if they are patients, under `id`. If they are neither, write "
        "`cluster: []` under `treatment`.",
    )


def _nested(treatment: Treatment, cells: Cells, arm: Integers) -> tuple[str, Nesting] | None:
    """Whether the arm is constant within a column's values, or one factor of a factorial trial is.

    A column that merely names the cells has one value under control, where clusters have several.
    """
    if found := nesting(cells, arm):
        return "The arm", found
    if treatment.factors and len(np.unique(cells.values[arm == 0])) >= FEWEST_IN_ARM:
        for at, name in enumerate(treatment.factors):
            if found := nesting(cells, arm >> at & 1):
                return f"The factor {quoted(name)}", found
    return None


def _tables(sources: Sources, patient: Integers) -> Iterator[tuple[RawTable, Integers]]:
    """Each file, with the trial's row for each of its own."""
    patient = patient[: len(sources.main.row_numbers)]
    yield sources.main, patient
    if sources.joined and sources.partners:
        partner, of_joined = sources.partners.rows, np.full(len(sources.joined.row_numbers), -1)
        paired = (partner >= 0) & (patient >= 0)
        of_joined[partner[paired]] = patient[paired]
        yield sources.joined, of_joined


def _columns(
    table: RawTable, patient: Integers, unit: Integers
) -> Iterator[tuple[str, Cells, Integers]]:
    """Each column's name and some of its cells, one for each unit, with their rows."""

    def one_each(rows: Integers) -> Integers:
        analysed = np.flatnonzero(patient[rows] >= 0)
        return analysed[np.unique(unit[patient[rows[analysed]]], return_index=True)[1]]

    analysed = np.flatnonzero(patient >= 0)
    rows = analysed[sample_rows(len(analysed), len(table.columns))]
    rows = rows[one_each(rows)]
    for at, cells in table.columns.items():
        yield clean(table.header[at]), cells.take(rows), rows
    if table.sample:
        chosen = one_each(table.sample.rows)
        for at, cells in table.sample.columns.items():
            yield clean(table.header[at]), cells.take(chosen), table.sample.rows[chosen]
