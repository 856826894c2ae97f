"""The outcome's margin fitted alone, with the arms and any further terms in its shift."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.methods.nami.estimability import require_overlap
from nami_cli.methods.nami.fitted import FittedModel, from_fit
from nami_cli.methods.nami.margins import arm_dummies, build_margin, with_support
from nami_cli.model.fit import fit_model
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.point import TOLERANCE
from nami_cli.model.start import start_joint
from nami_cli.trial import Trial


def fit_outcome(
    trial: Trial, rows: Mask, terms: Floats | None = None, tolerance: float = TOLERANCE
) -> FittedModel:
    """Fit on `rows`, with the support from the whole trial. `terms` has a row for each of them."""
    used = trial if rows.all() else trial.take(rows)
    require_overlap(used)
    outcome, warnings = with_support(trial.outcome, trial.weights)
    used = used.replace_outcome(replace(used.outcome, support=outcome.support))
    shift = arm_dummies(used) if terms is None else np.hstack([arm_dummies(used), terms])
    likelihood = Likelihood([build_margin(used.outcome, "outcome", shift)], used.weights)
    fit = fit_model(likelihood, start_joint(likelihood, {}), tolerance=tolerance)
    return replace(from_fit(used, fit), rows=np.flatnonzero(rows), notices=warnings)
