"""The share of the unadjusted variance that `augmented` leaves.

It removes the part of each patient's influence on the estimate that the covariates predict. That
influence is a function of the latent outcome Z. If the covariates' score X has the correlation rho
with Z, then the k-th Hermite polynomial of Z has, given X, the mean rho^k times that of X.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from nami_cli.arrays import Floats
from nami_cli.results.size import Assumptions, Counts
from nami_cli.studies.size.information import nami_fraction
from nami_cli.studies.size.outcome_by_arm import (
    closing_log_hazard,
    level_shares,
    mean_counts,
    two_samples,
)

_LATENT = np.linspace(-7, 7, 7001)
_MASS = softmax(-(_LATENT**2) / 2)
_HERMITE = np.array([_LATENT, (_LATENT**2 - 1) / math.sqrt(2)])
# Squares and products are shrunk hard, so only half of what they could explain is credited.
_CREDIT = np.array([1, 0.5])
_ENTRIES = (np.arange(24) + 0.5) / 24  # Times of entry, as shares of the accrual.


def augmented_fraction(assumptions: Assumptions, r_squared: float) -> float:
    if assumptions.outcome == "continuous":  # The influence is Z itself, and nothing is lost.
        return nami_fraction(assumptions, r_squared)
    # Indexed by arm, length of follow-up and Z.
    influence = _influence(assumptions) / np.array([1, assumptions.ratio])[:, None, None]
    influence -= (influence @ _MASS)[..., None]
    variance = (influence**2 @ _MASS).mean(axis=1) @ [1, assumptions.ratio]
    projections = (_HERMITE * _MASS) @ influence.mean(axis=1).sum(axis=0)
    explained = _CREDIT * r_squared ** np.array([1, 2]) @ projections**2
    return float(1 - explained / (1 + 1 / assumptions.ratio) / variance)


def _influence(assumptions: Assumptions) -> Floats:
    if assumptions.event_probability is not None:
        return _martingale_residuals(assumptions)
    if assumptions.counts:
        means = mean_counts(assumptions.counts, assumptions.effect)
        return np.array([[_counts(assumptions.counts, mean) / mean] for mean in means])
    shares = level_shares(assumptions)
    levels = np.array([[np.searchsorted(np.cumsum(arm[:-1]), ndtr(_LATENT))] for arm in shares])
    if samples := two_samples(assumptions):
        return levels * np.array(samples.slopes(samples.values))[:, None, None]
    pooled = np.average(shares, axis=0, weights=[1, assumptions.ratio])
    return (np.cumsum(pooled) - pooled / 2)[levels]  # Mid-ranks, the score of an odds ratio.


def _martingale_residuals(assumptions: Assumptions) -> Floats:
    """The event, less the cumulative hazard that the patient lived through."""
    if schedule := assumptions.schedule:
        followed = schedule.follow_up + schedule.accrual * _ENTRIES
        closing = math.log(2) * followed / schedule.median
    else:
        closing = np.exp([closing_log_hazard(assumptions)])
    closing = np.outer([1, math.exp(assumptions.effect)], closing)[..., None]
    at_event = -log_ndtr(-_LATENT)
    return (at_event <= closing) - np.minimum(at_event, closing)


def _counts(counts: Counts, mean: float) -> Floats:
    from scipy.stats import nbinom  # Slow to import, and needed only here.

    size = 1 / max(counts.dispersion, 1e-7)
    return nbinom.isf(ndtr(-_LATENT), size, size / (size + mean))
