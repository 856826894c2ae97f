"""Whether the arms have the same shares in every stratum, and whether they can be weighted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from nami_cli.arrays import Floats, Integers
from nami_cli.data.cells.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.patients.strata import describe_stratum, read_strata
from nami_cli.design.by_stratum import FEWEST_IN_CELL
from nami_cli.design.cells import cell_counts
from nami_cli.design.clusters import ClusterCells, one_row_each
from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.spec.spec import Spec
from nami_cli.trial import Trial

_FALSE_ALARMS = 0.01
_UNDER_BLOCKS = 0.05  # Blocks keep the arms far closer in step than the test assumes.


def check_allocation(spec: Spec, fields: Sequence[Field], trial: Trial, findings: Findings) -> None:
    """`fields` are the strata's columns."""
    if spec.treatment.weighs_by_stratum:
        _refuse_small_cells(fields, trial, findings)
    elif fields:
        if trial.cluster is not None and ClusterCells.of(trial).are_clusters:
            first = np.unique(trial.cluster, return_index=True)[1]
            fields, trial = [field.take(first) for field in fields], one_row_each(trial)
        level = _UNDER_BLOCKS if spec.treatment.balances_strata else _FALSE_ALARMS
        _warn_of_unequal_shares(fields, trial, level, findings)


def _refuse_small_cells(fields: Sequence[Field], trial: Trial, findings: Findings) -> None:
    if len(short := np.argwhere(cell_counts(trial, trial.weights) < FEWEST_IN_CELL)):
        stratum, arm = short[0]
        place = describe_stratum(fields, int(np.argmax(trial.strata == stratum)))
        findings.refuse(
            DataError(
                f"`allocation: by_stratum` needs {FEWEST_IN_CELL} patients of every arm in every "
                f"stratum, and {quoted(trial.arms[arm])} has fewer where {place}",
                "merge strata that had the same ratio; if the arm was not open there, compare it "
                "alone with control, and select its strata with `where`",
            )
        )


def _warn_of_unequal_shares(
    fields: Sequence[Field], trial: Trial, level: float, findings: Findings
) -> None:
    """Each column is tested alone too, since many sites would hide a change between two periods."""
    groups = [fields, *([field] for field in fields if len(fields) > 1)]
    for group in reversed(groups):
        strata = read_strata(group, trial.arm, Findings())
        counts = cell_counts(replace(trial, strata=strata), trial.weights)
        if _p_value(counts) < level / len(groups):
            findings.warn("allocation_differs", _message(group, trial, strata, counts))
            return


def _p_value(counts: Floats) -> float:
    """Pearson's test that the arms have the same shares in every stratum."""
    counts = counts[:, counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return float(chdtrc(df, ((counts - expected) ** 2 / expected).sum())) if df else 1.0


def _message(fields: Sequence[Field], trial: Trial, strata: Integers, counts: Floats) -> str:
    sizes, overall = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
    excess = (counts - np.outer(sizes, overall)) / np.sqrt(sizes)[:, None]
    stratum, arm = np.unravel_index(excess.round(9).argmax(), excess.shape)
    place = describe_stratum(fields, int(np.argmax(strata == stratum)))
    return (
        "The arms' shares differ between the strata by more than chance: "
        f"{quoted(trial.arms[arm])} has {counts[stratum, arm] / sizes[stratum]:.0%} of those "
        f"randomised where {place}, and {overall[arm]:.0%} of all. If the ratio differed by "
        "design, the effect is biased until you set `treatment.allocation: by_stratum`."
    )
