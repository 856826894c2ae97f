"""Clusters, or patients with several rows, that the spec does not name."""

import re
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.table import Cells
from nami_cli.data.findings import Findings
from nami_cli.data.patients.every_column import Sampled, every_column
from nami_cli.data.patients.sources import Sources
from nami_cli.data.variables.nesting import FEWEST_IN_ARM, Nesting, by_evidence, nesting
from nami_cli.design.cells import cell_counts
from nami_cli.design.clusters import ClusterCells
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.treatment import Treatment
from nami_cli.spelling import fold, level_key
from nami_cli.trial import Trial

# What only the treated have is a group, such as a therapist's, or an amount, such as a dose.
_GROUP = re.compile(
    r"therapist|group|grp|class|cluster|surgeon|provider|counsel|coach|facilitator|instructor"
    r"|teacher|trainer|tutor|mentor|leader|operator|practi|clinician|physi|nurse|doctor|team|club"
)
_AMOUNT = re.compile(
    r"dos(e|age|ing)|session|visit|attend|adher|complian|score|grade|level|cycle|batch|reason|date"
    r"|amount|size|satisf|rating|regimen|duration|total"
    r"|(\b|_)(n|count|mg|lot|kit|time|(minute|hour|day|week|month|year)s?)(\b|_)"
)
_SEQUENCE = re.compile(r"seq|step|wave|order|start|cross|switch|roll")
_NAME_WARDS = "If those values are clusters, name the column under `treatment.cluster`"
_NAME_THEM = (
    f"{_NAME_WARDS}; if they are patients, under `id`. If they are neither, write `cluster: []` "
    "under `treatment`."
)
_NEARLY_ALL, _MOST = 0.95, 0.5  # Of an arm's patients.
_SMALLEST_GROUPS = 3  # Their mean size.
_FEWEST_UNNAMED = 6  # Groups of a column whose name says nothing. A rating has up to five values.
_GLANCE = 1500  # Patients by whom most columns of a large trial are ruled out.
_EVEN = 0.75  # The groups' effective number, over their number.


def warn_of_hidden_clusters(
    analysis: Analysis, sources: Sources, patient: Integers, trial: Trial, findings: Findings
) -> None:
    """Warn of a column within whose repeated values the arm is constant.

    `patient` has the trial's row for each row of `sources`, or -1 if it is not analysed.
    """
    declared, advice = analysis.treatment.cluster, _NAME_THEM
    if declared and trial.cluster is None:  # Its column was not found.
        return
    if trial.period is not None:
        if declared and declared != analysis.id_columns:
            return
        trial, patient = _fullest_period(trial, patient)
        advice = f"{_NAME_WARDS}." if declared else advice
    if declared == () or (declared and not ClusterCells.of(trial).are_clusters):
        return
    if any(warning.code == "repeated_subjects" for warning in findings.warnings):
        return
    unit = np.arange(len(trial.arm)) if trial.cluster is None else trial.cluster
    own = [*analysis.treatment.columns, *analysis.outcome.columns().values()]
    skipped, found, subjects = {*map(fold, own), fold(analysis.weights or "")}, {}, {}
    columns = [c for c in every_column(sources, patient, unit) if fold(c.name) not in skipped]
    if trial.period is not None:  # Within a period, a sequence has one arm.
        columns = [each for each in columns if not _SEQUENCE.search(fold(each.name))]
    for name, cells, patients in columns:
        if nested := _nested(analysis.treatment, cells, trial.arm[patients]):
            subjects[name], found[name] = nested
    if not found:
        if not declared:
            _warn_of_one_arm(columns, trial, findings)
        return
    best, *others = by_evidence(found)
    also = f" The same holds for {listing(others, 3)}." if others else ""
    units = (
        "the rows" if not declared else "the patients" if trial.periods else "the named clusters"
    )
    if trial.periods:
        subjects[best] = f"Within a period, {subjects[best][0].lower()}{subjects[best][1:]}"
    findings.warn(
        "undeclared_cluster",
        f"{subjects[best]} {'never' if found[best].is_exact else 'hardly ever'} varies within the "
        f"repeated values of {quoted(best)}, far beyond chance, so {units} seem not to be "
        f"independent and the intervals may be far too narrow.{also}",
        advice,
    )


def _fullest_period(trial: Trial, patient: Integers) -> tuple[Trial, Integers]:
    """The period whose smallest arm is largest. It is a parallel trial of its own."""
    assert trial.period is not None
    counts = cell_counts(replace(trial, strata=trial.period), trial.weights)
    own = trial.period == counts.min(axis=1).argmax()
    return trial.take(own), np.append(np.where(own, np.cumsum(own) - 1, -1), -1)[patient]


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


def _warn_of_one_arm(columns: list[Sampled], trial: Trial, findings: Findings) -> None:
    """Warn of a column that puts one arm's patients into groups, and leaves another's alone."""
    for column in sorted(columns, key=lambda column: not _GROUP.search(fold(column.name))):
        if _AMOUNT.search(fold(column.name)) or not len(column.patient):
            continue
        if found := _groups_of_one_arm(column, trial.arm[column.patient]):
            grouped, single, groups = found
            findings.warn(
                "one_arm_clustered",
                f"{quoted(column.name)} puts the patients of {quoted(trial.arms[grouped])} into "
                f"{counted(groups, 'group')}, and those of {quoted(trial.arms[single])} into none. "
                "If a group shared a therapist or a class, its patients are not independent, and "
                "the intervals are too narrow.",
                "Name the column under `treatment.cluster`, with blanks throughout any arm that "
                "had no groups. If its values are no groups, write `cluster: []` there.",
            )
            return


def _groups_of_one_arm(column: Sampled, arm: Integers) -> tuple[int, int, int] | None:
    """Return an arm with groups, an arm without, and the number of groups."""
    if len(arm) > 2 * _GLANCE:
        rows = np.arange(_GLANCE) * len(arm) // _GLANCE
        glance = column._replace(cells=column.cells.take(rows))
        is_single = _tabulate(glance.codes(), arm[rows])[1]
        if not is_single.any():
            return None
    counts, is_single = _tabulate(codes := column.codes(), arm)
    sizes = counts.sum(axis=0)
    for single in np.flatnonzero(is_single & (sizes > 1)).tolist():
        for grouped in np.flatnonzero(~is_single).tolist():
            values = np.flatnonzero((counts[:, grouped] > 1) & (counts[:, single] <= 1))
            own = counts[values, grouped]
            fewest = max(_MOST * sizes[grouped], _SMALLEST_GROUPS * len(values))
            if len(values) >= FEWEST_IN_ARM and own.sum() >= fewest:
                first = np.unique(codes, return_index=True)[1][values]
                texts = [column.cells.text_at(row) for row in first.tolist()]
                if _GROUP.search(fold(column.name)) or _are_labels(texts, own):
                    return grouped, single, len(values)
    return None


def _tabulate(codes: Integers, arm: Integers) -> tuple[Integers, Mask]:
    """Count the patients by value and arm, and mark the arms that have no groups.

    Patients without a group share one value, such as a blank, or each have their own.
    """
    arms = arm.max() + 1
    counts = np.bincount(codes * arms + arm, minlength=(codes.max() + 1) * arms).reshape(-1, arms)
    alone = counts.sum(axis=1) == 1
    ungrouped = counts[~alone].max(axis=0, initial=0) + counts[alone].sum(axis=0)
    return counts, ungrouped >= _NEARLY_ALL * counts.sum(axis=0)


def _are_labels(texts: list[str], sizes: Integers) -> bool:
    """Whether these are names, or a run of whole numbers, of groups that are about equal."""
    if len(texts) < _FEWEST_UNNAMED or sizes.sum() ** 2 < _EVEN * len(sizes) * (sizes @ sizes):
        return False
    numbers = [key for key in map(level_key, texts) if isinstance(key, float)]
    if len(numbers) < len(texts):
        return all(text[:1].isalpha() for text in texts)
    return all(map(float.is_integer, numbers)) and np.ptp(numbers) < len(numbers) / _EVEN
