"""The randomisation's strata: one for each combination of their columns."""

from collections.abc import Sequence

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.levels import read_levels
from nami_cli.data.spelling import fold
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.analysis import Spec

_CELLS_SHOWN = 5


def read_strata(spec: Spec, fields: Sequence[Field], arm: Integers, findings: Findings) -> Integers:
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
        combined = strata * (len(levels.names) + 1) + levels.codes + 1
        _, first_rows, strata = np.unique(combined, return_index=True, return_inverse=True)

    mixed = np.bincount(strata, weights=arm != arm[first_rows][strata]) > 0
    if (lone := first_rows[~mixed]).size:
        cells = [
            ", ".join(
                f"{field.name} = {quoted((*levels.names, '')[levels.codes[row]])}"
                for field, levels in zip(fields, columns, strict=True)
            )
            for row in lone[:_CELLS_SHOWN]
        ]
        more = f"; and {lone.size - _CELLS_SHOWN:,} more" if lone.size > _CELLS_SHOWN else ""
        findings.warn(
            "single_arm_stratum",
            f"Only one arm occurs in {lone.size:,} of the {mixed.size:,} strata, and those add "
            f"nothing to a stratified test: {'; '.join(cells)}{more}.",
        )
    adjusted = {fold(covariate.name) for covariate in spec.covariates}
    if unadjusted := [field.name for field in fields if fold(field.name) not in adjusted]:
        findings.warn(
            "strata_not_adjusted",
            f"The randomisation was stratified by {listing(unadjusted)}, which the covariates "
            "do not include, so the model's intervals may be wider than they need be.",
        )
    return strata
