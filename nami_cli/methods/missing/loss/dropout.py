"""Doubly robust completion of one arm's outcomes, visit by visit (Bang and Robins 2005).

With R[k] whether a patient is still in the study at visit k, and G[k] the chance of that,

    Q[K + 1] = the outcome;  Q[k] = the regression of Q[k + 1] on the history, where R[k] = 1
    completed = Q[1] + the sum over k of R[k] (Q[k + 1] - Q[k]) / G[k]

Its mean is right if the model of G is, or the regressions are. The regressions are linear, so that
mean is a weighted mean of the outcomes. Its weights are 1 / G, corrected by the regressions for
what those leave unbalanced. The influence values take them in place of 1 / G, and so allow for
the error of the regressions where the model of G is wrong.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nami_cli.arrays import Floats, Mask
from nami_cli.errors import EstimationError
from nami_cli.methods.missing.loss.history import clipped, terms_of
from nami_cli.methods.missing.loss.regression import Terms, fit_shrunk_linear, fit_shrunk_logistic
from nami_cli.trial import Column

LEAST_CHANCE = 0.04  # Of staying. No patient stands for more than 25.


class LossStep(NamedTuple):
    """Of those `at_risk` of loss before a visit, these `stay`, each with that `chance`.

    `held_out` is that chance with the patient left out, and `slopes` are those of its log odds.
    """

    terms: Terms
    at_risk: Mask
    stay: Mask
    chance: Floats
    held_out: Floats
    slopes: Floats


class DropoutModel:
    """One arm's logistic models of dropout before each visit, which all estimates share."""

    def __init__(
        self, visits: Sequence[Column], covariates: Sequence[Column], weights: Floats
    ) -> None:
        self._visits, self._covariates, self._weights = visits, covariates, weights
        self._seen = np.array([visit.present for visit in visits])
        self._in_study = np.logical_or.accumulate(self._seen[::-1])[::-1]
        self._step = cache(self._fit_step)

    def steps(self, target: int) -> list[LossStep]:
        """Return a fitted step for each visit up to `target` at which somebody is lost."""
        return [self._step(*each) for each in self._losing(target)]

    def risk_sets(self, target: int) -> list[tuple[int, Mask, Mask]]:
        """Return the visit of each of those steps, who is at risk of loss, and who stays."""
        return [(each[0], *self._risk_set(*each)) for each in self._losing(target)]

    def weights(self, target: int) -> Floats:
        """Return each patient's inverse probability of having this visit, or 0 without it."""
        chance = np.prod([step.chance for step in self.steps(target)], axis=0)
        return self._seen[target] / np.maximum(chance, LEAST_CHANCE)

    def completed(self, target: int, values: Floats) -> tuple[Floats, Floats]:
        """Return two completed versions of `values`.

        The first is for the estimate. The second, from left-out predictions, is for its variance.
        """
        steps, weights = self.steps(target), self._weights
        fits, later = [], values
        for step in reversed(steps):
            fit = fit_shrunk_linear(
                step.terms.take(step.stay), later[step.stay], weights[step.stay], step.slopes
            )
            now = np.where(step.at_risk, fit.predict(step.terms.columns), later)
            fits.append((fit, later[step.stay] - now[step.stay], later[step.stay] - fit.held_out))
            later = now
        completed, held_out = later.copy(), later.copy()
        chance, left_chance, effective = np.ones((3, len(weights)))
        for step, (fit, residuals, left_out) in zip(steps, reversed(fits), strict=True):
            chance, left_chance = chance * step.chance, left_chance * step.held_out
            inverse = step.stay / np.maximum(chance, LEAST_CHANCE)
            centred = step.terms.columns - fit.centre
            unbalanced = weights * (effective * step.at_risk - inverse)
            correction = centred @ (fit.covariance @ (unbalanced @ centred))
            correction += unbalanced.sum() / weights[step.stay].sum()
            effective = np.where(step.at_risk, step.stay * (inverse + correction), effective)
            completed[step.stay] += inverse[step.stay] * residuals
            # A patient's first unit of weight replaces their prediction by their own value.
            further = effective - 1 + 1 / np.maximum(left_chance, LEAST_CHANCE) - inverse
            held_out[step.stay] += residuals + further[step.stay] * left_out
        return completed, held_out

    @cached_property
    def _terms(self) -> list[Terms]:
        groups = [self._covariates, *([visit] for visit in self._visits[:-1])]
        return [terms_of(group, self._weights) for group in groups]

    def _losing(self, target: int) -> list[tuple[int, bool]]:
        """Return each visit with a loss, and whether a gap is one there, as at the `target`."""
        has_gaps = bool((self._seen[target] != self._in_study[target]).any())
        steps = ((at, at == target and has_gaps) for at in range(target + 1))
        return [step for step in steps if np.not_equal(*self._risk_set(*step)).any()]

    def _risk_set(self, at: int, gap_is_loss: bool) -> tuple[Mask, Mask]:
        at_risk = self._in_study[at - 1] if at else np.ones(len(self._weights), dtype=bool)
        if at and not gap_is_loss:  # Whoever is in a gap is known to come back.
            at_risk = at_risk & self._seen[at - 1]
        if (
            at
            and (before := self._visits[at - 1].intercurrent)
            and (now := self._visits[at].intercurrent)
        ):
            at_risk = at_risk & ~(before.is_composite & now.is_composite)
        return at_risk, at_risk & (self._seen if gap_is_loss else self._in_study)[at]

    def _fit_step(self, at: int, gap_is_loss: bool) -> LossStep:
        at_risk, stay = self._risk_set(at, gap_is_loss)
        if not stay.any():
            name = self._visits[at].quoted_name
            raise EstimationError(f"nobody in some arm has an observed value of {name}")
        terms = Terms.join(self._terms[: at + 1])
        own = clipped(terms).take(at_risk)
        fit = fit_shrunk_logistic(own, 1.0 * stay[at_risk], self._weights[at_risk])
        chance, held_out = np.ones((2, len(stay)))
        chance[at_risk], held_out[at_risk] = expit(fit.predict(own.columns)), expit(fit.held_out)
        return LossStep(terms, at_risk, stay, chance, held_out, fit.slopes)
