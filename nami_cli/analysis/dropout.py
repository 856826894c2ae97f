"""The sensitivity analyses that the spec's `dropout` asks for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from nami_cli.analysis.method_run import blank_rows, run_method
from nami_cli.errors import EstimationError
from nami_cli.inference.equivalence import margins_for
from nami_cli.inference.procedure import Procedure
from nami_cli.inference.tipping import find_tipping, still_holds
from nami_cli.methods.missing.imputation import Case, Imputer, fit_for_gaps
from nami_cli.methods.nami.fitted import FittedModel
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
from nami_cli.spec.effect import NamedEffect
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial


@stage("Sensitivity to dropout")
def analyse_dropout(
    spec: Spec,
    trial: Trial,
    models: Mapping[str, FittedModel],
    contrasts: Sequence[Contrast] = (),
    *,
    tipping: bool = True,
) -> tuple[Dropout, tuple[Notice, ...]]:
    """The analyses and their warnings. NAMI's model fills the gaps, or MI's if that is primary."""
    spec = _on_primary_scale(spec)
    assert spec.dropout is not None
    method = spec.primary_method if METHODS[spec.primary_method].is_marginal_model else "nami"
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
        model = models.get(method) if METHODS[method].has_copula else None
        model = model or fit_for_gaps(method, trial)
        warnings += (notice for notice in model.notices if notice.is_warning)
        imputer = Imputer(model, trial, spec)
        run = partial(run_method, method, spec, trial, ["wald"], contrasts)
        runs = {case: next(run(fitted=partial(imputer.fit, case))) for case in cases}
        rows = {case: [each.row for each in own.tested] for case, own in runs.items()}
        points += _tipping_points(spec, trial, imputer, warnings) if tipping else ()
    except EstimationError as error:
        blank = blank_rows(method, spec, trial) + blank_rows(method, spec, trial, contrasts)
        rows = {case: [replace(row, error=str(error)) for row in blank] for case in cases}
    rows = {case: [replace(e, interval="robust") for e in own] for case, own in rows.items()}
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
    )
    return found, tuple(warnings)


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


def _on_primary_scale(spec: Spec) -> Spec:
    """A regression gives a difference in means unasked. Margins, though, keep their scale."""
    own = spec.target(spec.primary_method).effect
    if own == spec.named_target.effect or spec.equivalence:
        return spec
    return spec.changed(effect=NamedEffect(name=own.name))


def _tipping_points(
    spec: Spec, trial: Trial, imputer: Imputer, warnings: list[Notice]
) -> Iterator[Tipping]:
    def step_at(arm: int, delta: float, control: float) -> TippingStep:
        fit = imputer.fit(Case(delta=delta, control_delta=control))
        found = fit.against_control()
        low, high = Procedure(fit, found).limits(spec.inference.level)
        return TippingStep(
            delta=delta,
            estimate=float(found.values[arm]),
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
