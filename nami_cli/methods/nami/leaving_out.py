"""What leaving out one patient, or one covariate, does to a fit, without fitting again."""

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.methods.nami.fitted import FittedModel

_ABSENT = 1e-9  # The share of its information that rounding can leave an absent cell.


def distinct_rows(model: FittedModel) -> Integers:
    """The first row of each set of identical patients."""
    return np.sort(np.unique(model.fit.likelihood.kind, return_index=True)[1])


def first_order_changes(model: FittedModel) -> tuple[Floats, Floats]:
    """What leaving out one patient of each row does: each effect's change, and Cook's distance.

    The distance is that of all parameters together, in standard errors.
    """
    fit = model.fit
    covariance = fit.solve(np.eye(len(fit.parameters)))
    distances = np.empty(len(fit.likelihood.weights))
    changes = np.empty((len(distances), len(model.indices)))
    for rows, scores in fit.row_scores():
        steps = scores @ covariance
        changes[rows] = -steps[:, model.indices]
        distances[rows] = np.sqrt(np.abs((steps * scores).sum(axis=1)))
    return changes[fit.likelihood.kind], distances[fit.likelihood.kind]


def steps_without(model: FittedModel) -> tuple[Floats, Floats]:
    """For each of `joined` left out, the effects' changes and variances, by one scoring step.

    A row's cells act as normal observations of its latent vector: exactly so for points, and
    through their sites for intervals. Let g be the row's score for the latent means, and K its
    information. Forgetting cell j takes K[y, j] g[j] / K[j, j] from the outcome's score, and
    K[y, j]² / K[j, j] from its information. Each arm's mean then moves by its score over its
    information. The arms share all other parameters, so what those do cancels in the effects.
    What nominal covariates and the lattice did to the full estimate carries over unchanged.
    """
    fit, trial, y = model.fit, model.trial, model.layout.outcome
    covariates = np.array(model.layout.with_role("covariate"))
    outcome = np.full_like(covariates, y)
    # The first column has every covariate.
    scores, information = np.empty((2, model.distinct_patients, 1 + len(covariates)))
    for latent in fit.likelihood.latents(fit.parameters, fit.point.states):
        own, crossed = (latent.information(side, covariates) for side in (covariates, outcome))
        whole = latent.information(outcome[:1], outcome[:1])
        seen = own > _ABSENT * latent.copula.precision.diagonal()[covariates]
        slopes = np.where(seen, crossed / np.where(seen, own, 1.0), 0.0)
        score = latent.score[:, [y]]
        scores[latent.block.rows] = np.hstack([score, score - slopes * latent.score[:, covariates]])
        information[latent.block.rows] = np.hstack([whole, whole - slopes * crossed])

    kind = fit.likelihood.kind
    arms = (trial.arm == np.arange(len(trial.arms))[:, None]) * trial.weights
    totals = arms @ information[kind]
    means = arms @ scores[kind] / totals
    # How far an arm's shift moves its latent mean: the slope of the one score on the other.
    of_shift, of_mean = model.shift_scores()[:, 0], scores[kind, 0]
    units = (arms @ (of_shift * of_mean) / (arms @ of_mean**2))[:, None]
    moves = (means[:, 1:] - means[:, :1]) / units
    added = (1 / totals[:, 1:] - 1 / totals[:, :1]) / units**2
    return (moves[1:] - moves[0]).T, model.covariance.diagonal() + (added[1:] + added[0]).T
