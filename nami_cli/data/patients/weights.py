"""How many patients each row stands for."""

import re

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.numbers import read_numbers
from nami_cli.data.findings import Findings
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, quoted
from nami_cli.spec import limits
from nami_cli.trial import Trial

# Whole words, in a name such as `fu_days`, `PersonYears` or `TRTDURD`.
_TIME_WORDS = re.compile(
    r"(?<![a-z])((fu|obs|person|patient|p)?(day|week|month|year|yr|time)s?|exposure|follow ?up|fu"
    r"|duration|trtdur[a-z]?)(?![a-z])"
)
_FEWEST_ROWS = 20
_HEAVY = 5  # The median weight from which rows of unlike patients are hard to believe.


def read_weights(field: Field) -> Floats:
    weights = read_numbers(field)
    if (bad := ~(weights >= 0) | (weights != np.floor(weights))).any():
        raise field.error(
            bad,
            "expected a whole number of patients",
            "`weights` counts identical patients; it cannot hold sampling or propensity weights, "
            "nor a time at risk, which is a count's `exposure`",
        )
    if weights.sum() > limits.PATIENTS:
        raise DataError(
            f"{field.place}: the weights add up to more than the limit of {limits.PATIENTS:,}",
            "check that the column counts patients",
        )
    return weights


def warn_of_exposure(field: Field, trial: Trial, findings: Findings) -> None:
    """Warn of weights that look like a time at risk, which would shrink every interval."""
    if trial.patients == len(trial.weights):
        return
    names = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{field.name} {field.cells.label or ''}").lower()
    is_time = field.cells.clock or _TIME_WORDS.search(names)
    is_heavy = len(trial.weights) >= _FEWEST_ROWS and np.median(trial.weights) >= _HEAVY
    if (is_time and not _counts_patients(names)) or (is_heavy and _has_single_patients(trial)):
        findings.warn(
            "weights_like_exposure",
            f"{quoted(field.name)} looks like a time at risk, but as `weights` it counts "
            f"identical patients: it turns {counted(len(trial.weights), 'row')} into "
            f"{counted(trial.patients, 'patient')}, and narrows every interval to match.",
            "If each row is one patient, remove `weights`; for a rate, use `type: count` with "
            "`exposure`.",
        )


def _counts_patients(names: str) -> bool:
    """Whether a name speaks of a count of patients, as `n_week12` and "Patients at week 12" do."""
    return bool(re.search(r"(?<![a-z])(n|patients|subjects|count|freq)(?![a-z])", names))


def _has_single_patients(trial: Trial) -> bool:
    """Whether the rows look like patients, and not like the cells of a table of frequencies.

    Patients have ids or fine measurements, or else many of them agree in everything analysed.
    """
    outcomes = (part for visit in trial.visits for part in visit.parts)
    columns = (*outcomes, *trial.covariates, *trial.subgroups)
    measured = (each for each in columns if each.basis and each.type != "survival")
    if trial.ids is not None or any(len(np.unique(c.lower)) > _FEWEST_ROWS for c in measured):
        return True
    ends = (np.nan_to_num(end, nan=-1) for each in columns for end in (each.lower, each.upper))
    cells = np.unique([trial.arm, trial.strata, *ends], axis=1).shape[1]
    return len(trial.weights) > _FEWEST_ROWS * cells
