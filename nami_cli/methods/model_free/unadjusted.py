"""Each arm against control with no covariates, and with a variance that needs no model."""

from nami_cli.methods.base import Estimate
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.model_free.assembly import model_free_estimate
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> Estimate:
    return model_free_estimate(Completion(trial), analysis, target, None)
