"""A fitted model again on a resample of its patients, from where it stood."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.methods.transformation.estimability import require_overlap
from nami_cli.methods.transformation.estimate import ModelEstimate, from_fit
from nami_cli.methods.transformation.nominal import adjust_for_levels
from nami_cli.model.fit import REFIT_TOLERANCE, fit_model
from nami_cli.model.likelihood import Likelihood


def refit_effects(estimate: ModelEstimate, weights: Floats) -> Floats:
    """The effects under other weights, some 0, for `estimate.trial`. The bases stay the same."""
    rows = np.flatnonzero(weights)
    trial = replace(estimate.trial, weights=weights).take(rows)
    require_overlap(trial)
    before = estimate.fit
    margins = [margin.take(before.likelihood.kind[rows]) for margin in before.likelihood.margins]
    fit = fit_model(
        Likelihood(margins, trial.weights),
        before.parameters,
        fixed=before.fixed,
        tolerance=REFIT_TOLERANCE,
    )
    again = from_fit(trial, fit)
    if estimate.nominal:
        again = adjust_for_levels(again, [column.take(rows) for column in estimate.nominal])
    if estimate.lattice is None:
        return again.effects
    return again.effects + (estimate.lattice.parameters - before.parameters)[estimate.indices]
