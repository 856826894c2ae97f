"""The randomisation test of an arm against control. It needs no model to be right."""

import numpy as np

from nami_cli.inference.rerandomise import randomisation_test
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.methods.transformation.nominal import remove_levels
from nami_cli.results.analysis import Randomisation
from nami_cli.spec.analysis import Inference


def randomisation_p_value(
    estimate: ModelEstimate, arm: int, settings: Inference
) -> tuple[float, Randomisation]:
    """`arm` counts from 0 after the control.

    The scores come from the fit in which this arm and control are one group, so they are the
    same whichever of their patients had which. The patients of other arms stay where they are.
    """
    trial = estimate.trial
    rows = trial.outcome.present & ((trial.arm == 0) | (trial.arm == arm + 1))
    weights = trial.weights[rows]
    shifts = [estimate.indices[arm]]
    if estimate.models_censoring:  # Its margin ends with the arms, just before the outcome's.
        shifts.append(estimate.outcome_indices[0] - len(estimate.effects) + arm)
    null = estimate.fit.holding(np.array(shifts), np.zeros(len(shifts)))
    scores = estimate.fit.shift_scores(null)[rows]
    return randomisation_test(
        remove_levels(scores, weights, estimate.nominal, rows),
        weights,
        trial.arm[rows] > 0,
        trial.strata[rows],
        draws=settings.randomisations,
        seed=settings.seed,
    )
