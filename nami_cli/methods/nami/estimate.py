"""The estimates of a fitted model, on the scale of the effect that the spec names."""

from collections.abc import Iterator, Sequence

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.contrasts import against_control
from nami_cli.design import design_of
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.arm_values import ArmValues, of_arms
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates, Variances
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
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import EffectTest
from nami_cli.trial import Trial


class ModelFit(MethodFit):
    """Any contrast is a function of the outcome's margin, and gets the delta method."""

    model: FittedModel
    effects_are_the_models = True

    def __init__(
        self, model: FittedModel, trial: Trial, analysis: Analysis, target: Target
    ) -> None:
        super().__init__(trial, target)
        self.model, self._analysis = model, analysis
        self.intervals = {k: k for k in ("calibrated", "profile", "bootstrap", "robust", "score")}
        self._errors = OutcomeErrors(model, trial)

    def contrast(self, contrasts: Floats) -> Estimates:
        model, target, errors, curve = self.model, self.target, self._errors, False
        if is_shift(model, target):
            values = contrasts[:, 1:] @ model.effects
            gradient = np.eye(len(model.outcome_indices))[:, -len(model.effects) :]
            gradient = gradient @ contrasts[:, 1:].T
        else:
            curve = target.effect.summary is not None
            values, gradient = differentiate(model, effect_function(model, target, contrasts))
            _require_reached(model, target, gradient)
        return Estimates(
            quantity=target.effect.key,
            weights=contrasts,
            linearised=Linearised(values, errors.influence(gradient, curve=curve)),
            covariance=errors.covariance(gradient, curve=curve),
            n=(model.trial.patients,) * len(contrasts),
            null_influence=None if curve else _null_influence(model, errors, gradient),
            notices=model.notices,
        )

    def at_visit(self, index: int) -> MethodFit:
        seen = self.trial.at_visit(index)
        return ModelFit(at_visit(self.model, index), seen, self._analysis, self.target)

    def score_tests(self, found: Estimates, variances: Variances) -> Sequence[EffectTest | None]:
        effect, at, estimand = self.target
        if estimand != "marginal" or not self.trial.outcome.kind.summary_of(effect):
            return ()
        arms = self._arm_values(str(effect.summary), at)
        return arms.score_tests(effect, found.weights, variances)

    def quantities(self, for_score_tests: Variances | None) -> Iterator[Estimates]:
        if self.target.estimand != "marginal":
            return
        outcome, contrasts = self.model.trial.outcome, against_control(len(self.trial.arms))

        def summary(name: str, time: float | None = None) -> Iterator[Estimates]:
            return self._arm_values(name, time).quantities(for_score_tests)

        if outcome.kind.has_event_level:
            yield from summary("risk")
            return
        if outcome.kind.is_time:
            medians = self._arm_values("median", None, lambda each: each.median(outcome.last_time))
            yield from medians.quantities(None)
            yield medians.arms.contrast(contrasts, "median_difference")
            for time in self._analysis.times:
                yield from summary("survival", time)
                yield from summary("restricted_mean", time)
        elif self.target.effect.summary == "mean":
            yield from summary("mean")
        elif outcome.basis == "linear" and (
            outcome.scale == "identity" or outcome.link == "probit"
        ):
            yield from (each for each in summary("mean") if not each.is_of_arms)
        values, gradient = differentiate(self.model, lambda c: c.probabilistic_index(contrasts))
        yield Estimates(
            quantity="probabilistic_index",
            weights=contrasts,
            linearised=Linearised(values, self._errors.influence(gradient, curve=False)),
            covariance=self._errors.covariance(gradient, curve=False),
        )

    def _arm_values(
        self, name: str, time: float | None, function: Functional | None = None
    ) -> ArmValues:
        values, gradient = differentiate(self.model, function or (lambda c: c.summary(name, time)))
        if time is not None and time > self.model.trial.outcome.last_time:
            values = values * np.nan
        arms = Linearised(values, self._errors.influence(gradient, curve=True))
        samples = ArmSamples(
            design=design_of(self._analysis, self.trial),
            summary=name,
            time=time,
            arms=arms,
            unseen=np.zeros(len(values)),
            bound_sizes=np.full(len(values), np.nan),
        )
        covariance = self._errors.covariance(gradient, curve=True)
        return ArmValues(of_arms(name, arms, covariance, time), samples=samples)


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


def effects_at(model: FittedModel, target: Target, contrasts: Floats) -> Floats:
    curves = MarginalModel(model.margin, model.parameters[model.outcome_indices][None])
    with np.errstate(all="ignore"):
        return effect_function(model, target, contrasts)(curves)[0]


def index_of_shifts(model: FittedModel, shifts: Floats) -> Floats:
    """The probabilistic index of a continuous or survival outcome depends on the shift alone."""
    coefficients = np.tile(model.coefficients, (len(shifts), 1))
    curves = MarginalModel(model.margin, np.hstack([coefficients, shifts]))
    return curves.probabilistic_index(against_control(shifts.shape[1] + 1))
