"""The estimate without each covariate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nami_cli.diagnostics.diagnosed_fit import DiagnosedFit
from nami_cli.diagnostics.verdict import numbers
from nami_cli.methods.nami.leaving_out import steps_without
from nami_cli.results.diagnostics import Omission, Refit
from nami_cli.runtime.progress import track


def omissions(diagnosed: DiagnosedFit) -> tuple[Omission, ...]:
    """In a very large model, one scoring step stands in for each refit of the copula."""
    if not diagnosed.has_copula:
        return ()
    joined = [column.name for column in diagnosed.model.joined]
    stepped = {}
    if len(joined) > diagnosed.affordable_refits:
        if len(diagnosed.trial.visits) > 1:  # The step knows only one outcome.
            return ()
        stepped = dict(zip(joined, _steps(diagnosed), strict=True))
    names = [column.name for column in diagnosed.trial.covariates]
    return tuple(
        Omission(covariate=name, refitted=False, refit=stepped[name])
        if name in stepped
        else Omission(covariate=name, refitted=True, refit=_refit(diagnosed, name))
        for name in track(names, len(names), "Leaving out each covariate")
    )


def _refit(diagnosed: DiagnosedFit, name: str) -> Refit | None:
    trial = diagnosed.model.trial
    rest = tuple(column for column in trial.covariates if column.name != name)
    filled = np.any([column.present for column in (*trial.visits, *rest)], axis=0)
    fit = diagnosed.fit(replace(trial, covariates=rest).take(filled))
    return diagnosed.compare(fit) if fit else None


def _steps(diagnosed: DiagnosedFit) -> Iterator[Refit]:
    for changes, variances in zip(*steps_without(diagnosed.model), strict=True):
        yield Refit(
            estimates=numbers(diagnosed.model.effects + changes),
            std_errors=numbers(np.sqrt(variances)),
            move=diagnosed.move(changes),
        )
