"""The estimate without each covariate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nami_cli.diagnostics.subject import Subject
from nami_cli.diagnostics.verdict import numbers
from nami_cli.methods.transformation.leaving_out import steps_without
from nami_cli.results.diagnostics import Omission, Refit
from nami_cli.runtime.progress import track


def omissions(subject: Subject) -> tuple[Omission, ...]:
    """In a very large model, one scoring step stands in for each refit of the copula."""
    if subject.method != "nami":
        return ()
    joined = [column.name for column in subject.model.joined]
    stepped = {}
    if len(joined) > subject.affordable_refits:
        if len(subject.trial.visits) > 1:  # The step knows only one outcome.
            return ()
        stepped = dict(zip(joined, _steps(subject), strict=True))
    names = [column.name for column in subject.model.trial.covariates]
    return tuple(
        Omission(covariate=name, refitted=False, refit=stepped[name])
        if name in stepped
        else Omission(covariate=name, refitted=True, refit=_refit(subject, name))
        for name in track(names, len(names), "Leaving out each covariate")
    )


def _refit(subject: Subject, name: str) -> Refit | None:
    trial = subject.model.trial
    rest = tuple(column for column in trial.covariates if column.name != name)
    filled = np.any([column.present for column in (*trial.visits, *rest)], axis=0)
    fit = subject.fit(replace(trial, covariates=rest).take(filled))
    return subject.compare(fit) if fit else None


def _steps(subject: Subject) -> Iterator[Refit]:
    for changes, variances in zip(*steps_without(subject.model), strict=True):
        yield Refit(
            estimates=numbers(subject.model.effects + changes),
            std_errors=numbers(np.sqrt(variances)),
            move=subject.move(changes),
        )
