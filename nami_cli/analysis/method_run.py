"""One method from its fit to its rows of the result. Its failure stays its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, repeat
from typing import Any, NamedTuple

import numpy as np

from nami_cli.analysis.usable_intervals import guarded
from nami_cli.arrays import Floats, finite_or_none
from nami_cli.contrasts import regression_trend, trend
from nami_cli.errors import EstimationError
from nami_cli.inference.derived import derived_effects
from nami_cli.inference.equivalence import margins_for, verdict
from nami_cli.inference.index import on_index_scale
from nami_cli.inference.intervals import IntervalRequest, choose_procedure
from nami_cli.inference.procedure import Procedure
from nami_cli.inference.prognosis import r_squared
from nami_cli.inference.randomisation import randomisation_p_value
from nami_cli.inference.several_arms import adjusted_p_values, is_regular, simultaneous_level
from nami_cli.methods import fit_by
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.results.common import Notice
from nami_cli.results.estimates import DerivedEffect, Effect, OverallTest, Uncertainty
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.contrasts import Contrast, why_pairs_only
from nami_cli.spec.methods import METHODS
from nami_cli.summaries.effect_tests import EffectTest
from nami_cli.trial import Trial


class Tested(NamedTuple):
    """One row, with the estimate behind it unless it failed, and the procedure of its family."""

    row: Effect
    estimate: Estimates | None = None
    procedure: Procedure | None = None

    @property
    def test(self) -> EffectTest | None:
        return self.estimate.tests[0] if self.estimate else None


def _with_estimates(rows: Sequence[Effect], procedure: Procedure | None) -> list[Tested]:
    """Any rows beyond the procedure's are those of tiny arms."""
    found = map(procedure.estimates.select, range(len(procedure.tests))) if procedure else ()
    both = zip(rows, chain(found, repeat(None)), strict=False)
    return [Tested(row, own, procedure if own else None) for row, own in both]


@dataclass(frozen=True, slots=True, kw_only=True)
class MethodRun:
    """One method under one kind of interval. A failed one has only rows.

    `effects` are those against control, which `procedure` tests. `named` has the contrasts.
    """

    effects: tuple[Effect, ...]
    procedure: Procedure | None = None
    limits: Floats | None = None
    overall: OverallTest | None = None
    named: tuple[Tested, ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def fit(self) -> MethodFit | None:
        return self.procedure.fit if self.procedure else None

    @property
    def tested(self) -> list[Tested]:
        """The rows against control, and then the contrasts."""
        return [*_with_estimates(self.effects, self.procedure), *self.named]

    def derived(self, level: float) -> list[DerivedEffect]:
        if self.procedure is None or self.limits is None:
            return []
        return derived_effects(self.effects[0].method, self.procedure, self.limits, level)


def run_method(
    name: str,
    analysis: Analysis,
    trial: Trial,
    kinds: Sequence[str],
    contrasts: Sequence[Contrast] = (),
    *,
    randomisation: bool = True,
    jobs: int = 1,
    fitted: Callable[[], MethodFit] | None = None,
) -> Iterator[MethodRun]:
    """Fit once, and give a run for each kind of interval.

    `fitted` gives a further fit that rests on the method's own, such as that at another visit.
    """
    blank, notices = blank_rows(name, analysis, trial), list[Notice]()
    if why := why_pairs_only(analysis, name):
        notices += _pairs_only(name, why, [each.name for each in contrasts if not each.is_pair])
        contrasts = [each for each in contrasts if each.is_pair]
    every_blank = blank + blank_rows(name, analysis, trial, contrasts)
    try:
        fit = fitted() if fitted else fit_by(name, trial, analysis)
        found = fit.against_control()
    except EstimationError as error:
        yield from (failed_run(every_blank, kind, error) for kind in kinds)
        return
    rows, notices = _fitted_rows(blank, fit, found), [*found.notices, *notices]
    is_marginal_model = fit.effects_are_the_models and fit.target.estimand == "marginal"
    if randomisation and is_marginal_model and not fitted:
        rows, of_tests = _with_randomisation_tests(rows, fit, analysis)
        notices += of_tests
    request = IntervalRequest(name, fit, found, trial, analysis, jobs)
    for kind in kinds:
        try:
            run = _against_control(choose_procedure(kind, request), rows, analysis)
        except EstimationError as error:
            yield failed_run(every_blank, kind, error)
            continue
        named, of_contrasts = _run_contrasts(kind, request, contrasts)
        yield replace(run, named=named, notices=(*notices, *run.notices, *of_contrasts))


def moved_rows(
    run: MethodRun, move: Callable[[Procedure], Procedure], analysis: Analysis
) -> Iterator[Effect]:
    """Yield the run's rows again, with the numbers of what `move` makes of each procedure."""
    for start, family in groupby(run.tested, lambda each: each.procedure):
        rows = [
            replace(
                each.row, p_randomisation=None, randomisation=None, sampling=None, anchored=None
            )
            for each in family
        ]
        if start:
            procedure = move(start)
            both = zip(rows, procedure.found.values.tolist(), strict=True)
            rows = [replace(row, estimate=estimate) for row, estimate in both]
            rows, _ = _with_intervals(procedure, rows, analysis)
            if rows[0].p_adjusted is not None:
                rows = _simultaneous(procedure, rows, analysis.inference.level)
        yield from rows


def blank_rows(
    name: str, analysis: Analysis, trial: Trial, contrasts: Sequence[Contrast] | None = None
) -> list[Effect]:
    """Return a row without numbers for each arm against control, or else for each contrast."""
    effect, at, estimand = analysis.target(name)
    row = partial(
        Effect,
        method=name,
        effect=effect.key,
        at=at,
        estimand=estimand,
        converged=False,
        visit=trial.effect_visit,
    )
    if contrasts is None:
        return [row(arm=arm, control=trial.arms[0]) for arm in trial.arms[1:]]
    rows = []
    for each in contrasts:
        sides = {weight: arm for arm, weight in each.weights.items() if each.is_pair}
        weights = None if each.kind == "trend" else each.weights
        own = row(arm=sides.get(1), control=sides.get(-1), contrast=each.name, kind=each.kind)
        rows.append(replace(own, weights=weights))
    return rows


def failed_run(blank: Sequence[Effect], kind: str, error: EstimationError | str) -> MethodRun:
    rows = [replace(row, interval=kind, error=str(error)) for row in blank]
    named = tuple(Tested(row) for row in rows if row.contrast)
    return MethodRun(effects=tuple(row for row in rows if not row.contrast), named=named)


def _run_contrasts(
    kind: str, request: IntervalRequest, contrasts: Sequence[Contrast]
) -> tuple[tuple[Tested, ...], list[Notice]]:
    """Run them together where that works, so that a bootstrap resamples once for all of them."""
    notices: list[Notice] = []

    def run(group: Sequence[Contrast], *, simultaneous: bool) -> list[Tested]:
        blank = blank_rows(request.method, request.analysis, request.trial, group)
        try:
            rows, procedure = _contrast_rows(kind, request, group, blank, simultaneous=simultaneous)
        except EstimationError as error:
            if len(group) == 1:
                return list(failed_run(blank, kind, error).named)
            alone = [run([each], simultaneous=False)[0] for each in group]
            working = [each for each, own in zip(group, alone, strict=True) if not own.row.error]
            if not (simultaneous and 1 < len(working) < len(group)):
                return alone
            # The pairs that can be estimated are still one family.
            together = iter(run(working, simultaneous=True))
            return [own if own.row.error else next(together) for own in alone]
        notices.extend((*procedure.found.notices, *procedure.notices))
        return _with_estimates(rows, procedure)

    groups = groupby(contrasts, lambda each: each.kind == "all_pairs")
    found = tuple(each for is_all, own in groups for each in run(list(own), simultaneous=is_all))
    indirect = [each.row.name for each in found if each.test and each.row.arm is None]
    if indirect and not request.fit.adds_up and len(request.trial.arms) > 2:
        notices.append(_from_control(request, indirect))
    return found, notices


def _contrast_rows(
    kind: str,
    request: IntervalRequest,
    contrasts: Sequence[Contrast],
    blank: Sequence[Effect],
    *,
    simultaneous: bool,
) -> tuple[list[Effect], Procedure]:
    arms, fit = request.trial.arms, request.fit
    found = fit.contrast(np.array([_weights(each, request) for each in contrasts]))
    rows = [
        replace(row, weights=row.weights or dict(zip(arms, weights.tolist(), strict=True)))
        for row, weights in zip(_fitted_rows(blank, fit, found), found.weights, strict=True)
    ]
    procedure = choose_procedure(kind, request._replace(found=found))
    rows, _ = _with_intervals(procedure, rows, request.analysis)
    if simultaneous and len(rows) > 1 and (procedure.covariance_of_tests.diagonal() > 0).all():
        rows = _simultaneous(procedure, rows, request.analysis.inference.level)
    return rows, procedure


def _weights(contrast: Contrast, request: IntervalRequest) -> Floats:
    trial = request.trial
    if lacking := [arm for arm in contrast.weights if arm not in trial.arms]:
        raise EstimationError(f"the arm {quoted(lacking[0])} has too few patients to be compared")
    weights = np.array([contrast.weights.get(arm, 0.0) for arm in trial.arms])
    if contrast.kind != "trend":
        return weights
    if METHODS[request.method].has_coefficients:
        return regression_trend(weights, request.found.weights, request.found.covariance)
    return trend(weights, trial.arm_sizes)


def _pairs_only(method: str, why: str, left_out: Sequence[str]) -> Iterator[Notice]:
    if left_out:
        message = f"`{method}` has no estimate of {listing(left_out)}, since {why}."
        yield Notice("contrasts_left_out", message)


def _from_control(request: IntervalRequest, names: Sequence[str]) -> Notice:
    effect = request.fit.target.effect
    can_join = request.method == "augmented" and request.trial.outcome.kind.summary_of(effect)
    return Notice(
        "contrast_from_control",
        f"`{request.method}` estimates each pair of arms on its own, so its effects need not add "
        f"up. It forms {listing(names)} from the effects against {quoted(request.trial.arms[0])}.",
        "With `edition: 3`, it adjusts all arms together." if can_join else "",
    )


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
                f"There is no randomisation test for arm `{row.arm}`: the fit "
                "without its effect did not converge."
            )
            warnings.append(Notice("randomisation_failed", message))
    return tested, tuple(warnings)


def _against_control(procedure: Procedure, rows: Sequence[Effect], analysis: Analysis) -> MethodRun:
    """With several arms, add the intervals that hold together, and the test of them all."""
    (rows, limits), overall = _with_intervals(procedure, rows, analysis), None
    if len(rows) > 1 and is_regular(procedure.covariance_of_tests):
        rows = _simultaneous(procedure, rows, analysis.inference.level)
        overall = procedure.overall_test(rows[0].method)
    return MethodRun(
        effects=tuple(rows),
        procedure=procedure,
        limits=limits,
        overall=overall,
        notices=procedure.notices,
    )


def _with_intervals(
    procedure: Procedure, rows: Sequence[Effect], analysis: Analysis
) -> tuple[list[Effect], Floats]:
    """Return the rows with their intervals, p-values and verdicts, and those limits as an array."""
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
    tested = zip(rows, procedure.tests, strict=True)
    rows = [guarded(replace(r, interval=t.interval or r.interval), t, level) for r, t in tested]
    for name, each in procedure.fit.by_variance(found.weights).items():
        under = on_index_scale(procedure.under(each), analysis)
        both = zip(rows, _uncertainties(under, level), strict=True)
        rows = [replace(row, **{name: own}) for row, own in both]
    return rows, limits


def _simultaneous(procedure: Procedure, rows: Sequence[Effect], level: float) -> list[Effect]:
    covariance, p_values = procedure.covariance_of_tests, np.array([row.p_value for row in rows])
    together = procedure.limits(simultaneous_level(level, covariance))
    numbers = np.array([adjusted_p_values(p_values, covariance), *together])
    return [
        replace(
            row,
            p_adjusted=p,
            simultaneous_low=finite_or_none(low) if row.has_interval else None,
            simultaneous_high=finite_or_none(high) if row.has_interval else None,
        )
        for row, (p, low, high) in zip(rows, numbers.T.tolist(), strict=True)
    ]


def _uncertainties(own: Procedure, level: float) -> list[Any]:
    numbers = np.array([own.estimates.std_errors, *own.limits(level), own.p_values()])
    return [
        Uncertainty(std_error=error, conf_low=low, conf_high=high, p_value=p)
        for error, low, high, p in numbers.T.tolist()
    ]
