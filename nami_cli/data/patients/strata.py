"""The randomisation's strata: one for each combination of their columns."""

from collections.abc import Sequence

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.spelling import fold
from nami_cli.data.findings import Findings
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.methods import DEFAULT_METHODS
from nami_cli.spec.spec import Spec
from nami_cli.trial import Trial

_CELLS_SHOWN = 5


def read_strata(
    fields: Sequence[Field], arm: Integers, findings: Findings, *, combined: bool = True
) -> Integers:
    """Unless they are `combined`, the columns matter only one by one, as in minimisation."""
    strata = np.zeros(len(arm), dtype=np.intp)
    if not fields:
        return strata
    columns = [read_levels(field, (), findings, words_are_levels=True) for field in fields]
    for field, levels in zip(fields, columns, strict=True):
        if blank := np.count_nonzero(levels.codes < 0):
            findings.warn(
                "missing_stratum",
                f"The stratum {quoted(field.name)} is blank in {counted(blank, 'row')}; "
                "blank counts as a level of its own.",
            )
        cells = strata * (len(levels.names) + 1) + levels.codes + 1
        _, first_rows, strata = np.unique(cells, return_index=True, return_inverse=True)

    mixed = np.bincount(strata, weights=arm != arm[first_rows][strata]) > 0
    if (lone := first_rows[~mixed]).size and combined:
        shown = [describe_stratum(fields, row) for row in lone[:_CELLS_SHOWN]]
        more = f"; and {lone.size - _CELLS_SHOWN:,} more" if lone.size > _CELLS_SHOWN else ""
        findings.warn(
            "single_arm_stratum",
            f"Only one arm occurs in {lone.size:,} of the {mixed.size:,} strata, and those add "
            f"nothing to a stratified test: {'; '.join(shown)}{more}.",
        )
    return strata


def describe_stratum(fields: Sequence[Field], row: int) -> str:
    """The stratum of this row, as in "site = `3`, sex = `F`"."""
    columns = (read_levels(field, (), Findings(), words_are_levels=True) for field in fields)
    return ", ".join(
        f"{field.name} = {quoted((*levels.names, '')[levels.codes[row]])}"
        for field, levels in zip(fields, columns, strict=True)
    )


def warn_of_unadjusted_strata(spec: Spec, trial: Trial, findings: Findings) -> None:
    methods = [m for m in spec.methods or DEFAULT_METHODS if not spec.allows_for_strata(m)]
    adjusted = {fold(covariate.name) for covariate in spec.covariates}
    unadjusted = [name for name in spec.treatment.strata if fold(name) not in adjusted]
    if methods and unadjusted and not _covariates_tell_strata(trial):
        findings.warn(
            "strata_not_adjusted",
            f"The randomisation was stratified by {listing(unadjusted)}, which the covariates "
            "do not include, so these methods' intervals may be wider than they need be: "
            f"{', '.join(methods)}.",
        )


def _covariates_tell_strata(trial: Trial) -> bool:
    """Whether those that are constant within every stratum together tell the strata apart."""
    _, first, stratum = np.unique(trial.strata, return_index=True, return_inverse=True)
    values = (np.nan_to_num(column.lower, nan=-np.inf) for column in trial.covariates)
    constant = [each[first] for each in values if np.array_equal(each[first][stratum], each)]
    return np.unique([np.zeros(len(first)), *constant], axis=1).shape[1] == len(first)
