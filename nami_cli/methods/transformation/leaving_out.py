"""What leaving out one patient, or one covariate, does to a fit, without fitting again."""

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.methods.transformation.fitted import FittedModel
from nami_cli.methods.transformation.latent_values import marginalise
from nami_cli.model.quadratic import invert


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


def step_without(model: FittedModel, covariate: str) -> tuple[Floats, Floats] | None:
    """The effects' changes and their variances, by one Newton step of the smaller model.

    The full fit already estimates its parameters, so one step nearly ends it. What nominal
    covariates and the lattice did to the full estimate carries over unchanged.
    """
    fit = model.fit
    variable = model.variable(next(c for c in model.joined if c.name == covariate))
    likelihood, kept = marginalise(fit, np.arange(model.layout.variables) != variable)
    point, free = likelihood.evaluate(fit.parameters[kept]), fit.free[kept]
    if point.hessian is None:
        return None
    unit = (kept[free, None] == model.indices).astype(float)
    covariance = invert(-point.hessian[np.ix_(free, free)], unit)
    if covariance is None:
        return None
    return point.gradient[free] @ covariance, (unit * covariance).sum(axis=0) * model.stretch**2
