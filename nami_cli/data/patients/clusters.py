"""The clusters that a spec names."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.patients.roster import Roster
from nami_cli.design.clusters import FEW_CLUSTERS, FEWEST_CLUSTERS, ClusterCells, too_few_clusters
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.treatment import Treatment
from nami_cli.spelling import alike_groups
from nami_cli.trial import Patients, Trial

_FEW_MIXED = 0.1  # The share of clusters with several arms that looks like a mistake.
_DOMINANT = 0.5  # One cluster's share of its arm.
ONE_CLUSTER = "a patient belongs to one cluster"
_ONE_ARM = "if only some arms were treated in groups, leave the cluster blank in the others"
_WEIGH_ALIKE = "Set `treatment.average: clusters` beside it, which gives every cluster one weight."
_ALONE = "\t"  # It starts the name of a patient's own cluster, as it starts no cell.


def with_clusters(patients: Patients, fields: Sequence[Field], findings: Findings) -> Patients:
    """Number the clusters in the order of their names, so that the rows' order plays no part."""
    if not fields:
        return patients
    ungrouped = _ungrouped(patients, fields)
    roster = _roster(patients, fields, alone := ungrouped[patients.arm])
    if groups := alike_groups(roster.ids[roster.having(~alone)].tolist()):
        findings.warn(
            "similar_levels",
            f"In {listing(field.name for field in fields)}, {listing(groups[0])} differ only in "
            "spelling, and count as different clusters.",
            "If they are one, spell it one way.",
        )
    return replace(
        patients,
        cluster=np.argsort(np.argsort(roster.ids))[roster.patient],
        ungrouped=tuple(compress(patients.arms, ungrouped)),
    )


def _ungrouped(patients: Patients, fields: Sequence[Field]) -> Mask:
    """Mark the arms in which no patient has a cluster. Any other blank is refused."""
    arm, arms = patients.arm, len(patients.arms)
    filled = [field.filled() for field in fields]
    named = np.all(filled, axis=0)
    ungrouped = (np.bincount(arm, named, arms) == 0) & (np.bincount(arm, minlength=arms) > 0)
    ungrouped &= named.any() and patients.period is None
    for field, own in zip(fields, filled, strict=True):
        if (blank := ~own & ~ungrouped[arm]).any():
            hint = "fill it in"
            if patients.period is None:
                hint += "; only a whole arm may be without clusters"
            raise field.error(blank, "but every patient needs a cluster", hint)
        if (several := ~own & (patients.weights > 1)).any():
            problem = "so the row is a cluster of one patient, but its weight is more than 1"
            raise field.error(several, problem, "give each such patient a row of their own")
    return ungrouped


def _roster(patients: Patients, fields: Sequence[Field], alone: Mask) -> Roster:
    """Say whose each row is. A patient who is `alone` is named by their id, or else their row."""
    roster = Roster.by(fields)
    if not alone.any():
        return roster
    names = roster.ids[roster.patient]
    own = patients.row_numbers if patients.ids is None else patients.ids
    names[alone] = [f"{_ALONE}{each}" for each in own[alone].tolist()]
    ids, cluster = np.unique(names, return_inverse=True)
    return Roster(cluster, ids)


def cluster_names(trial: Trial, fields: Sequence[Field]) -> NDArray[np.str_]:
    """Name each row's cluster. The `fields` have a cell for each row of the trial."""
    roster = _roster(trial, fields, np.isin(trial.arms, trial.ungrouped)[trial.arm])
    return roster.ids[roster.patient].astype(str)


def check_clusters(treatment: Treatment, trial: Trial, findings: Findings) -> None:
    if trial.cluster is None:
        return
    cells = ClusterCells.of(trial.primary_alone())
    counts = cells.counts(len(trial.arms))
    if counts.min() < FEWEST_CLUSTERS:
        hint = "with so few, no analysis can tell the treatment from the clusters"
        if counts.min() == 1 and counts.max() >= FEWEST_CLUSTERS:
            hint = f"{_ONE_ARM}; otherwise, {hint}"
        raise DataError(too_few_clusters(trial, counts), hint)
    sizes = cells.sizes
    if trial.period is not None:  # A cluster's time in each arm differs by design.
        sizes = np.bincount(cells.cluster, sizes)[cells.cluster] * (sizes > 0)
    shares = sizes / np.bincount(cells.arm, sizes)[cells.arm]
    doubt = None
    if counts.min() < FEW_CLUSTERS:
        doubt = f"has only {counted(round(counts.min()), 'cluster')}", counts.argmin()
    elif shares.max() > _DOMINANT and not treatment.weighs_clusters:
        doubt = f"has {shares.max():.0%} of its patients in one cluster", cells.arm[shares.argmax()]
    if doubt:
        findings.warn(
            "few_clusters",
            f"The arm {quoted(trial.arms[doubt[1]])} {doubt[0]}. The interval allows for that, "
            "but then leans on the clusters' means being about normal, and a bootstrap's is too "
            "narrow.",
        )
    elif not treatment.weighs_clusters:
        _warn_of_unequal_sizes(trial, counts, 1 / np.bincount(cells.arm, shares**2), findings)
    if trial.period is None:
        _check_mixing(treatment, trial, cells, findings)


def _warn_of_unequal_sizes(
    trial: Trial, counts: Floats, effective: Floats, findings: Findings
) -> None:
    """`effective` is the number of equal clusters that each arm's are worth, by Kish's formula."""
    arm = effective.argmin()
    if round(effective[arm]) < FEW_CLUSTERS:
        findings.warn(
            "unequal_clusters",
            f"The {counts[arm]:,.0f} clusters of {quoted(trial.arms[arm])} differ so much in size "
            f"that they count as {effective[arm]:.0f} equal ones. The estimate rests on the few "
            "largest, and its interval may be too narrow if the effect depends on size.",
            "" if trial.periods else _WEIGH_ALIKE,
        )


def _check_mixing(
    treatment: Treatment, trial: Trial, cells: ClusterCells, findings: Findings
) -> None:
    cluster = cells.cluster[cells.of_rows]
    first = np.unique(cluster, return_index=True)[1][cluster]
    mixed = np.bincount(cells.cluster) > 1
    if 0 < mixed.sum() <= _FEW_MIXED * len(mixed):
        findings.warn(
            "mixed_clusters",
            f"Only {mixed.sum():,} of the {len(mixed):,} clusters hold more than one arm, first "
            f"in row {trial.row_numbers[trial.arm != trial.arm[first]][0]}.",
            "If clusters were randomised whole, use the arm as randomised.",
        )
    if (
        not (mixed.any() or trial.ungrouped)
        and (moved := trial.strata != trial.strata[first]).any()
    ):
        row = int(moved.argmax())
        raise DataError(
            f"the rows {trial.row_numbers[first[row]]} and {trial.row_numbers[row]} are of one "
            f"cluster, but differ in {listing(treatment.strata)}",
            "a cluster that is randomised whole has one stratum; list other columns as covariates",
        )
