"""The estimate without each covariate."""

from dataclasses import replace

import numpy as np

from nami_cli.diagnostics.latent import marginalise
from nami_cli.diagnostics.subject import Subject
from nami_cli.diagnostics.verdict import numbers
from nami_cli.model.newton import invert
from nami_cli.results.diagnostics import Omission, Refit


def omissions(subject: Subject) -> tuple[Omission, ...]:
    """In a very large model, one Newton step stands in for each refit of the copula."""
    if subject.method != "nami":
        return ()
    joined = [column.name for column in subject.model.joined]
    stepped = joined if len(joined) > subject.affordable_refits else []
    return tuple(
        Omission(covariate=name, refitted=False, refit=_one_step(subject, joined.index(name)))
        if name in stepped
        else Omission(covariate=name, refitted=True, refit=_refit(subject, name))
        for name in (column.name for column in subject.model.trial.covariates)
    )


def _refit(subject: Subject, name: str) -> Refit | None:
    trial = subject.model.trial
    rest = tuple(column for column in trial.covariates if column.name != name)
    filled = np.any([column.present for column in (trial.outcome, *rest)], axis=0)
    fit = subject.fit(replace(trial, covariates=rest).take(filled))
    return subject.compare(fit) if fit else None


def _one_step(subject: Subject, variable: int) -> Refit | None:
    """The full fit already estimates the smaller model's parameters, so one step nearly ends it.

    What nominal covariates and the lattice did to the full estimate carries over unchanged.
    """
    model, fit = subject.model, subject.model.fit
    likelihood, kept = marginalise(fit, np.arange(fit.likelihood.layout.variables) != variable)
    point, free = likelihood.evaluate(fit.parameters[kept]), fit.free[kept]
    if point.hessian is None:
        return None
    unit = (kept[free, None] == model.indices).astype(float)
    covariance = invert(-point.hessian[np.ix_(free, free)], unit)
    if covariance is None:
        return None
    changes = point.gradient[free] @ covariance
    variances = (unit * covariance).sum(axis=0) * subject.std_errors**2 / model.model_variances
    return Refit(
        estimates=numbers(model.effects + changes),
        std_errors=numbers(np.sqrt(variances)),
        move=subject.move(changes),
    )
