"""The unadjusted estimate, less the part of its error that the covariates predict.

With W the arm and p its share, (W - p) times any function of the baseline covariates has a mean
of zero by randomisation alone. Subtracting it therefore changes the variance and never the limit.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.base import Design
from nami_cli.linearised import Linearised
from nami_cli.methods.base import Estimate, pair_rows
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.model_free.assembly import model_free_estimate
from nami_cli.methods.model_free.products import choose_products
from nami_cli.methods.model_free.shrinkage import Priors, predict
from nami_cli.methods.regression.features import Features, factors
from nami_cli.methods.regression.linear import centred, centred_within
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.spec import limits
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> Estimate:
    if analysis.loss != "at_random":
        return _estimate(Completion(trial), analysis, target)
    from nami_cli.methods.missing.loss import LossModels  # Only this needs the models of loss.

    losses = LossModels(trial, analysis)

    def at_visit(index: int) -> Estimate:
        found = _estimate(losses.completion(index), analysis, target)
        return replace(found, at_visit=at_visit, losses=losses)

    return at_visit(len(trial.earlier))


def _estimate(completion: Completion, analysis: Analysis, target: Target) -> Estimate:
    is_wide = len(analysis.covariates) > limits.COVARIATES_IN_MODEL
    flexible = analysis.options.augmented.terms == "flexible" and not is_wide
    found = model_free_estimate(
        completion, analysis, target, partial(adjust_for_baseline, flexible)
    )
    choices = [found.variant, completion.words]
    if flexible and completion.trial.covariates:
        choices.append("with squares and products")
    notes = [*found.notes]
    if is_wide and (analysis.options.augmented.terms == "flexible" or completion.words):
        message = (
            f"With over {limits.COVARIATES_IN_MODEL} covariates, `augmented` forms no squares or "
            f"products of them, and any model of loss uses the first {limits.COVARIATES_IN_MODEL}. "
            "NAMI and the regressions cannot take so many."
        )
        notes.append(Notice("many_covariates", message))
    return replace(found, variant=", ".join(filter(None, choices)) or None, notes=tuple(notes))


def adjust_for_baseline(flexible: bool, design: Design, plain: Linearised) -> Linearised:
    """Each arm's effect is adjusted on the rows of that arm and of control."""
    errors = [
        _predicted_error(design, flexible, arm, influence)
        for arm, influence in enumerate(plain.influence.T, 1)
    ]
    return plain - Linearised.stack(errors)


def _predicted_error(design: Design, flexible: bool, versus: int, influence: Floats) -> Linearised:
    trial = design.trial
    rows = pair_rows(trial, versus)
    weights, arm = trial.weights[rows], np.minimum(trial.arm[rows], 1)
    covariates = [column.take(rows) for column in trial.covariates]
    share = weights @ arm / weights.sum()
    assignment = (arm - share) / np.sqrt(share * (1 - share))
    if (importance := design.weighted.importance) is not None:
        assignment *= importance[rows]
    groups = np.unique(design.groups[rows], return_inverse=True)[1]
    response = centred_within(influence[rows, None], weights, groups)[:, 0]
    units, standing = design.units(rows), design.weighted.weights[rows]
    totals = units.totals(response[:, None])[:, 0]

    def regress(terms: Features, priors: Priors) -> tuple[float, Floats]:
        """The predicted error, and each row's part in it with its unit left out."""
        imbalance = terms.totals(groups, weights * assignment).sum(axis=0) / trial.weights.sum()
        # Within the arms, so that neither the effect nor chance imbalance bends the slopes.
        means = (
            terms.totals(groups, standing) / np.maximum(np.bincount(groups, standing), 1)[:, None]
        )

        def within(block: slice) -> Floats:
            return (terms.take(block) - means[groups[block]]) * assignment[block, None]

        columns, scales = units.design(within)
        priors = priors._replace(most_wide=units.most_selected(priors.most_wide))
        at = imbalance / scales
        error, held_out = predict(columns, totals, units.weights, units.leverage, at, priors)
        # The sandwich allows for each arm's mean itself, so that part of leaving out is undone.
        return error, units.shared(totals - held_out * (1 - units.leverage))

    terms = Features.of(covariates, weights)
    priors = Priors.alike(terms.count)
    if flexible and response.any():
        linear = terms, priors
        residuals = cache(lambda: centred(assignment * (response - regress(*linear)[1]), weights))
        more = choose_products(*factors(covariates, weights), terms.count, weights, residuals)
        terms = terms.beside(centred(more.columns, weights))
        priors = Priors(np.append(priors.dense, more.dense), np.append(priors.odds, more.odds))
    explained = np.zeros(len(influence))
    error, explained[rows] = regress(terms, priors)
    return Linearised.scalar(error, explained)
