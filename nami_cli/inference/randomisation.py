"""The randomisation test of an arm against control. It needs no model to be right."""

from nami_cli.design import design_of
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.nominal import remove_levels
from nami_cli.methods.nami.profile import null_scores
from nami_cli.results.estimates import Randomisation
from nami_cli.runtime.progress import stage
from nami_cli.spec.analysis import Analysis


@stage("Randomisation test")
def randomisation_p_value(
    model: FittedModel, arm: int, analysis: Analysis
) -> tuple[float, Randomisation]:
    """`arm` counts from 0 after the control.

    The scores come from the fit in which this arm and control are one group, so they are the
    same whichever of their patients had which. The patients of other arms stay where they are.
    """
    trial = model.trial
    rows = trial.followed & ((trial.arm == 0) | (trial.arm == arm + 1))
    weights, scores = trial.weights[rows], null_scores(model, arm, rows)
    return design_of(analysis, trial).reassignment_test(
        remove_levels(scores, weights, model.nominal, rows),
        rows,
        draws=analysis.inference.randomisations,
        seed=analysis.inference.seed,
    )
