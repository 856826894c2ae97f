"""The working models of loss and of the outcome: regressions that shrink all but strong slopes.

Every slope has a normal prior. Its variance is a common part, for many weak predictors, and a
part of its own if the slope stands out. A slope with a z-statistic of z, against a threshold t,
keeps 1 - (t / z²)² of its size, so a strong one is left nearly whole: shrinking it in both working
models would be bias. For that reason too, the more a term predicts loss, the less its slope for
the outcome is shrunk. Both parts come from the normal approximation to the likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nami_cli.arrays import Floats
from nami_cli.summaries.risk_sets import RiskSets

# What all slopes together may explain, on the linear predictor's scale, and each value's weight.
_COMMON = {0.0: 3.0, 0.05: 1.0, 0.2: 1.0, 0.8: 1.0, 3.0: 0.3}
_MOST_STRONG = 6
_CURVED_THRESHOLD = 3.0  # What a square or a product must show beyond a plain term.
_CONFOUNDING = 1.0  # Times its squared slope for loss, what a term's prior for the outcome gains.
_WIDEST = 4.0  # For a log odds or a log hazard, whose estimate could otherwise be infinite.
_ROUNDS, _STEPS, _SETTLED = 3, 12, 1e-3
_LONGEST_STEP = 3.0
_LARGEST_LEVERAGE = 0.8  # Beyond it, one Newton step is no guide to leaving a patient out.

Family = Callable[[Floats], tuple[Floats, Floats]]
"""From the linear predictor to each patient's score and information for it."""


class Terms(NamedTuple):
    """Columns of a variance near 1. `curved` marks the squares and products among them."""

    columns: Floats
    curved: Floats

    def take(self, rows: Floats) -> "Terms":
        return Terms(self.columns[rows], self.curved)

    @staticmethod
    def join(parts: "list[Terms]") -> "Terms":
        return Terms(*(np.hstack(each) for each in zip(*parts, strict=True)))


@dataclass(frozen=True, slots=True, kw_only=True)
class FittedRegression:
    """A fitted regression, in which `covariance` is that of the `slopes`.

    `held_out` is each row's linear predictor from a fit without one of its patients, and
    `information` is that of one such patient.
    """

    centre: Floats
    intercept: float
    slopes: Floats
    covariance: Floats
    information: Floats
    held_out: Floats

    def predict(self, columns: Floats) -> Floats:
        return self.intercept + (columns - self.centre) @ self.slopes


def fit_shrunk_linear(
    terms: Terms, response: Floats, weights: Floats, of_loss: Floats
) -> FittedRegression:
    """Fit a linear model. `of_loss` holds the terms' slopes in the model of loss."""
    mean = float(np.average(response, weights=weights))
    whole = noise = float(np.average((response - mean) ** 2, weights=weights))
    centre = np.average(terms.columns, axis=0, weights=weights)
    centred = terms.columns - centre
    gram, pull = (centred.T * weights) @ centred, (weights * (response - mean)) @ centred
    slopes, covariance = np.zeros(len(pull)), np.zeros_like(gram)
    for _ in range(_ROUNDS if whole > 0 else 0):
        variances = _prior_variances(gram, pull / np.sqrt(noise), terms.curved, np.inf)
        covariance = _posterior(gram, variances + _CONFOUNDING * of_loss**2)
        slopes = covariance @ pull
        left = max(weights.sum() - 1 - np.sum(covariance * gram), 1.0)
        square = float(weights @ (response - mean - centred @ slopes) ** 2)
        noise = max(square / left, 1e-6 * whole)
    fitted = mean + centred @ slopes
    # A patient who alone decides a slope keeps a full residual, up to the responses' range.
    kept = np.maximum(1 - _leverage(centred, covariance, np.ones(len(weights)), weights), 1e-9)
    left_out = np.clip((response - fitted) / kept, -np.ptp(response), np.ptp(response))
    return FittedRegression(
        centre=centre,
        intercept=mean,
        slopes=slopes,
        covariance=covariance,
        information=np.ones(len(weights)),
        held_out=response - left_out,
    )


def fit_shrunk_logistic(terms: Terms, happened: Floats, weights: Floats) -> FittedRegression:
    """Fit a logistic model. `happened` must be 1 in some rows and 0 in others."""

    def family(linear: Floats) -> tuple[Floats, Floats]:
        chance = expit(linear)
        return happened - chance, chance * (1 - chance)

    start = np.log((weights @ happened) / (weights @ (1 - happened)))
    return _fit(terms, family, weights, float(start))


def fit_shrunk_cox(
    terms: Terms, risk_sets: RiskSets, happened: Floats, of_loss: Floats | float = 0.0
) -> FittedRegression:
    """Fit Cox's model, with Breslow's ties, for what `happened` at the end of follow-up."""

    def family(linear: Floats) -> tuple[Floats, Floats]:
        risk = np.exp(linear)
        expected = risk * risk_sets.sum_while_at_risk(risk_sets.hazards(happened, risk))
        return happened - expected, expected

    return _fit(terms, family, risk_sets.weights, 0.0, of_loss)


def _fit(
    terms: Terms, family: Family, weights: Floats, start: float, of_loss: Floats | float = 0.0
) -> FittedRegression:
    """Fit by Newton's method, choosing the priors afresh at the start of each round."""
    columns = terms.columns
    slopes, linear = np.zeros(columns.shape[1]), np.full(len(weights), start)
    for _ in range(_ROUNDS):
        variances = None
        for _ in range(_STEPS):
            score, information = family(linear)
            centre = np.average(columns, axis=0, weights=weights * information)
            centred = columns - centre
            gram = (centred.T * (weights * information)) @ centred
            pull = (weights * score) @ centred + gram @ slopes
            if variances is None:
                variances = _prior_variances(gram, pull, terms.curved, _WIDEST)
                variances += _CONFOUNDING * of_loss**2
            covariance = _posterior(gram, variances)
            step = covariance @ pull - slopes
            move = centred @ step + (weights @ score) / (weights @ information)
            length = np.abs(move).max()
            share = _LONGEST_STEP / max(length, _LONGEST_STEP)
            slopes, linear = slopes + share * step, linear + share * move
            if length < _SETTLED:
                break
    score, information = family(linear)
    leverage = np.minimum(_leverage(centred, covariance, information, weights), _LARGEST_LEVERAGE)
    reach = np.divide(leverage, information, out=np.zeros(len(linear)), where=information > 0)
    return FittedRegression(
        centre=centre,
        intercept=float(np.mean(linear - centred @ slopes)),
        slopes=slopes,
        covariance=covariance,
        information=information,
        held_out=linear - reach * score / (1 - leverage),
    )


def _leverage(centred: Floats, covariance: Floats, information: Floats, weights: Floats) -> Floats:
    spread = ((centred @ covariance) * centred).sum(axis=1) + 1 / (weights @ information)
    return spread * information


def _posterior(gram: Floats, variances: Floats) -> Floats:
    root = np.sqrt(variances)
    return np.linalg.inv(np.eye(len(root)) + gram * np.outer(root, root)) * np.outer(root, root)


def _prior_variances(gram: Floats, pull: Floats, curved: Floats, widest: float) -> Floats:
    """Return each slope's prior variance, averaged over the posterior of the common variance."""
    varies = gram.diagonal() > 1e-9 * gram.diagonal().max(initial=0)
    if not varies.any():
        return np.zeros(len(pull))
    plain = varies & (curved == 0)
    count = max(int(plain.sum()), 1)
    thresholds = np.where(varies, 1.5 + np.log(count) + _CURVED_THRESHOLD * curved, np.inf)
    values, vectors = np.linalg.eigh(gram[np.ix_(plain, plain)])
    values, crossed, along = np.maximum(values, 0), gram[:, plain] @ vectors, pull[plain] @ vectors
    found, evidence = [], []
    for explained, weight in _COMMON.items():
        common = explained / count
        kept = common / (1 + common * values)
        log = np.log(weight) + (kept @ along**2 - np.log1p(common * values).sum()) / 2
        left = gram - (crossed * kept) @ crossed.T, pull - crossed @ (kept * along)
        own, gain = _strong_slopes(*left, thresholds, widest)
        found.append(own + common * plain)
        evidence.append(log + gain)
    chances = np.exp(np.array(evidence) - max(evidence))
    return chances @ np.array(found) / chances.sum()


def _strong_slopes(
    gram: Floats, pull: Floats, thresholds: Floats, widest: float
) -> tuple[Floats, float]:
    """Pick the strongest slopes one by one. Return their variances and added log evidence."""
    own, gain, floor = np.zeros(len(pull)), 0.0, 1e-9 * gram.diagonal().max() + 1e-300
    for _ in range(_MOST_STRONG):
        spread = np.maximum(gram.diagonal(), floor)
        excess = np.where(own > 0, 0.0, pull**2 / spread / thresholds)
        best = int(np.round(excess, 7).argmax())
        if excess[best] <= 1:
            break
        own[best] = min((excess[best] ** 2 - 1) / spread[best], widest)
        taken = own[best] / (1 + own[best] * spread[best])
        gain += max(taken * pull[best] ** 2 - np.log1p(own[best] * spread[best]), 0) / 2
        gain -= min(thresholds[best], taken * pull[best] ** 2) / 4
        cross = gram[best]
        gram, pull = gram - taken * np.outer(cross, cross), pull - taken * pull[best] * cross
    return own, gain
