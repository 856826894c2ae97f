"""The variance of the estimated effect, from the model's expected information.

The covariates act as one normal score X, of unknown mean and spread, whose latent correlation
with the outcome is rho. An outcome with thresholds lies below the k-th, given X, with probability
Phi(u_k), where u_k = (z_k - rho X) / sqrt(1 - rho²) and z_k is the threshold's normal score in
the patient's arm. A survival time is such an outcome on a fine grid, whose last level is censored.
"""

import numpy as np
from scipy.special import logit, ndtr

from nami_cli.arrays import Floats
from nami_cli.model.links import LINKS, Link, normal_log_pdf
from nami_cli.results.size import Assumptions
from nami_cli.studies.size.outcome_by_arm import closing_log_hazard, control_shares

_TIME_STEPS = 400
_LOG_HAZARD_SPAN = 10.0  # The grid's first step holds exp(-10) of the events, or fewer.
_SCORE_LIMIT = 8.0


def has_model(assumptions: Assumptions) -> bool:
    return assumptions.counts is None


def model_variance(assumptions: Assumptions, r_squared: float) -> float:
    """NAMI's variance times the number of controls. With an R² of 0 it is MI's."""
    ratio, effect = assumptions.ratio, assumptions.effect
    if assumptions.outcome == "continuous":  # The paper's two lemmas, for any allocation.
        return (1 - r_squared) * (1 + 1 / ratio) + effect**2 / (2 * (1 + ratio))
    if assumptions.outcome == "survival":
        link, thresholds = LINKS["cloglog"], _time_grid(assumptions)
    else:
        link, thresholds = LINKS["logit"], logit(np.cumsum(control_shares(assumptions)[:-1]))
    return threshold_variance(link, thresholds, effect, ratio, np.sqrt(r_squared))


def nami_fraction(assumptions: Assumptions, r_squared: float) -> float:
    """NAMI's variance over MI's: the fraction of the patients that adjustment still needs."""
    return model_variance(assumptions, r_squared) / model_variance(assumptions, 0.0)


def threshold_variance(
    link: Link, thresholds: Floats, effect: float, ratio: float, rho: float
) -> float:
    """The parameters are the thresholds, rho, X's mean and log spread, and last the effect."""
    count = len(thresholds)
    information = np.zeros((count + 4, count + 4))
    for treated, patients in ((0, 1.0), (1, ratio)):
        shifted = thresholds + link.sign * effect * treated
        scores = link.to_normal(shifted)
        slopes = np.exp(link.log_pdf(shifted) - normal_log_pdf(scores))
        slopes = np.append(slopes, np.ones(3))
        own = patients * np.outer(slopes, slopes) * _patient_information(scores, rho)
        information[:-1, :-1] += own
        if treated:  # The effect moves all of this arm's thresholds alike.
            information[-1, :-1] = information[:-1, -1] = link.sign * own[:count].sum(axis=0)
            information[-1, -1] = own[:count, :count].sum()
    return float(np.linalg.solve(information, np.eye(count + 4)[-1])[-1])


def _patient_information(scores: Floats, rho: float) -> Floats:
    """One patient's information on the normal scores, rho, and X's mean and log spread."""
    spread = np.sqrt(1 - rho**2)
    # The trapezoid rule converges geometrically here, once its step resolves the spread.
    step = spread / 2
    x = np.arange(-_SCORE_LIMIT, _SCORE_LIMIT + step, step)[:, None]
    mass = np.exp(normal_log_pdf(x)) * step

    u = (scores - rho * x) / spread
    # Phi(u) as a step at 0 and the nearer tail, so that small chances keep their digits.
    tails = np.where(u > 0, -1, 1) * ndtr(-np.abs(u))
    chance = np.diff(1.0 * (u > 0), prepend=0, append=1) + np.diff(tails, prepend=0, append=0)
    # Information is the sum over levels of (d chance)² / chance, and 0 where a level cannot occur.
    weight = np.divide(mass, chance, out=np.zeros_like(chance), where=chance > 1e-200)

    # A score's rise moves chance from the level above it to the level below.
    by_score = np.exp(normal_log_pdf(u)) / spread
    below = by_score * np.array(np.broadcast_arrays(rho * u / spread - x, rho, rho * x))
    by_others = np.diff(below, prepend=0, append=0)
    weighted = weight * by_others

    own = np.sum(by_score**2 * (weight[:, :-1] + weight[:, 1:]), axis=0)
    neighbours = -np.sum(by_score[:, :-1] * by_score[:, 1:] * weight[:, 1:-1], axis=0)
    mixed = -np.sum(by_score * np.diff(weighted), axis=1)
    others = weighted.reshape(3, -1) @ by_others.reshape(3, -1).T
    others += np.diag([0, 1, 2])  # What X itself says of its mean and log spread.
    tridiagonal = np.diag(own) + np.diag(neighbours, 1) + np.diag(neighbours, -1)
    return np.block([[tridiagonal, mixed.T], [mixed, others]])


def _time_grid(assumptions: Assumptions) -> Floats:
    """Control's log cumulative hazard, in even steps up to the closing time."""
    closing = closing_log_hazard(assumptions)
    first = min(closing, -max(assumptions.effect, 0)) - _LOG_HAZARD_SPAN
    return np.linspace(first, closing, _TIME_STEPS)
