"""Any function of the outcome's margin, with its variance and influence by the delta method."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.methods.arm_values import contrast
from nami_cli.methods.nami.curves import MarginalModel
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.model.fit import Fit
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.quadratic import Quadratic
from nami_cli.results.effects import Target
from nami_cli.trial import Trial

_STEP = 1e-6

Functional = Callable[[MarginalModel], Floats]


def is_shift(model: FittedModel, target: Target) -> bool:
    outcome = model.trial.outcome
    return target.effect == outcome.kind.own_effect(outcome.basis, outcome.link)


def effect_function(model: FittedModel, target: Target, contrasts: Floats) -> Functional:
    effect = target.effect
    if is_shift(model, target):
        return lambda curves: curves.effects @ contrasts[:, 1:].T
    if summary := effect.summary:
        return lambda curves: contrast(effect, curves.summary(summary, target.at), contrasts)
    if effect.key == "probabilistic_index":
        return lambda curves: curves.probabilistic_index(contrasts)
    raise NotImplementedError(f"a margin has no effect `{effect.name}`")


def differentiate(
    model: FittedModel, function: Functional, parameters: Floats | None = None
) -> tuple[Floats, Floats]:
    """The function's values, and their slopes with a row for each of the outcome's parameters."""
    centre = (model.parameters if parameters is None else parameters)[model.outcome_indices]
    steps = _STEP * np.eye(len(centre))
    curves = MarginalModel(model.margin, np.vstack([centre, centre + steps, centre - steps]))
    with np.errstate(all="ignore"):  # What the data do not reach comes out as NaN.
        values = function(curves)
        return values[0], np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)


class OutcomeErrors:
    """The errors of the outcome's parameters, for functions with given slopes in them.

    A joint fit takes an increment that rests on its bound as known, and MI does not. That hardly
    touches the shift, but a height of the curve depends on such increments. So for a `curve`,
    the error that freeing them adds in the outcome's margin alone is added here too.
    """

    def __init__(self, model: FittedModel, trial: Trial) -> None:
        self._model, self._trial = model, trial

    def covariance(self, slopes: Floats, *, curve: bool) -> Floats:
        covariance = self._model.outcome_covariance
        if curve and self._freed is not None:
            covariance = covariance + self._freed[1]
        return slopes.T @ covariance @ slopes

    def influence(self, slopes: Floats, *, curve: bool) -> Floats:
        model, trial = self._model, self._trial
        merged = self._by_merged_row @ slopes
        kind = model.fit.likelihood.kind
        if curve and self._freed is not None:
            alone, added = self._freed
            merged += alone.scores_along(added @ slopes)[alone.likelihood.kind]
        errors = merged[kind]
        if model.level_influence is not None:
            errors += model.level_influence @ slopes
        influence = np.zeros((len(trial.arm), slopes.shape[1]))
        # On a bound, the scores do not add up to 0.
        centred = errors - np.average(errors, axis=0, weights=model.trial.weights)
        influence[model.rows] = trial.weights.sum() * centred
        return influence

    @cached_property
    def _by_merged_row(self) -> Floats:
        fit = self._model.fit
        return fit.scores_along(fit.covariance_with(self._model.outcome_indices))

    @cached_property
    def _freed(self) -> tuple[Fit, Floats] | None:
        """The outcome's margin alone, and what freeing its held increments adds to a covariance."""
        model = self._model
        own, fit = model.outcome_indices, model.fit
        if fit.free[own].all():
            return None
        likelihood = Likelihood([model.margin], fit.likelihood.weights)
        point = likelihood.evaluate(fit.parameters[own])
        assert point.hessian is not None
        none = np.zeros(len(own), dtype=bool)
        held, free = (
            Fit(likelihood, point, point.hessian, Quadratic(point.hessian), none, f, 0)
            for f in (fit.free[own], ~none)
        )
        return free, free.solve(np.eye(len(own))) - held.solve(np.eye(len(own)))
