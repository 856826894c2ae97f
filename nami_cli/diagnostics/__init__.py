"""Checks of a fit, as numbers. A new check is one module and one line in `_CHECKS`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from nami_cli.diagnostics.balance import check_balance
from nami_cli.diagnostics.basis import check_basis
from nami_cli.diagnostics.copula import check_copula
from nami_cli.diagnostics.diagnosed_fit import DiagnosedFit
from nami_cli.diagnostics.influence import check_influence
from nami_cli.diagnostics.margin import check_margin
from nami_cli.diagnostics.missing import check_missing
from nami_cli.diagnostics.verdict import ALPHA, Verdict, numbers
from nami_cli.errors import EstimationError
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.diagnostics import Diagnostic, Diagnostics
from nami_cli.results.outcomes import type_in_words
from nami_cli.runtime.progress import stage, track
from nami_cli.runtime.threads import one_blas_thread
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


class _Check(NamedTuple):
    name: str
    title: str
    run: Callable[[DiagnosedFit], Verdict]
    visit: str | None = None
    needs_margin: bool = True


_CLUSTERED = (
    "This check's tests take patients to be independent, so with clusters their p-values are too "
    "small and it gives no verdict. Judge it by its figures."
)
_POOLED = "This check's tests pool the periods, so it gives no verdict. Judge it by its figures."
_CHECKS = (
    _Check("copula", "Relation of covariates to the outcome", check_copula),
    _Check("basis", "Choice of basis", check_basis),
    _Check("influence", "Influence of patients and covariates", check_influence),
    _Check("balance", "Baseline balance", check_balance, needs_margin=False),
    _Check("missing", "Missing values", check_missing, needs_margin=False),
)


def run_checks(
    analysis: Analysis, trial: Trial, models: Mapping[str, FittedModel] | None = None
) -> Diagnostics:
    """Run every check. One that cannot be estimated says so, and does not stop the others.

    `models` are the fits, by method, that this analysis of this trial has already made.
    """
    with one_blas_thread(), stage("Diagnostics"):
        fitted = next(iter((models or {}).values()), None)
        if fitted and fitted.trial.arms != trial.arms:  # A tiny arm was left out.
            trial = trial.with_arms(fitted.trial.arms)
        diagnosed = DiagnosedFit(analysis, trial, models)
        listed = [*_margin_checks(trial), *_CHECKS]
        checks = tuple(_run(check, diagnosed) for check in track(listed, len(listed), "Checks"))
    estimates = std_errors = numbers(np.zeros(0))
    if has_model := analysis.outcome.kind.has_margin and trial.period is None:
        with suppress(EstimationError):
            estimates, std_errors = numbers(diagnosed.model.effects), numbers(diagnosed.std_errors)
    return Diagnostics(
        title=None,
        method=diagnosed.method if has_model else analysis.primary_method,
        effect=analysis.link_effect.key,
        arms=trial.arms,
        estimates=estimates,
        std_errors=std_errors,
        alpha=ALPHA,
        checks=checks,
    )


def _margin_checks(trial: Trial) -> Iterator[_Check]:
    for index, column in enumerate(trial.visits):
        name = "margin" if index == trial.primary else f"margin_{index + 1}"
        at = "" if column.visit is None else f" at visit {column.visit}"
        title = f"Constant shift between the arms{at}"
        yield _Check(name, title, partial(check_margin, visit=index), column.visit)


def _run(listed: _Check, diagnosed: DiagnosedFit) -> Diagnostic:
    name, title, check, visit, needs_margin = listed
    failed, outcome = False, diagnosed.analysis.outcome
    if needs_margin and not outcome.kind.has_margin:
        check = partial(_without_margin, type_in_words(outcome.kind_name))
    elif needs_margin and diagnosed.trial.period is not None:
        check = _without_periods
    try:
        with stage(title):
            verdict = check(diagnosed)
    except (EstimationError, np.linalg.LinAlgError) as error:
        failed, verdict = True, Verdict(f"This check could not be estimated: {error}.")
    if diagnosed.trial.cluster is not None and verdict.p_value is not None:
        verdict = Verdict(_CLUSTERED, details=verdict.details)
    elif diagnosed.trial.period is not None and verdict.p_value is not None:
        verdict = Verdict(_POOLED, details=verdict.details)
    return Diagnostic(name=name, title=title, failed=failed, visit=visit, **verdict._asdict())


def _without_periods(diagnosed: DiagnosedFit) -> Verdict:
    return Verdict("This checks a transformation model, which cannot allow for periods.")


def _without_margin(outcome_type: str, diagnosed: DiagnosedFit) -> Verdict:
    return Verdict(f"This checks a transformation model, and a {outcome_type} outcome has none.")
