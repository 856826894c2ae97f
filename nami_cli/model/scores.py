"""A likelihood's gradient, and the two estimates of its variance."""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.model.likelihood import Likelihood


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
    if point.hessian is None:
        raise EstimationError("the likelihood has no finite curvature at the estimate")
    gradient, squares = np.zeros(len(parameters)), np.zeros_like(point.hessian)
    for latent in likelihood.latents(parameters, point.states):
        rows, weights = latent.row_scores(), likelihood.weights[latent.block.rows]
        gradient += weights @ rows
        squares += (rows.T * weights) @ rows
    return Scores(gradient, -point.hessian, squares)
