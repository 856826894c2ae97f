"""The sensitivity analyses that the spec's `dropout` asks for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from nami_cli.analysis.method_run import MethodRun, blank_rows, moved_rows, run_method
from nami_cli.errors import EstimationError
from nami_cli.inference.equivalence import margins_for
from nami_cli.inference.index import on_index_scale
from nami_cli.inference.procedure import Procedure
from nami_cli.inference.tipping import find_tipping, still_holds
from nami_cli.methods.missing.imputation import Case, Imputer, imputer_of
from nami_cli.methods.missing.imputation.shifted import Sensitivity, Start
from nami_cli.results.common import Notice
from nami_cli.results.dropout import (
    Assumption,
    Dropout,
    DropoutEffect,
    GridEffect,
    Tipping,
    TippingStep,
)
from nami_cli.results.estimates import Effect
from nami_cli.results.wording import quoted
from nami_cli.runtime.progress import stage
from nami_cli.spec import Spec
from nami_cli.spec.contrasts import Contrast
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial


@stage("Sensitivity to dropout")
def analyse_dropout(
    spec: Spec,
    trial: Trial,
    runs: Mapping[str, MethodRun],
    contrasts: Sequence[Contrast] = (),
    *,
    tipping: bool = True,
) -> tuple[Dropout, tuple[Notice, ...]]:
    """The analyses and their warnings. NAMI's model fills the gaps, or MI's if that is primary."""
    if not spec.equivalence:  # Margins keep their scale.
        spec = spec.on_scale_of(spec.primary_method)
    assert spec.dropout is not None
    is_shifted, imputing = spec.inference.start_from == "primary", spec.imputing_method
    method = spec.primary_method if is_shifted else imputing
    plan = spec.dropout
    listed: list[tuple[Assumption, float | None, Case]] = [
        ("missing_at_random", None, Case(events=False)),
        *((name, None, Case(name)) for name in plan.assume),
        *(("delta", delta, Case(delta=delta)) for delta in plan.delta),
    ]
    grid = [Case(delta=a, control_delta=b) for a in plan.delta or [0.0] for b in plan.control_delta]
    cases = [*(case for *_, case in listed), *grid, Case()]
    warnings: list[Notice] = []
    points: list[Tipping] = []
    try:
        # MI's own fit lacks the patients who have no visit.
        fit = runs[imputing].fit if imputing in runs and METHODS[imputing].has_copula else None
        imputer = imputer_of(imputing, trial, spec, fit.model if fit else None)
        warnings += (notice for notice in imputer.model.notices if notice.is_warning)
        source = _FromPrimary(imputer, runs[method]) if is_shifted else _Imputed(imputer, contrasts)
        rows = {case: source.rows(case) for case in dict.fromkeys(cases)}
        points += _tipping_points(spec, trial, source.against_control, warnings) if tipping else ()
    except EstimationError as error:
        blank = blank_rows(method, spec, trial) + blank_rows(method, spec, trial, contrasts)
        rows = dict.fromkeys(cases, _failed(blank, error))
        if is_shifted and not spec.is_reference_based:  # These two need no imputation.
            rows[Case()] = rows[Case(events=False)] = [each.row for each in runs[method].tested]
    for why in dict.fromkeys(row.error for own in rows.values() for row in own if row.error):
        warnings.append(Notice("dropout_failed", f"An analysis of dropout has no estimate: {why}."))
    assumed = [
        DropoutEffect(**row.by_field(), assumption=name, delta=delta)
        for name, delta, case in listed
        for row in rows[case]
    ]
    found = Dropout(
        delta_scale="log odds"
        if trial.outcome.levels
        else "logarithm"
        if trial.outcome.logged
        else "outcome's units",
        rows=tuple(row for row in assumed if not row.contrast),
        tipping=tuple(points),
        grid=tuple(
            _grid_row(spec, case, row, start)
            for case in grid
            for row, start in zip(rows[case], rows[Case()], strict=True)
            if not row.contrast
        ),
        contrasts=tuple(row for row in assumed if row.contrast),
        shifted_by=imputing if is_shifted else None,
    )
    return found, tuple(warnings)


class _Imputed:
    """Each case's estimate is the imputed one."""

    def __init__(self, imputer: Imputer, contrasts: Sequence[Contrast]) -> None:
        self._imputer, self._contrasts = imputer, contrasts

    def rows(self, case: Case) -> list[Effect]:
        imputer = self._imputer
        request = imputer.method, imputer.analysis, imputer.trial, ["robust"], self._contrasts
        run = next(run_method(*request, fitted=partial(imputer.fit, case)))
        return [each.row for each in run.tested]

    def against_control(self, case: Case) -> Procedure:
        fit = self._imputer.fit(case)
        return on_index_scale(Procedure(fit, fit.against_control()), self._imputer.analysis)


class _FromPrimary:
    """Each case's estimate is the primary one, plus the shift that it makes in the imputed one."""

    def __init__(self, imputer: Imputer, run: MethodRun) -> None:
        if run.procedure is None:
            raise EstimationError(str(run.effects[0].error))
        self._imputer, self._run, self._against_control = imputer, run, run.procedure
        self._starts: dict[Procedure, Start] = {}

    def rows(self, case: Case) -> list[Effect]:
        imputer = self._imputer
        try:
            return list(moved_rows(self._run, partial(self._moved, case), imputer.analysis))
        except EstimationError as error:
            return _failed([each.row for each in self._run.tested], error)

    def against_control(self, case: Case) -> Procedure:
        return self._moved(case, self._against_control)

    def _moved(self, case: Case, primary: Procedure) -> Procedure:
        imputer, weights = self._imputer, primary.found.weights
        if primary not in self._starts:
            origin = imputer.leading(imputer.effects(Case(), weights))
            self._starts[primary] = Start(primary.fit, primary.estimates, imputer, origin)
        fit = Sensitivity(self._starts[primary], imputer, case)
        moved = Procedure(fit, fit.contrast(weights), primary.kind)
        moved.resampling, moved.has_open_limits = primary.resampling, primary.has_open_limits
        return moved


def _failed(rows: Sequence[Effect], error: EstimationError) -> list[Effect]:
    """Keep only what names each row."""
    names = ("method", "arm", "control", "effect", "estimand", "at", "visit", "contrast", "kind")
    kept = ({name: getattr(row, name) for name in (*names, "weights")} for row in rows)
    return [Effect(**own, converged=False, interval="robust", error=str(error)) for own in kept]


def _grid_row(spec: Spec, case: Case, row: Effect, start: Effect) -> GridEffect:
    holds = None
    if row.converged and start.converged:
        holds = still_holds(_step(row), _step(start), spec.named_target.effect, margins_for(spec))
    return GridEffect(
        **row.by_field(), delta=case.delta, control_delta=case.control_delta, holds=holds
    )


def _step(row: Effect) -> TippingStep:
    estimate, low, high = np.array(row.extended, dtype=float).tolist()
    return TippingStep(delta=0.0, estimate=estimate, conf_low=low, conf_high=high)


def _tipping_points(
    spec: Spec, trial: Trial, under: Callable[[Case], Procedure], warnings: list[Notice]
) -> Iterator[Tipping]:
    def step_at(arm: int, delta: float, control: float) -> TippingStep:
        procedure = under(Case(delta=delta, control_delta=control))
        low, high = procedure.limits(spec.inference.level)
        return TippingStep(
            delta=delta,
            estimate=float(procedure.found.values[arm]),
            conf_low=float(low[arm]),
            conf_high=float(high[arm]),
        )

    unit = 1.0 if trial.outcome.levels else _spread(trial)
    effect, margins = spec.named_target.effect, margins_for(spec)
    controls = spec.dropout.control_delta if spec.dropout else ()
    for index, arm in enumerate(trial.arms[1:]):
        try:
            yield find_tipping(arm, partial(step_at, index), effect, margins, unit, controls)
        except EstimationError as error:
            message = f"The tipping point of {quoted(arm)} could not be found: {error}."
            warnings.append(Notice("dropout_failed", message))


def _spread(trial: Trial) -> float:
    rows = trial.outcome.present
    return float(np.sqrt(np.cov(trial.outcome.lower[rows], aweights=trial.weights[rows], ddof=0)))
