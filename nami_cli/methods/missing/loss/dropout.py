"""Doubly robust completion of outcomes, visit by visit (Bang and Robins 2005).

With R[k] whether a patient is still in the study at visit k, and G[k] the chance of that,

    Q[K + 1] = the outcome;  Q[k] = the regression of Q[k + 1] on the history, where R[k] = 1
    completed = Q[1] + the sum over k of R[k] (Q[k + 1] - Q[k]) / G[k]

Its mean is right if the model of G is, or the regressions are. The regressions are linear, so that
mean is a weighted mean of the outcomes. Its weights are 1 / G, corrected by the regressions for
what those leave unbalanced. The influence values take them in place of 1 / G, and so allow for
the error of the regressions where the model of G is wrong.

A bounded model keeps each Q within the values seen, and then moves it by its arm's mean residual
under the weights 1 / G. That mean is steadier than the sum above, which it makes 0.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nami_cli.arrays import Floats, Mask
from nami_cli.errors import EstimationError
from nami_cli.methods.missing.loss.base import CompletedResiduals, LossModel, LossWeights, Residuals
from nami_cli.methods.missing.loss.history import clipped
from nami_cli.methods.missing.loss.regression import (
    Terms,
    fit_shrunk_linear,
    fit_shrunk_logistic,
)
from nami_cli.summaries.risk_sets import share
from nami_cli.trial import Trial

_LARGEST_WEIGHT = 25.0


class LossStep(NamedTuple):
    """Of those `at_risk` of loss before a visit, these `stay`, each with that `chance`.

    `held_out` is that chance with the patient left out, and `slopes` are those of its log odds,
    with a column for each arm.
    """

    terms: Terms
    at_risk: Mask
    stay: Mask
    chance: Floats
    held_out: Floats
    slopes: Floats


class _Weights(NamedTuple):
    """The `inverse` chances of staying through a step, and what leaving a patient out adds."""

    inverse: Floats
    if_held_out: Floats


class _Regression(NamedTuple):
    """Everybody's `centred` terms, and errors: as fitted, and `left_out`. The lost have none."""

    centred: Floats
    covariance: Floats
    errors: Floats
    left_out: Floats


class DropoutModel(LossModel):
    """Logistic models of dropout before each visit, which all estimates share."""

    def __init__(self, trial: Trial, *, bounded: bool, flexible: bool) -> None:
        super().__init__(trial, bounded=bounded, flexible=flexible)
        self._seen = np.array([visit.present for visit in trial.visits])
        self._in_study = np.logical_or.accumulate(self._seen[::-1])[::-1]
        self._step = cache(self._fit_step)

    def risk_sets(self, target: int) -> list[tuple[int, Mask, Mask]]:
        """Return each visit up to `target` with a loss, who is at risk of it, and who stays."""
        return [(each[0], *self._risk_set(*each)) for each in self._losing(target)]

    def weights(self, visit: int) -> LossWeights:
        seen, least = self._seen[visit], self._least_chances(visit)
        chance = np.prod([step.chance for step in self._steps(visit)], axis=0)
        return LossWeights(~seen, seen / np.maximum(chance, least), seen & (chance * 0.999 < least))

    def completed(self, visit: int, residuals: Residuals) -> CompletedResiduals:
        steps, in_arm, weights = self._steps(visit), self._in_arm.T.copy(), self._weights
        by_step, active = self._weights_by_step(visit), residuals.active[self._arm]
        centres = residuals.centres[self._arm]
        seen = (residuals.values + centres)[self._seen[visit] & active]
        bounds = seen.min() - centres, seen.max() - centres
        fits, later = [], residuals.values
        for step, own in zip(reversed(steps), reversed(by_step), strict=True):
            later, fit = self._regress(step, later, own.inverse, active, bounds)
            fits.append(fit)
        whole, held_out, effective = later.copy(), later * in_arm, in_arm
        for step, own, fit in zip(steps, by_step, reversed(fits), strict=True):
            stay, (centred, covariance, errors, left_out) = step.stay, fit
            inverse = own.inverse * in_arm
            unbalanced = weights * (effective * step.at_risk - inverse)
            correction = unbalanced @ centred @ covariance @ centred.T
            correction += unbalanced @ in_arm.T / (in_arm @ (weights * stay)) @ in_arm
            effective = np.where(step.at_risk, stay * (inverse + correction), effective)
            whole += own.inverse * errors
            # A patient's first unit of weight replaces their prediction by their own value.
            held_out += errors * in_arm + (effective + (own.if_held_out - 1) * in_arm) * left_out
        return CompletedResiduals(whole, held_out.T)

    def _regress(
        self,
        step: LossStep,
        later: Floats,
        inverse: Floats,
        active: Mask,
        bounds: tuple[Floats, Floats],
    ) -> tuple[Floats, _Regression]:
        """Return everybody's Q before a step, and its regression."""
        stay = step.stay
        weights = (self._weights * active)[stay]
        fit = fit_shrunk_linear(step.terms.take(stay), later[stay], weights, step.slopes)
        centred, mean, held_out = fit.centred(step.terms), fit.intercept[self._arm], later.copy()
        now, held_out[stay], carried = mean + centred @ fit.slopes, fit.held_out, 1.0 * active
        if self._bounded:
            reach, now = np.abs(now - mean), np.clip(now, *bounds)
            # A bounded prediction carries only that part of the slopes' error.
            carried *= 1 - ~stay * share(reach - np.abs(now - mean), reach)
            shift = step.terms.means(later - now, self._weights * inverse)[self._arm]
            now, held_out = now + shift, np.clip(held_out, *bounds) + shift
        errors, left_out = (stay & active) * (later - [now, held_out])
        regression = _Regression(centred * carried[:, None], fit.covariance, errors, left_out)
        return np.where(step.at_risk & active, now, later), regression

    def _weights_by_step(self, target: int) -> list[_Weights]:
        """In a bounded model, those who stay stand for exactly those who were at risk."""
        found, least, in_arm = [], self._least_chances(target), self._in_arm.T * self._weights
        chances, standing = np.ones((2, len(least))), np.ones(len(least))
        for step in self._steps(target):
            chances = chances * [step.chance, step.held_out]
            inverse, left = step.stay / np.maximum(chances, least)
            if self._bounded:
                scale = share(in_arm @ (standing * step.at_risk), in_arm @ inverse)[self._arm]
                inverse, left = scale * inverse, scale * left
                standing = np.where(step.at_risk, inverse, standing)
            found.append(_Weights(inverse, left - inverse))
        return found

    def _least_chances(self, target: int) -> Floats:
        """However many are lost, a bounded model allows twice the arm's mean weight."""
        least = 1 / self._largest_weights(_LARGEST_WEIGHT)
        if not self._bounded:
            return least
        usual = (self._weights * self._seen[target]) @ self._in_arm / (self._weights @ self._in_arm)
        return np.maximum(np.minimum(least, usual[self._arm] / 2), 1 / _LARGEST_WEIGHT)

    @cached_property
    def _terms(self) -> list[Terms]:
        groups = [self.trial.covariates, *((visit,) for visit in self.trial.visits[:-1])]
        return list(map(self._terms_of, groups))

    def _steps(self, target: int) -> list[LossStep]:
        return [self._step(*each) for each in self._losing(target)]

    def _losing(self, target: int) -> list[tuple[int, bool]]:
        """Return each visit with a loss, and whether a gap is one there, as at the `target`."""
        has_gaps = bool((self._seen[target] != self._in_study[target]).any())
        steps = ((at, at == target and has_gaps) for at in range(target + 1))
        return [step for step in steps if np.not_equal(*self._risk_set(*step)).any()]

    def _risk_set(self, at: int, gap_is_loss: bool) -> tuple[Mask, Mask]:
        at_risk = self._in_study[at - 1] if at else np.ones(len(self._weights), dtype=bool)
        if at and not gap_is_loss:  # Whoever is in a gap is known to come back.
            at_risk = at_risk & self._seen[at - 1]
        visits = self.trial.visits
        if at and (before := visits[at - 1].intercurrent) and (now := visits[at].intercurrent):
            at_risk = at_risk & ~(before.is_composite & now.is_composite)
        return at_risk, at_risk & (self._seen if gap_is_loss else self._in_study)[at]

    def _fit_step(self, at: int, gap_is_loss: bool) -> LossStep:
        (at_risk, stay), weights, arm = self._risk_set(at, gap_is_loss), self._weights, self._arm
        if not stay.any() or ((at_risk @ self._in_arm > 0) & (stay @ self._in_arm == 0)).any():
            name = self.trial.visits[at].quoted_name
            raise EstimationError(f"nobody in some arm has an observed value of {name}")
        terms = self._carried(Terms.join(self._terms[: at + 1]), weights[stay].sum())
        chance, held_out = np.ones((2, len(stay)))
        slopes = np.zeros((len(terms.curved), len(self.trial.arms)))
        losing = np.unique(arm[at_risk & ~stay])  # An arm that loses nobody needs no model.
        rows = at_risk & np.isin(arm, losing)
        own = clipped(terms.take(rows))._replace(arm=np.searchsorted(losing, arm[rows]))
        fit = fit_shrunk_logistic(own, 1.0 * stay[rows], weights[rows])
        chance[rows], held_out[rows] = expit(fit.predict(own)), expit(fit.held_out)
        slopes[:, losing] = fit.slopes_by_arm
        return LossStep(terms, at_risk, stay, chance, held_out, slopes)
