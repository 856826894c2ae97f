"""Marginal inference: the unadjusted effect, which ignores the covariates."""

from nami_cli.data.trial import Trial
from nami_cli.methods.base import Method
from nami_cli.methods.transformation.estimate import ModelEstimate, link_effect
from nami_cli.methods.transformation.single_margin import fit_outcome
from nami_cli.spec import Spec


def fit(trial: Trial, spec: Spec) -> ModelEstimate:
    return fit_outcome(trial, trial.outcome.present)


METHOD = Method(fit, lambda trial, spec: (link_effect(trial.outcome), "marginal"))
