"""The regression of completed values on the arm and the covariates."""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.sandwich import Fitting
from nami_cli.errors import EstimationError
from nami_cli.methods.regression.linear import cross_product, independent_columns
from nami_cli.methods.regression.sample import spanning_terms
from nami_cli.trial import Trial

_LARGEST_LEVERAGE = 0.5


class AdjustedMeans:
    """Least squares on all patients. An arm's adjusted mean weighs the values by `mean_weights`.

    A missing covariate is filled in, and a censored one left out: randomisation allows both.
    """

    def __init__(self, trial: Trial) -> None:
        weights, arms = trial.weights, len(trial.arms)
        columns = [column for column in trial.covariates if not column.is_censored]
        terms = spanning_terms(columns, weights)
        self._weights, self._arms = weights, arms
        self._design = np.hstack([np.eye(arms)[trial.arm], terms])
        sizes = trial.arm_sizes
        self.fitting = Fitting(sizes, 1 / sizes + terms.shape[1] / sizes.sum(), lambda: terms)
        crowded = self.fitting.leverage.max() > _LARGEST_LEVERAGE
        if crowded or not independent_columns(self._design, weights).all():
            raise EstimationError(
                f"the patients with an outcome are too few for a regression on the arms and "
                f"{terms.shape[1]} covariate terms",
                "use fewer covariates, or merge their levels",
            )
        self._projection = self._design @ np.linalg.inv(cross_product(self._design, weights))
        self.mean_weights = self._projection[:, :arms]

    def means(self, values: Floats) -> Floats:
        return (self.mean_weights.T * self._weights) @ values

    def influence(self, values: Floats, slopes: Floats) -> Floats:
        """On effects with these `slopes` in the means: by the residuals, and by the covariates."""
        coefficients = (self._projection.T * self._weights) @ values
        residuals = self._weights.sum() * (values - self._design @ coefficients)
        predicted = self._design[:, self._arms :] @ coefficients[self._arms :]
        by_residuals = np.einsum("na,nk,ake->ne", self.mean_weights, residuals, slopes)
        return by_residuals + predicted @ slopes.sum(axis=0)
