"""The robust interval of a model's effect: the sandwich, corrected for small trials, with t."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from nami_cli.design.base import Design
from nami_cli.design.sandwich import Fitting
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Procedure
from nami_cli.methods.base import Estimate, Quantity
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.leverage import Absorption, absorption

LARGEST_LEVERAGE = 0.9


class Robust(Procedure):
    def __init__(self, estimate: Estimate, model: FittedModel, design: Design) -> None:
        super().__init__(estimate)
        fitting = fitting_of(model, absorption(model))
        if fitting is None:
            raise EstimationError(
                "the model has too many parameters for these patients to give a robust interval",
                "simplify the model, or use `augmented`",
            )
        self.kind = "robust"
        if model.joined or model.nominal or model.indicators:
            from nami_cli.methods.regression.features import features

            terms = partial(features, design.trial.covariates, design.trial.weights)
            fitting = fitting._replace(terms=cache(terms))
        self.variances = partial(design.covariance, fitting=fitting)
        self.covariance, self.df = self.variances(
            estimate.influence, at_null=estimate.null_influence
        )

    def of_quantity(self, quantity: Quantity) -> Quantity:
        covariance, df = self.variances(quantity.linearised.influence)
        return replace(quantity, variances=covariance.diagonal(), df=df)


def fitting_of(model: FittedModel, absorbed: Absorption) -> Fitting | None:
    """None where the fit leaves an arm next to nothing from which to judge its spread."""
    usable = np.all((absorbed.by_arm >= 0) & (absorbed.by_arm < LARGEST_LEVERAGE))
    return Fitting(model.trial.arm_sizes, absorbed.by_arm) if usable else None
