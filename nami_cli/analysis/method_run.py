"""One method from its fit to its rows of the result. Its failure stays its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nami_cli.arrays import Floats, finite_or_none
from nami_cli.errors import EstimationError
from nami_cli.inference.derived import derived_effects
from nami_cli.inference.equivalence import margins_for, verdict
from nami_cli.inference.intervals import Request, choose_procedure
from nami_cli.inference.procedure import Procedure
from nami_cli.inference.prognosis import r_squared
from nami_cli.inference.randomisation import randomisation_p_value
from nami_cli.inference.several_arms import adjusted_p_values, simultaneous_level
from nami_cli.methods import fit_by
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.results.common import Notice
from nami_cli.results.estimates import DerivedEffect, Effect, OverallTest, Uncertainty
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

_WITHOUT_REFITS = {"profile": "wald", "calibrated": "robust", "bootstrap": "robust"}


@dataclass(frozen=True, slots=True, kw_only=True)
class MethodRun:
    """One method under one kind of interval. A failed one has only `effects`."""

    effects: tuple[Effect, ...]
    procedure: Procedure | None = None
    limits: Floats | None = None
    overall: OverallTest | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def fit(self) -> MethodFit | None:
        return self.procedure.fit if self.procedure else None

    def derived(self, level: float) -> list[DerivedEffect]:
        if self.procedure is None or self.limits is None:
            return []
        return derived_effects(self.effects[0].method, self.procedure, self.limits, level)


def run_method(
    name: str,
    analysis: Analysis,
    trial: Trial,
    kinds: Sequence[str],
    *,
    randomisation: bool = True,
    jobs: int = 1,
) -> Iterator[MethodRun]:
    """Fit once, and give a run for each kind of interval."""
    fitted = partial(fit_by, name, trial, analysis)
    return _runs(name, fitted, analysis, trial, kinds, randomisation, jobs)


def run_at_visit(run: MethodRun, index: int, analysis: Analysis, trial: Trial) -> MethodRun:
    """Run the same fit at another of `trial.visits`.

    An interval that needs further fits is kept for the primary visit: the others get its nearest.
    """
    first, trial = run.effects[0], trial.with_visits(trial.visits, index)
    kind = _WITHOUT_REFITS.get(analysis.inference.interval, analysis.inference.interval)
    if run.fit is None:
        return _failed(blank_rows(first.method, analysis, trial), kind, str(first.error))
    seen = run_fit(first.method, partial(run.fit.at_visit, index), analysis, trial, kind)
    return replace(seen, effects=tuple(replace(row, equivalent=None) for row in seen.effects))


def run_fit(
    name: str, fitted: Callable[[], MethodFit], analysis: Analysis, trial: Trial, kind: str = "wald"
) -> MethodRun:
    """Run a further fit that rests on the method's own. It has no randomisation test."""
    return next(_runs(name, fitted, analysis, trial, [kind], False, 1))


def _runs(
    name: str,
    fitted: Callable[[], MethodFit],
    analysis: Analysis,
    trial: Trial,
    kinds: Sequence[str],
    randomisation: bool,
    jobs: int,
) -> Iterator[MethodRun]:
    blank = blank_rows(name, analysis, trial)
    try:
        found = (fit := fitted()).against_control()
    except EstimationError as error:
        yield from (_failed(blank, kind, error) for kind in kinds)
        return
    rows, notices = _fitted_rows(blank, fit, found), found.notices
    if randomisation and fit.effects_are_the_models and fit.target.estimand == "marginal":
        rows, of_tests = _with_randomisation_tests(rows, fit, analysis)
        notices += of_tests
    for kind in kinds:
        try:
            procedure = choose_procedure(kind, Request(name, fit, found, trial, analysis, jobs))
            run = _tested(procedure, rows, analysis)
            yield replace(run, notices=notices + procedure.notices)
        except EstimationError as error:
            yield _failed(blank, kind, error)


def blank_rows(name: str, analysis: Analysis, trial: Trial) -> list[Effect]:
    """Return a row for each arm against control, still without numbers."""
    effect, at, estimand = analysis.target(name)
    control, *arms = trial.arms
    return [
        Effect(
            method=name,
            arm=arm,
            control=control,
            effect=effect.key,
            at=at,
            estimand=estimand,
            converged=False,
            visit=trial.effect_visit,
        )
        for arm in arms
    ]


def _failed(blank: Sequence[Effect], kind: str, error: EstimationError | str) -> MethodRun:
    return MethodRun(effects=tuple(replace(row, interval=kind, error=str(error)) for row in blank))


def _fitted_rows(blank: Sequence[Effect], fit: MethodFit, found: Estimates) -> list[Effect]:
    """Fill in what does not depend on the kind of interval."""
    rows = [
        replace(row, converged=True, n=n, estimate=finite_or_none(effect), variant=fit.variant)
        for row, n, effect in zip(blank, found.n, found.values, strict=True)
    ]
    if fit.model is None:
        return rows
    explained = r_squared(fit.model) if METHODS[rows[0].method].has_copula else None
    return [replace(row, loglik=fit.model.loglik, r_squared=explained) for row in rows]


def _with_randomisation_tests(
    rows: Sequence[Effect], fit: MethodFit, analysis: Analysis
) -> tuple[list[Effect], tuple[Notice, ...]]:
    assert fit.model is not None
    tested, warnings = list(rows), []
    for arm, row in enumerate(rows):
        try:
            p, how = randomisation_p_value(fit.model, arm, analysis)
            tested[arm] = replace(row, p_randomisation=p, randomisation=how)
        except EstimationError:
            message = (
                f"`{row.method}` has no randomisation test for arm `{row.arm}`: the fit "
                "without its effect did not converge."
            )
            warnings.append(Notice("randomisation_failed", message))
    return tested, tuple(warnings)


def _tested(procedure: Procedure, rows: Sequence[Effect], analysis: Analysis) -> MethodRun:
    """Add each row's interval and p-value, and with several rows those that hold together."""
    level, margins, found = analysis.inference.level, margins_for(analysis), procedure.estimates
    p_values, limits = procedure.p_values(), procedure.limits(level)
    numbers, finite = np.array([found.std_errors, *limits, p_values]), np.isfinite(found.values)
    if not (procedure.has_open_limits or np.isfinite(numbers[:, finite]).all()):
        raise EstimationError("the interval is not finite", "use fewer covariates")
    numbers[0, ~finite] = np.nan
    dfs = [None] * len(rows) if found.df is None else list(map(finite_or_none, found.df))
    rows = [
        replace(
            row,
            interval=procedure.kind,
            bootstrap=procedure.resampling,
            std_error=finite_or_none(std_error),
            df=df,
            conf_low=finite_or_none(low),
            conf_high=finite_or_none(high),
            p_value=p,
            equivalent=verdict(margins, row, low, high),
        )
        for row, df, (std_error, low, high, p) in zip(rows, dfs, numbers.T.tolist(), strict=True)
    ]
    for name, each in procedure.fit.by_variance(found.weights).items():
        both = zip(rows, _uncertainties(Procedure(procedure.fit, each), level), strict=True)
        rows = [replace(row, **{name: own}) for row, own in both]
    overall = None
    if len(rows) > 1 and _is_regular(procedure.covariance_of_tests):
        rows = _simultaneous(procedure, rows, p_values, level)
        statistic = procedure.overall_statistic()
        p = procedure.overall_p_value(statistic)
        overall = OverallTest(method=rows[0].method, statistic=statistic, df=len(rows), p_value=p)
    return MethodRun(effects=tuple(rows), procedure=procedure, limits=limits, overall=overall)


def _simultaneous(
    procedure: Procedure, rows: Sequence[Effect], p_values: Floats, level: float
) -> list[Effect]:
    covariance = procedure.covariance_of_tests
    together = procedure.limits(simultaneous_level(level, covariance))
    numbers = np.array([adjusted_p_values(p_values, covariance), *together])
    return [
        replace(
            row,
            p_adjusted=p,
            simultaneous_low=finite_or_none(low),
            simultaneous_high=finite_or_none(high),
        )
        for row, (p, low, high) in zip(rows, numbers.T.tolist(), strict=True)
    ]


def _uncertainties(own: Procedure, level: float) -> list[Any]:
    numbers = np.array([own.estimates.std_errors, *own.limits(level), own.p_values()])
    return [
        Uncertainty(std_error=error, conf_low=low, conf_high=high, p_value=p)
        for error, low, high, p in numbers.T.tolist()
    ]


def _is_regular(covariance: Floats) -> bool:
    """Two arms without any spread of their own have the very same error: the control's."""
    spread = np.sqrt(covariance.diagonal())
    return bool(
        spread.all() and np.linalg.eigvalsh(covariance / np.outer(spread, spread))[0] > 1e-9
    )
