"""The estimate without each covariate."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.diagnostics.subject import Subject
from nami_cli.diagnostics.verdict import numbers
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.results.diagnostics import Omission, Refit


def omissions(subject: Subject) -> tuple[Omission, ...]:
    """A very large model is refitted only without its strongest covariates, and nominal ones."""
    if subject.method != "nami":
        return ()
    model, approximate = subject.model, {}
    if len(model.joined) > subject.affordable_refits:
        changes, strengths = first_order_omissions(model)
        for j in np.argsort(-strengths, kind="stable")[subject.affordable_refits :]:
            approximate[model.joined[j].name] = Refit(
                estimates=numbers(model.effects + changes[j]),
                std_errors=None,
                move=subject.move(changes[j]),
            )
    names = [column.name for column in model.trial.covariates]
    return tuple(
        Omission(covariate=name, refit=approximate.get(name) or _without(subject, name))
        for name in names
    )


def first_order_omissions(model: ModelEstimate) -> tuple[Floats, Floats]:
    """Each covariate's change to the effects, and its Wald statistic.

    A covariate drops out of the outcome's likelihood when its entry in the outcome's row of the
    precision matrix is 0. The effects follow that entry to 0 by their regression on it.
    """
    layout, count = model.fit.likelihood.layout, len(model.joined)
    precision = np.linalg.inv(layout.correlation(model.fit.parameters))
    row, column = layout.pairs
    gradients = np.zeros((layout.size, count))
    gradients[layout.marginal :] = -(
        precision[row, :count] * precision[column, -1:]
        + precision[column, :count] * precision[row, -1:]
    )
    covariances = model.fit.solve(gradients)
    entries, variances = precision[-1, :count], (gradients * covariances).sum(axis=0)
    return -(covariances[model.indices] * entries / variances).T, entries**2 / variances


def _without(subject: Subject, name: str) -> Refit | None:
    trial = subject.model.trial
    rest = tuple(column for column in trial.covariates if column.name != name)
    filled = np.any([column.present for column in (trial.outcome, *rest)], axis=0)
    fit = subject.fit(replace(trial, covariates=rest).take(filled))
    return subject.compare(fit) if fit else None
