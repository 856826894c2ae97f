"""Marginal inference: the unadjusted effect, which ignores the covariates."""

from dataclasses import replace

import numpy as np

from nami_cli.methods.base import MethodFit
from nami_cli.methods.nami.estimate import ModelFit
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.single_margin import fit_outcome
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def fit(trial: Trial, analysis: Analysis) -> FittedModel:
    """Several visits are joined by NAMI's copula."""
    if len(trial.visits) == 1:
        return fit_outcome(trial, trial.outcome.present)
    from nami_cli.methods.nami.joint import fit_joint

    rows = np.flatnonzero(trial.followed)
    return replace(fit_joint(replace(trial, covariates=()).take(rows)), rows=rows)


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    return ModelFit(fit(trial, analysis), trial, analysis, target)
