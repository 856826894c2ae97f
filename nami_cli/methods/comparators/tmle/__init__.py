"""Targeted maximum likelihood for a contrast of risks, with a logistic outcome model."""

from nami_cli.arrays import Floats
from nami_cli.methods.base import MethodFit
from nami_cli.methods.comparators.tmle.cross_fitting import cross_fitted_estimate
from nami_cli.methods.comparators.tmle.targeting import targeted_estimate
from nami_cli.methods.regression.arm_means import predict_under_each_arm
from nami_cli.methods.regression.logistic import require_both_outcomes
from nami_cli.methods.regression.sample import (
    Sample,
    draw_sample,
    fit_for_regression,
    overfitting_warnings,
)
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    sample = _checked(draw_sample(trial, analysis))
    folds = analysis.options.tmle.folds
    if folds is None:
        risks = predict_under_each_arm(sample, sample.covariates)
        warnings = overfitting_warnings(sample, "tmle")
        return targeted_estimate(trial, analysis, target, sample, risks, "logistic model", warnings)
    model = f"logistic model cross-fitted in {folds} folds"
    return cross_fitted_estimate(trial, analysis, target, sample, _learn, folds, model)


def _checked(sample: Sample) -> Sample:
    require_both_outcomes(sample)
    return fit_for_regression(sample, "tmle", by_arm=False)


def _learn(training: Sample, covariates: Floats) -> Floats:
    """A fold can hold all of a rare indicator's events, so each fit checks its terms afresh."""
    checked = _checked(training)
    kept = [term in checked.terms for term in training.terms]
    return predict_under_each_arm(checked, covariates[:, kept])
