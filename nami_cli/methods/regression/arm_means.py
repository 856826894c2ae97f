"""Methods that estimate every arm's mean outcome at once, and contrast them afterwards."""

import numpy as np
from scipy.special import expit, logit

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.methods.base import Estimate
from nami_cli.methods.regression.linear import least_squares
from nami_cli.methods.regression.logistic import fit_logistic
from nami_cli.methods.regression.sample import Sample
from nami_cli.results.common import Notice


def predict_under_each_arm(
    training: Sample, covariates: Floats, place: str = "over all arms"
) -> Floats:
    """Mean outcomes, a column for each arm, from a regression on the main effects."""
    design = np.hstack([training.arm_dummies, training.covariates])
    outcome, weights, arms = training.outcome.lower, training.weights, len(training.arms)
    binary = training.outcome.type == "binary"
    if binary:
        coefficients = fit_logistic(design, outcome, weights, training.terms, place)
    else:
        coefficients = least_squares(design, outcome, weights)
    linear = coefficients[:arms] + (covariates @ coefficients[arms:])[:, None]
    return expit(linear) if binary else linear


def contrast_with_control(
    sample: Sample, means: Floats, covariance: Floats, variant: str, warnings: tuple[Notice, ...]
) -> Estimate:
    """Log odds ratios by the delta method for a binary outcome, and otherwise differences."""
    contrasts = np.eye(len(means))[1:]
    contrasts[:, 0] = -1
    if sample.outcome.type == "binary":
        effects, gradient = contrasts @ logit(means), contrasts / (means * (1 - means))
    else:
        effects, gradient = contrasts @ means, contrasts
    covariance = gradient @ covariance @ gradient.T
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        raise EstimationError(
            "the estimated variance is negative, as happens when few patients have covariates "
            "that predict the outcome almost perfectly",
            hint="use fewer covariates, or another method",
        )
    return Estimate(
        effects=effects,
        covariance=covariance,
        n=(sample.patients,) * len(effects),
        variant=variant,
        warnings=warnings,
        notes=sample.notes,
    )
