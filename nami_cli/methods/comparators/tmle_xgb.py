"""Targeted maximum likelihood for a contrast of risks, with cross-fitted boosted trees."""

from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.methods.base import MethodFit
from nami_cli.methods.comparators.tmle.cross_fitting import cross_fitted_estimate
from nami_cli.methods.regression.logistic import require_both_outcomes
from nami_cli.methods.regression.sample import Sample, draw_sample
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.options import TmleXgbOptions
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    options = analysis.options.tmle_xgb
    sample = draw_sample(trial, analysis)
    require_both_outcomes(sample)
    return cross_fitted_estimate(
        trial,
        analysis,
        target,
        sample,
        partial(_boost, options),
        options.folds,
        f"{options.trees} trees of depth {options.depth} at learning rate "
        f"{options.learning_rate:g} cross-fitted in {options.folds} folds",
    )


def _boost(options: TmleXgbOptions, training: Sample, covariates: Floats) -> Floats:
    try:
        import xgboost
    except ImportError as error:
        raise EstimationError(
            "tmle_xgb needs xgboost, which is not installed",
            hint="install the extra: pip install 'nami-cli[xgboost]'",
        ) from error

    event = training.outcome.lower
    settings = {
        "objective": "binary:logistic",
        "base_score": float(np.average(event, weights=training.weights)),
        "max_depth": options.depth,
        "eta": options.learning_rate,
        "tree_method": "hist",
        "nthread": 1,
    }
    features = np.hstack([training.arm_dummies, training.covariates])
    data = xgboost.DMatrix(features, label=event, weight=training.weights, nthread=1)
    model = xgboost.train(settings, data, options.trees)
    risks = [
        model.inplace_predict(np.hstack([np.tile(arm, (len(covariates), 1)), covariates]))
        for arm in np.eye(len(training.arms))
    ]
    return np.column_stack(risks).astype(float)
