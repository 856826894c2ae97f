"""Whether a variable is missing more often in one arm than chance allows."""

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.findings import Findings
from nami_cli.data.trial import Column, Trial
from nami_cli.results.wording import quoted

_FALSE_ALARMS = 0.01  # For all covariates together.


def warn_of_presence_by_arm(trial: Trial, findings: Findings) -> None:
    """What is known before randomisation is as likely to be recorded in one arm as in another."""
    gapped = [column for column in trial.covariates if not column.present.all()]
    patients = np.bincount(trial.arm, trial.weights, len(trial.arms)).astype(np.int64)
    for column in gapped:
        missing = missing_by_arm(trial, column)
        if (presence_p_value(missing, patients) or 0) * len(gapped) < _FALSE_ALARMS:
            counts = ", ".join(
                f"{size - lacking:,} of {size:,} in {quoted(arm)}"
                for arm, size, lacking in zip(trial.arms, patients, missing, strict=True)
            )
            findings.warn(
                "covariate_presence",
                f"Whether the covariate {quoted(column.name)} is recorded depends on the arm: "
                f"{counts}. It was probably measured after randomisation, and can bias an "
                "adjusted effect; if so, remove it.",
            )


def missing_by_arm(trial: Trial, column: Column) -> Integers:
    counts = np.bincount(trial.arm, trial.weights * ~column.present, len(trial.arms))
    return counts.astype(np.int64)


def presence_p_value(missing: Integers, patients: Integers) -> float | None:
    """Fisher's exact test of each arm against the rest, since counts are often small."""
    total, everyone = int(missing.sum()), int(patients.sum())
    if not total:
        return None
    arms = range(len(patients) if len(patients) > 2 else 1)
    each = [_fisher(int(missing[arm]), int(patients[arm]), total, everyone) for arm in arms]
    return min(1.0, len(each) * min(each))


def _fisher(seen: int, size: int, total: int, everyone: int) -> float:
    """The chance of a count in an arm of this size that is no likelier than the one seen."""
    from scipy.special import gammaln, softmax  # Complete data are read without scipy.

    rest = everyone - size
    # Forty standard deviations from the mean, a count has no chance left that a float can hold.
    mean, reach = total * size // everyone, 200 + 40 * int(total**0.5)
    counts = np.arange(max(0, total - rest, mean - reach), min(size, total, mean + reach) + 1)
    cells = np.array([counts, size - counts, total - counts, rest - total + counts])
    chances = softmax(-gammaln(cells + 1).sum(axis=0))
    return float(chances[chances <= chances[counts == seen].sum() * (1 + 1e-7)].sum())
