"""Are values missing more often in one arm than in the others?"""

import numpy as np
from scipy.special import gammaln, softmax

from nami_cli.arrays import Integers
from nami_cli.diagnostics.subject import Subject
from nami_cli.diagnostics.verdict import Verdict, adjusted, named, rejects, smallest
from nami_cli.results.diagnostics import Missing, MissingDetails


def check_missing(subject: Subject) -> Verdict:
    trial = subject.trial
    columns = (trial.outcome, *trial.covariates)
    arms = len(trial.arms)
    patients = np.bincount(trial.arm, trial.weights, arms).astype(np.int64)
    counts = [
        np.bincount(trial.arm, trial.weights * ~column.present, arms).astype(np.int64)
        for column in columns
    ]
    p_values = adjusted([_p_value(missing, patients) for missing in counts])
    variables = tuple(
        Missing(name=column.name, missing=tuple(missing.tolist()), p_value=p)
        for column, missing, p in zip(columns, counts, p_values, strict=True)
    )
    unequal = [variable.name for variable in variables if rejects(variable.p_value)]
    share = counts[0].sum() / patients.sum()
    if unequal:
        sentence = (
            f"The share of missing values in {named(unequal)} differs between the arms: find out "
            "why, since the estimate holds only if values are missing at random."
        )
    elif share:
        sentence = (
            f"The outcome is missing for {counts[0].sum():,} of {patients.sum():,} patients, and "
            "no arm lacks values more often than chance explains; the estimate still assumes "
            "that they are missing at random."
        )
    elif np.any(counts):
        sentence = (
            "Every patient analysed has an outcome, and no arm lacks covariates more often than "
            "chance explains, so nothing needs to change."
        )
    else:
        sentence = "No patient analysed has a missing value."
    details = MissingDetails(patients=tuple(patients.tolist()), variables=variables)
    return Verdict(sentence, bool(unequal), smallest(p_values), details)


def _p_value(missing: Integers, patients: Integers) -> float | None:
    """Fisher's exact test of each arm against the rest, since counts are often small."""
    total, everyone = int(missing.sum()), int(patients.sum())
    if not total:
        return None
    arms = range(len(patients) if len(patients) > 2 else 1)
    each = [_fisher(int(missing[arm]), int(patients[arm]), total, everyone) for arm in arms]
    return min(1.0, len(each) * min(each))


def _fisher(seen: int, size: int, total: int, everyone: int) -> float:
    """The chance of a count in an arm of this size that is no likelier than the one seen."""
    rest = everyone - size
    # Forty standard deviations from the mean, a count has no chance left that a float can hold.
    mean, reach = total * size // everyone, 200 + 40 * int(total**0.5)
    counts = np.arange(max(0, total - rest, mean - reach), min(size, total, mean + reach) + 1)
    cells = np.array([counts, size - counts, total - counts, rest - total + counts])
    chances = softmax(-gammaln(cells + 1).sum(axis=0))
    return float(chances[chances <= chances[counts == seen].sum() * (1 + 1e-7)].sum())
