"""A fitted model as an `Estimate` of the effect that the spec names."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.arm_values import ArmValues, slopes
from nami_cli.methods.base import Estimate, Quantity, ScoreTests, Variances, labels_of
from nami_cli.methods.nami.curves import MarginalModel
from nami_cli.methods.nami.delta import (
    Functional,
    OutcomeErrors,
    differentiate,
    effect_function,
    is_shift,
)
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.visits import at_visit
from nami_cli.results.effects import EFFECTS, Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.score_tests import ScoreTest
from nami_cli.trial import Trial


def model_estimate(
    model: FittedModel, trial: Trial, analysis: Analysis, target: Target
) -> Estimate:
    errors, curve = OutcomeErrors(model, trial), False
    if is_shift(model, target):
        effects = model.effects
        gradient = np.eye(len(model.outcome_indices))[:, -len(effects) :]
    else:
        curve = target.effect.summary is not None
        effects, gradient = differentiate(model, effect_function(model, target))
        _require_reached(model, target, gradient)
    design = design_of(analysis, trial)
    derived = partial(_quantities, model, errors, design, analysis.times, target)
    score_tests: ScoreTests | None = None
    if target.estimand == "marginal" and trial.outcome.kind.summary_of(target.effect):
        score_tests = partial(_score_tests, model, errors, design, target)
    return Estimate(
        target=target,
        labels=labels_of(trial),
        linearised=Linearised(effects, errors.influence(gradient, curve=curve)),
        covariance=errors.covariance(gradient, curve=curve),
        null_influence=None if curve else _null_influence(model, errors, gradient),
        n=(model.trial.patients,) * len(effects),
        quantities=derived if target.estimand == "marginal" else tuple,
        score_tests=score_tests,
        model=model,
        at_visit=partial(_at_visit, model, trial, analysis, target),
        warnings=model.warnings,
        notes=model.notes,
    )


def _at_visit(
    model: FittedModel, trial: Trial, analysis: Analysis, target: Target, index: int
) -> Estimate:
    seen = trial.with_visits(trial.visits, index)
    return model_estimate(at_visit(model, index), seen, analysis, target)


def _null_influence(model: FittedModel, errors: OutcomeErrors, gradient: Floats) -> Floats | None:
    """A linear h makes each shift a difference times h's slope. This takes that slope as known."""
    if model.trial.outcome.basis != "linear":
        return None
    slope, size = model.coefficients[1], len(model.coefficients)
    fixed_unit = gradient.copy()
    fixed_unit[1] -= model.effects @ gradient[size:] / slope
    return errors.influence(fixed_unit, curve=False)


def _require_reached(model: FittedModel, target: Target, gradient: Floats) -> None:
    if target.at is not None and target.at > (last := model.trial.outcome.last_time):
        raise EstimationError(
            f"follow-up ends at {last:g}, before `effect.at`, which is {target.at:g}",
            "choose an earlier time, in the data's units",
        )
    if not (np.isfinite(gradient).all() and gradient.any(axis=0).all()):
        raise EstimationError(
            f"the fitted model does not determine the effect `{target.effect.name}`",
            "use `unadjusted` or `augmented`, or another `link`, `basis` or `scale`",
        )


def _arm_values(
    model: FittedModel,
    errors: OutcomeErrors,
    design: Design,
    name: str,
    time: float | None,
    function: Functional | None = None,
) -> ArmValues:
    values, gradient = differentiate(model, function or (lambda c: c.summary(name, time)))
    if time is not None and time > model.trial.outcome.last_time:
        values = values * np.nan
    arms = Linearised(values, errors.influence(gradient, curve=True))
    none = np.zeros(len(values))
    return ArmValues(
        summary=name,
        time=time,
        linearised=arms,
        covariance=errors.covariance(gradient, curve=True),
        samples=ArmSamples(
            design=design,
            summary=name,
            time=time,
            arms=arms,
            unseen=none,
            bound_sizes=none * np.nan,
        ),
    )


def _score_tests(
    model: FittedModel, errors: OutcomeErrors, design: Design, target: Target, variances: Variances
) -> Sequence[ScoreTest | None]:
    arms = _arm_values(model, errors, design, str(target.effect.summary), target.at)
    tests = arms.score_tests(target.effect)
    return tests(variances) if tests else ()


def _quantities(
    model: FittedModel,
    errors: OutcomeErrors,
    design: Design,
    times: tuple[float, ...],
    target: Target,
) -> Iterator[Quantity]:
    outcome = model.trial.outcome

    of_arms = partial(_arm_values, model, errors, design)
    if outcome.kind.has_event_level:
        yield from of_arms("risk", None).quantities()
        return
    if outcome.kind.is_time:
        medians = of_arms("median", None, lambda curves: curves.median(outcome.last_time))
        yield from medians.quantities()
        gradient = slopes(EFFECTS["mean_difference"], medians.values)
        yield medians.quantity(
            "median_difference", medians.values[1:] - medians.values[0], gradient
        )
        for time in times:
            yield from of_arms("survival", time).quantities()
            yield from of_arms("restricted_mean", time).quantities()
    elif target.effect.summary == "mean":
        yield from of_arms("mean", None).quantities()
    elif outcome.basis == "linear" and (outcome.scale == "identity" or outcome.link == "probit"):
        yield from (q for q in of_arms("mean", None).quantities() if q.name != "mean")
    values, gradient = differentiate(model, MarginalModel.probabilistic_index)
    yield Quantity(
        name="probabilistic_index",
        time=None,
        linearised=Linearised(values, errors.influence(gradient, curve=False)),
        variances=errors.covariance(gradient, curve=False).diagonal(),
    )


def effects_at(model: FittedModel, target: Target, parameters: Floats | None = None) -> Floats:
    own = (model.parameters if parameters is None else parameters)[model.outcome_indices]
    with np.errstate(all="ignore"):
        return effect_function(model, target)(MarginalModel(model.margin, own[None]))[0]


def index_of_shifts(model: FittedModel, shifts: Floats) -> Floats:
    """The probabilistic index of a continuous or survival outcome depends on the shift alone."""
    coefficients = np.tile(model.coefficients, (len(shifts), 1))
    return MarginalModel(model.margin, np.hstack([coefficients, shifts])).probabilistic_index()
