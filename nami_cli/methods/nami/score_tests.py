"""Score tests of whether some part of a fitted model differs between the arms."""

import numpy as np
from scipy.special import chdtrc

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import EstimationError
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.quadratic import invert
from nami_cli.model.scores import Scores, scores_at
from nami_cli.results.diagnostics import ChiSquared

_UNIDENTIFIED = 1e-8  # The share of a score's variance that rounding alone can leave.


def constant_shift_test(model: FittedModel) -> ChiSquared | None:
    """The score test of gamma = 0 where a treated arm has G((1 + gamma) h(y) + shift)."""
    increments = model.layout.coefficients(model.layout.outcome)[1:]
    stretch = np.zeros((model.layout.size, 1))
    stretch[increments, 0] = model.parameters[increments]  # The rest of h only shifts it.
    return _arm_difference_tests(model, stretch)[0]


def equal_correlation_tests(
    model: FittedModel, covariates: list[int], inflation: float
) -> list[ChiSquared | None]:
    """Let the outcome's correlations differ by arm, as each covariate's slope would move them."""
    directions = np.zeros((model.layout.size, len(covariates)))
    directions[model.correlation_indices] = model.correlations().among[:, covariates]
    return _arm_difference_tests(model, directions, inflation)


def _arm_difference_tests(
    model: FittedModel, directions: Floats, inflation: float = 1.0
) -> list[ChiSquared | None]:
    """For each column, test whether the treated arms' parameters move along it from control's.

    None means that the data say nothing about it. `inflation` multiplies every variance.
    """
    fit, trial = model.fit, model.trial
    fitted, treated = int(fit.free.sum()), len(trial.arms) - 1
    parts = []
    for arm in range(treated + 1):
        rows = trial.arm == arm
        margins = [margin.take(fit.likelihood.kind[rows]) for margin in fit.likelihood.margins]
        share = trial.weights[rows].sum() / trial.weights.sum()
        likelihood = Likelihood(margins, trial.weights[rows], share * fit.likelihood.shrinkage)
        scores = scores_at(likelihood, fit.parameters)
        own = np.kron(directions, np.arange(1, treated + 1) == arm)
        parts.append(scores.along(np.hstack([np.eye(len(fit.free))[:, fit.free], own])))
    total = Scores(*(np.sum(part, axis=0) for part in zip(*parts, strict=True)))

    explained = invert(total.information[:fitted, :fitted], total.information[:fitted, fitted:])
    if explained is None:
        raise EstimationError("the fit ended at a saddle point, not a maximum")
    spread = np.sqrt(total.squares.diagonal()[fitted:])
    projection = np.vstack([-explained, np.eye(len(spread))]) / np.where(spread > 0, spread, np.inf)
    efficient = total.along(projection)
    return [
        _test(efficient, group, inflation) for group in np.arange(len(spread)).reshape(-1, treated)
    ]


def _test(scores: Scores, group: Integers, inflation: float) -> ChiSquared | None:
    """In each direction the larger of the empirical variance and the model's counts.

    Sparse data mislead the first, and heavy tails the second.
    """
    values, vectors = np.linalg.eigh(scores.squares[np.ix_(group, group)])
    kept = values > _UNIDENTIFIED
    if not kept.any():
        return None
    whiten = vectors[:, kept] / np.sqrt(values[kept])
    ratios, axes = np.linalg.eigh(whiten.T @ scores.information[np.ix_(group, group)] @ whiten)
    score = scores.gradient[group] @ whiten @ axes
    statistic = float((score**2 / np.maximum(ratios, 1.0)).sum() / inflation)
    df = len(score)
    return ChiSquared(statistic=statistic, df=df, p_value=float(chdtrc(df, statistic)))
