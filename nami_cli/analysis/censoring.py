"""Dependent censoring: the estimated dependence, and the effect with it held at given values."""

from collections.abc import Iterator

import numpy as np

from nami_cli.distributions import critical_value
from nami_cli.errors import EstimationError
from nami_cli.inference.intervals import IntervalRequest, choose_procedure
from nami_cli.methods.nami.estimate import ModelFit
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.joint import fit_joint, in_model_order
from nami_cli.results.analysis import Censoring, SensitivityRow
from nami_cli.spec import Spec
from nami_cli.trial import Trial


def summarise_censoring(
    spec: Spec, trial: Trial, nami: FittedModel | None, jobs: int
) -> Censoring | None:
    if spec.outcome.censoring != "dependent":
        return None
    dependence = low = high = None
    if nami is not None:
        dependence, error = nami.dependence()
        if error is not None:
            reach = critical_value(spec.inference.level) * error / (1 - dependence**2)
            low, high = np.tanh(np.arctanh(dependence) + np.array([-reach, reach])).tolist()
    held = (row for value in spec.outcome.dependence for row in _held_at(spec, trial, value, jobs))
    return Censoring(
        link=spec.outcome.censoring_link,
        dependence=dependence,
        conf_low=low,
        conf_high=high,
        sensitivity=tuple(held),
    )


def _held_at(spec: Spec, trial: Trial, value: float, jobs: int) -> Iterator[SensitivityRow]:
    try:
        fitted = fit_joint(in_model_order(trial, spec), spec.outcome.censoring_link, value)
        fit = ModelFit(fitted, trial, spec, spec.named_target)
        request = IntervalRequest("nami", fit, fit.against_control(), trial, spec, jobs)
        procedure = choose_procedure(spec.inference.interval, request)
        found, limits = procedure.estimates, procedure.limits(spec.inference.level)
        logliks = np.full(len(fitted.effects), fitted.loglik)
        numbers = np.array([found.values, found.std_errors, *limits, logliks]).T.tolist()
    except EstimationError:
        numbers = [[None] * 5] * (len(trial.arms) - 1)
    for arm, (estimate, std_error, low, high, loglik) in zip(trial.arms[1:], numbers, strict=True):
        yield SensitivityRow(
            dependence=value,
            arm=arm,
            estimate=estimate,
            std_error=std_error,
            conf_low=low,
            conf_high=high,
            loglik=loglik,
        )
