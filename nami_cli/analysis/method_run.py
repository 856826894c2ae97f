"""One method from its fit to its rows of the result. Its failure stays its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from nami_cli.arrays import Floats
from nami_cli.data.trial import Trial
from nami_cli.errors import EstimationError
from nami_cli.inference.equivalence import verdict
from nami_cli.inference.intervals import choose_procedure
from nami_cli.inference.procedure import SMALLEST_P, Wald
from nami_cli.inference.prognosis import r_squared
from nami_cli.inference.randomisation import randomisation_p_value
from nami_cli.inference.several_arms import adjusted_p_values, simultaneous_level
from nami_cli.methods import get_method
from nami_cli.methods.base import Estimate
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.results.analysis import Effect, Margins, OverallTest
from nami_cli.results.common import Notice
from nami_cli.spec import Spec


@dataclass(frozen=True, slots=True, kw_only=True)
class MethodRun:
    """One method under one kind of interval. A failed one has only `effects`."""

    effects: tuple[Effect, ...]
    estimate: Estimate | None = None
    limits: tuple[Floats, Floats] | None = None
    overall: OverallTest | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def marginal_model(self) -> ModelEstimate | None:
        """The fit of MI or NAMI."""
        marginal = self.effects[0].estimand == "marginal"
        return self.estimate if marginal and isinstance(self.estimate, ModelEstimate) else None


def run_method(
    name: str,
    spec: Spec,
    trial: Trial,
    kinds: Sequence[str],
    *,
    margins: Margins | None,
    randomisation: bool = True,
    jobs: int = 1,
) -> Iterator[MethodRun]:
    """Fit once, and give the findings under each kind of interval."""
    method = get_method(name)
    effect, estimand = method.target(trial, spec)
    blank = [
        Effect(
            method=name,
            arm=arm,
            control=trial.arms[0],
            effect=effect,
            estimand=estimand,
            converged=False,
        )
        for arm in trial.arms[1:]
    ]
    try:
        estimate = method.fit(trial, spec)
    except EstimationError as error:
        yield from (_failed(blank, kind, error) for kind in kinds)
        return
    rows, warnings = _fitted_rows(blank, estimate, spec, randomisation)
    for kind in kinds:
        try:
            procedure = choose_procedure(kind, name, estimate, trial, spec, jobs)
            found = _under(procedure, rows, spec.inference.level, margins)
            yield replace(found, warnings=estimate.warnings + warnings + procedure.warnings)
        except EstimationError as error:
            yield _failed(blank, kind, error)


def _failed(blank: list[Effect], kind: str, error: EstimationError) -> MethodRun:
    return MethodRun(effects=tuple(replace(row, interval=kind, error=str(error)) for row in blank))


def _fitted_rows(
    blank: list[Effect], estimate: Estimate, spec: Spec, randomisation: bool
) -> tuple[list[Effect], tuple[Notice, ...]]:
    """What does not depend on the kind of interval."""
    rows = [
        replace(row, converged=True, n=n, estimate=float(effect), variant=estimate.variant)
        for row, n, effect in zip(blank, estimate.n, estimate.effects, strict=True)
    ]
    if not isinstance(estimate, ModelEstimate):
        return rows, ()
    explained = r_squared(estimate) if rows[0].method == "nami" else None
    rows = [replace(row, loglik=estimate.loglik, r_squared=explained) for row in rows]
    warnings = []
    for arm, row in enumerate(rows if randomisation and rows[0].estimand == "marginal" else ()):
        try:
            p, how = randomisation_p_value(estimate, arm, spec.inference)
            rows[arm] = replace(row, p_randomisation=p, randomisation=how)
        except EstimationError:
            message = (
                f"{row.method.upper()} has no randomisation test for arm `{row.arm}`: the fit "
                "without its effect did not converge."
            )
            warnings.append(Notice("randomisation_failed", message))
    return rows, tuple(warnings)


def _under(procedure: Wald, rows: list[Effect], level: float, margins: Margins | None) -> MethodRun:
    p_values, limits = procedure.p_values(), procedure.limits(level)
    numbers = np.array([procedure.std_errors, *limits, p_values])
    if not np.isfinite(numbers).all():
        raise EstimationError("the interval is not finite", "use fewer covariates")
    rows = [
        replace(
            row,
            interval=procedure.kind,
            bootstrap=procedure.resampling,
            std_error=std_error,
            conf_low=low,
            conf_high=high,
            p_value=p,
            equivalent=verdict(margins, row, low, high),
        )
        for row, (std_error, low, high, p) in zip(rows, numbers.T.tolist(), strict=True)
    ]
    overall, covariance = None, procedure.covariance
    if len(rows) > 1 and np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0:
        together = procedure.limits(simultaneous_level(level, covariance))
        numbers = np.array([adjusted_p_values(p_values, covariance), *together])
        rows = [
            replace(row, p_adjusted=p, simultaneous_low=low, simultaneous_high=high)
            for row, (p, low, high) in zip(rows, numbers.T.tolist(), strict=True)
        ]
        statistic = procedure.overall_statistic()
        p = max(float(chdtrc(len(rows), statistic)), SMALLEST_P)
        overall = OverallTest(method=rows[0].method, statistic=statistic, df=len(rows), p_value=p)
    return MethodRun(
        effects=tuple(rows), estimate=procedure.estimate, limits=limits, overall=overall
    )
