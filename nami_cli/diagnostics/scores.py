"""Score tests of added parameters, at a fit that was made without them."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from nami_cli.arrays import Floats, Integers
from nami_cli.model.likelihood import Likelihood
from nami_cli.results.diagnostics import ChiSquared

_UNIDENTIFIED = 1e-8  # The share of a parameter's information that rounding alone can leave.


class Scores(NamedTuple):
    """The gradient, the observed information, and the sum of each patient's score squared."""

    gradient: Floats
    information: Floats
    squares: Floats

    def along(self, directions: Floats) -> "Scores":
        """The same for new parameters, each of which moves the old along one column."""
        return Scores(
            directions.T @ self.gradient,
            directions.T @ self.information @ directions,
            directions.T @ self.squares @ directions,
        )


def scores_at(likelihood: Likelihood, parameters: Floats) -> Scores:
    point = likelihood.evaluate(parameters)
    assert point.hessian is not None
    squares = np.zeros_like(point.hessian)
    for latent in likelihood.latents(parameters):
        rows = latent.row_scores() * np.sqrt(likelihood.weights[latent.block.rows, None])
        squares += rows.T @ rows
    return Scores(point.gradient, -point.hessian, squares)


def score_tests(
    scores: Scores, groups: list[Integers], inflation: float = 1.0
) -> list[ChiSquared | None]:
    """Test each group of added parameters, or give None if the data say nothing about it.

    The groups come last, and the parameters before them are projected out. Of the model's
    variance and the empirical one, that which gives the smaller statistic counts: heavy tails
    mislead the first, and sparse data the second.
    """
    fitted = min(group.min() for group in groups)
    information = scores.information
    scale = np.sqrt(np.maximum(information.diagonal(), np.finfo(float).tiny))
    unit = information / scale / scale[:, None]
    explained = np.linalg.lstsq(unit[:fitted, :fitted], unit[:fitted, fitted:], rcond=1e-12)[0]
    efficient = scores.along(np.vstack([-explained, np.eye(len(scale) - fitted)]) / scale[:, None])
    return [_test(efficient, group - fitted, inflation) for group in groups]


def _test(scores: Scores, group: Integers, inflation: float) -> ChiSquared | None:
    values, vectors = np.linalg.eigh(scores.information[np.ix_(group, group)])
    kept = values > _UNIDENTIFIED
    if not kept.any():
        return None
    whiten = vectors[:, kept] / np.sqrt(values[kept])
    score = scores.gradient[group] @ whiten
    squares = whiten.T @ scores.squares[np.ix_(group, group)] @ whiten
    robust = score @ np.linalg.pinv(squares, hermitian=True) @ score
    statistic = max(float(min(score @ score, robust)), 0.0) / inflation
    df = len(score)
    return ChiSquared(statistic=statistic, df=df, p_value=float(chdtrc(df, statistic)))
