"""How much of the patients' scores for a shift of the outcome the fitted parameters absorb.

A patient's information for such a shift is j. Let g say how each parameter moves their score,
and C be the parameters' covariance. Fitting then takes g' C g out of j, just as a regression
takes a patient's leverage out of their residual.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.regression.linear import least_squares

_STEP = 1e-4
# With fewer visits than coefficients some directions have no information, and no leverage. The
# ridge keeps rounding error from being divided by rounding error there.
_RIDGE = 1e-11


class Absorption(NamedTuple):
    """`squares` sums the squared scores, and `information` sums j.

    `by_others` is the share of it that all parameters but one effect absorb, and `by_arm` the
    share of each arm's that all parameters do.
    """

    squares: float
    information: float
    by_others: float
    by_arm: Floats


def absorption(model: FittedModel) -> Absorption:
    fit, shift = model.fit, model.shift_directions()[:, 0]
    covariance = fit.solve(np.eye(len(shift)), _RIDGE)
    effects = fit.covariance_with(model.indices)
    of_effects = np.linalg.inv(effects[model.indices])
    squares, own, absorbed, each = np.empty((4, model.distinct_patients))
    for rows, scores, slopes in _slopes(model, shift):
        along = slopes @ effects
        squares[rows], each[rows] = (scores @ shift) ** 2, -slopes @ shift
        absorbed[rows] = ((slopes @ covariance) * slopes).sum(axis=1)
        own[rows] = ((along @ of_effects) * along).sum(axis=1) / len(of_effects)
    weights, trial, kind = fit.likelihood.weights, model.trial, fit.likelihood.kind
    information = -shift @ fit.hessian @ shift
    # No patient can lose more than all they have, though an outlier's slopes would say so.
    parts = np.minimum(absorbed, np.abs(each)), each
    by_arm = [np.bincount(trial.arm, trial.weights * part[kind]) for part in parts]
    return Absorption(
        float(weights @ squares),
        float(information),
        float(weights @ (absorbed - own) / information),
        by_arm[0] / by_arm[1],
    )


def _slopes(model: FittedModel, shift: Floats) -> Iterable[tuple[Integers, Floats, Floats]]:
    """Block by block, some merged rows, their scores, and g by the symmetry of second derivatives.

    With visits, the shift follows the parameters so that its score stays uncorrelated with the
    other visits' scores. What these predict of g is therefore no part of it.
    """
    fit = model.fit
    both = zip(*(fit.row_scores(fit.parameters + step * shift) for step in (0, _STEP)), strict=True)
    blocks = ((rows, scores, (moved - scores) / _STEP) for (rows, scores), (_, moved) in both)
    if len(model.shifted) == 1:
        return blocks
    rows, scores, slopes = map(np.concatenate, zip(*blocks, strict=True))
    others = scores[:, [model.layout.coefficients(j)[0] for j in model.shifted[1:]]]
    predicted = others @ least_squares(others, slopes, fit.likelihood.weights[rows])
    return [(rows, scores, slopes - predicted)]
