"""Analysis of covariance: least squares on the arms and the covariates, with t tests."""

from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.methods.base import MethodFit
from nami_cli.methods.regression.arm_means import ArmMeans, means_of_sample, require_residuals
from nami_cli.methods.regression.linear import centred, cross_product
from nami_cli.methods.regression.sample import common_terms, describe_variant, draw_sample
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    """The terms are centred, so each arm's intercept is its mean at the observed covariates."""
    sample = draw_sample(trial, analysis)
    weights, arms = sample.weights, len(sample.arms)
    design = np.hstack([sample.arm_dummies, common_terms(sample)])
    inverse = np.linalg.inv(cross_product(design, weights))
    outcome = centred(sample.outcome.lower, weights)
    coefficients = inverse @ (design.T @ (weights * outcome))
    residuals = outcome - design @ coefficients
    require_residuals(sample, residuals)
    df = sample.patients - design.shape[1]
    means = means_of_sample(
        trial,
        sample,
        "mean",
        coefficients[:arms] + np.average(sample.outcome.lower, weights=weights),
        inverse[:arms, :arms] * (weights @ residuals**2 / df),
        sample.patients * residuals[:, None] * (design @ inverse[:, :arms]),
    )
    return ArmMeans(
        trial=trial,
        target=target,
        means=means,
        patients=sample.patients,
        variant=describe_variant(analysis),
        notices=sample.notes,
        df=partial(_for_each, df),
    )


def _for_each(df: int, influence: Floats) -> Floats:
    return np.full(influence.shape[1], float(df))
