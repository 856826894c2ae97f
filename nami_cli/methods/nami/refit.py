"""A fitted model again on a resample of its patients, from where it stood."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.methods.nami.estimability import require_overlap
from nami_cli.methods.nami.fitted import FittedModel, from_fit
from nami_cli.methods.nami.nominal import adjust_for_levels
from nami_cli.model.fit import REFIT_TOLERANCE, fit_model
from nami_cli.model.likelihood import Likelihood


def refit(model: FittedModel, weights: Floats) -> FittedModel:
    """The model under other weights, some 0, for `model.trial`. The bases stay the same."""
    rows = np.flatnonzero(weights)
    trial = replace(model.trial, weights=weights).take(rows)
    require_overlap(trial)
    before = model.fit
    margins = [margin.take(before.likelihood.kind[rows]) for margin in before.likelihood.margins]
    fit = fit_model(
        Likelihood(margins, trial.weights, before.likelihood.shrinkage),
        before.parameters,
        fixed=before.fixed,
        tolerance=REFIT_TOLERANCE,
    )
    again = from_fit(trial, fit)
    if model.nominal:
        again = adjust_for_levels(again, [column.take(rows) for column in model.nominal])
    if model.lattice is None:
        return again
    moved = again.parameters + (model.lattice.parameters - before.parameters)
    return again.moved(moved, again.outcome_covariance)
