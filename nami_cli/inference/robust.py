"""The robust interval of a model's effect: the sandwich, corrected for small trials, with t."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from nami_cli.design.base import Design
from nami_cli.design.sandwich import Fitting
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Procedure
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.leverage import Absorption, absorption
from nami_cli.methods.regression.features import features

LARGEST_LEVERAGE = 0.9


class Robust(Procedure):
    def __init__(self, fit: MethodFit, found: Estimates, design: Design) -> None:
        super().__init__(fit, found, "robust")
        model = fit.model
        assert model is not None
        fitting = fitting_of(model, absorption(model))
        if fitting is None:
            raise EstimationError(
                "the model has too many parameters for these patients to give a robust interval",
                "simplify the model, or use `augmented`",
            )
        if model.joined or model.nominal or model.indicators:
            terms = partial(features, design.trial.covariates, design.trial.weights)
            fitting = fitting._replace(terms=cache(terms))
        self.variances = variances = partial(design.covariance, fitting=fitting)
        covariance, df = variances(found.influence, at_null=found.null_influence)
        self.use(replace(found, covariance=covariance, df=df))


def fitting_of(model: FittedModel, absorbed: Absorption) -> Fitting | None:
    """None where the fit leaves an arm next to nothing from which to judge its spread."""
    usable = np.all((absorbed.by_arm >= 0) & (absorbed.by_arm < LARGEST_LEVERAGE))
    return Fitting(model.trial.arm_sizes, absorbed.by_arm) if usable else None
