"""Three or more intervals, by expectation propagation (Cunningham, Hennig, Lacoste-Julien 2011).

Each interval is replaced by a normal factor, its site, chosen so that the marginal mean and
variance are those that the interval itself would give against all the other sites, its cavity.
An unbounded interval keeps a flat site, so absent cells can pass through here too.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from nami_cli.arrays import Floats
from nami_cli.model.boxes.box import Box, Curvature, Probability
from nami_cli.model.boxes.single import FAR, Truncated

# On the sum of a sweep's changes. log P is stationary, so its error is the square.
_TOLERANCE = 1e-7
# Enough for a wide fit: each call starts where the last ended, so the error falls with the steps.
ROUGH_TOLERANCE = 3e-3
_MAX_SWEEPS = 200
_SHARP = 1e5  # Past this precision of a site, the updated posterior has lost too many digits.
_NARROW = 1e-3  # Below this width the closed-form moments cancel, and the uniform's take over.


class Sites(NamedTuple):
    """Natural parameters, with shape (interval, row)."""

    precision: Floats
    pull: Floats


def probability(
    box: Box, state: Sites | None, curvature: bool, *, tolerance: float = _TOLERANCE
) -> Probability:
    rows, size = box.mean.shape
    prior = np.linalg.inv(box.covariance)
    if state is None:
        state = Sites(np.zeros((size, rows)), np.zeros((size, rows)))
    sites, moments = _settle(box, prior, state, tolerance)
    mean, covariance = moments[:, :, size], moments[:, :, :size]
    if tolerance < ROUGH_TOLERANCE or not sites.precision.max() < _SHARP:
        mean, covariance = _posterior(box, prior, sites)
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    centre, spread = _cavity(mean, variance, sites.precision.T, sites.pull.T)
    cut = Truncated((box.lower - centre) / spread, (box.upper - centre) / spread)
    d_mean = (prior @ (mean - box.mean)[:, :, None])[:, :, 0]
    each = np.log(spread**2 / variance) + ((mean - centre) / spread) ** 2
    log = (cut.log + (each - (mean - box.mean) * d_mean) / 2).sum(axis=1) + (
        np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(prior)[1]
    ) / 2
    gain = covariance @ prior
    bent = None
    if curvature:
        bent = _curvature(cut, (box.upper - box.lower) / spread, spread, covariance, gain)
    return Probability(log, d_mean, prior @ gain - prior, cut.at_upper / spread, bent, sites)


def _posterior(box: Box, prior: Floats, sites: Sites) -> tuple[Floats, Floats]:
    covariance = np.linalg.inv(prior + sites.precision.T[:, :, None] * np.eye(box.mean.shape[1]))
    pull = sites.pull.T - sites.precision.T * box.mean
    return box.mean + (covariance @ pull[:, :, None])[:, :, 0], covariance


def _cavity(
    mean: Floats, variance: Floats, precision: Floats, pull: Floats
) -> tuple[Floats, Floats]:
    cavity_variance = variance / (1 - variance * precision)
    return mean + cavity_variance * (precision * mean - pull), np.sqrt(cavity_variance)


def _variance(cut: Truncated, width: Floats) -> Floats:
    return np.where(width < _NARROW, width**2 / 12, 1 + cut.variance_change)


def _settle(box: Box, prior: Floats, start: Sites, tolerance: float) -> tuple[Sites, Floats]:
    """Update one site at a time until none moves. A row that never settles gets NaN.

    Each update changes the posterior by rank one. A site needs only its own row of the result, so
    the updates are gathered over a sweep, and applied at its end as one matrix product.
    Also returns the posterior: its covariance, with its mean as one more column.
    """
    settled = Sites(np.full_like(start.pull, np.nan), np.full_like(start.pull, np.nan))
    mean, covariance = _posterior(box, prior, start)
    moments = np.concatenate([covariance, mean[:, :, None]], axis=2)
    ended = np.full_like(moments, np.nan)
    lower, upper = box.lower.T.copy(), box.upper.T.copy()
    precision, pull = start.precision.copy(), start.pull.copy()
    closed = np.isfinite(upper - lower).sum(axis=1) > 0
    side = np.where(np.isfinite(lower), -1.0, 1.0)
    end = np.minimum(np.where(side > 0, upper, lower), FAR)
    rows, size = np.arange(len(mean)), len(lower)
    for _ in range(_MAX_SWEEPS):
        slopes, changes = np.empty((len(rows), size, size)), np.empty_like(moments)
        steps = np.empty((2, size, len(rows)))
        for j in range(size):
            own = moments[:, j] + (slopes[:, None, :j, j] @ changes[:, :j])[:, 0]
            at, variance = own[:, size], own[:, j]
            centre, spread = _cavity(at, variance, precision[j], pull[j])
            if closed[j]:
                low, high = (lower[j] - centre) / spread, (upper[j] - centre) / spread
                cut = Truncated(low, high)
                shift, shrunk = cut.mean, _variance(cut, high - low)
            else:
                shift, shrunk = _cut_once((end[j] - centre) / spread, side[j])
            target, cavity = centre + spread * shift, spread * spread
            precision[j] = (1 / shrunk - 1) / cavity
            pull[j] = precision[j] * target + shift / spread
            steps[0, j], steps[1, j] = target - at, shrunk * cavity - variance
            np.divide(own[:, :size], variance[:, None], out=slopes[:, j])
            np.multiply(own, (steps[1, j] / variance)[:, None], out=changes[:, j])
            changes[:, j, size] = steps[0, j]
        moments += slopes.transpose(0, 2, 1) @ changes
        moving = np.abs(steps).sum(axis=(0, 1)) > tolerance
        if moving.sum() <= 0.8 * len(rows):
            settled.precision[:, rows[~moving]] = precision[:, ~moving]
            settled.pull[:, rows[~moving]] = pull[:, ~moving]
            ended[rows[~moving]] = moments[~moving]
            if not moving.any():
                break
            moments = moments[moving]
            rows, lower, upper, side, end, precision, pull = (
                array.compress(moving, axis=-1)
                for array in (rows, lower, upper, side, end, precision, pull)
            )
    return settled, ended


def _cut_once(end: Floats, side: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a standard normal below `end`, or above it where `side` is -1."""
    shift = (side * -np.sqrt(2 / np.pi)) / erfcx(side * end * -np.sqrt(0.5))
    return shift, 1 - shift * (shift - end)


def _curvature(
    cut: Truncated, width: Floats, spread: Floats, covariance: Floats, gain: Floats
) -> Curvature:
    """The exact curvature of the approximation, the sites' own response included.

    In standardised Hermite moments of each variable, let `excess` be the cut cavity's covariance
    less the normal's, and `coupling` the posterior's covariance between different variables.
    Differentiating the fixed point gives the sites' response, (I - excess coupling)^-1 times
    the change that each site sees at once.
    """
    rows, size = spread.shape
    variance = _variance(cut, width)
    third, fourth, on_mean, on_variance, on_itself = cut.higher_derivatives()
    narrow, first = width < _NARROW, np.arange(size)
    second, end = first + size, first + 2 * size
    closed = np.flatnonzero(np.isfinite(width).any(axis=0))  # Only these have a width to change.
    ends = 2 * size + np.arange(len(closed))

    # `excess` is [[0, skew], [skew, kurtosis]], and `coupling` has `among` and its squares.
    skew = np.where(narrow, 0.0, third / (variance * np.sqrt(2 * variance)))
    kurtosis = np.where(narrow, -1.2, fourth / variance**2) / 2
    deviation = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    among = covariance / (deviation[:, :, None] * deviation[:, None, :]) - np.eye(size)
    squared = among * among
    end_on_mean = (on_mean / (np.sqrt(variance) * spread))[:, closed]
    end_on_variance = (on_variance / (np.sqrt(2) * variance * spread))[:, closed]

    # Eliminating the means' response leaves a system of half the size for the variances'.
    skewed = skew[:, :, None] * among
    through = skewed * skew[:, None]
    through[:, first, first] += kurtosis
    seen = np.zeros((rows, size, 2 * size + len(closed)))
    seen[:, first, first], seen[:, :, size : 2 * size] = skew, through
    seen[:, :, 2 * size :] = skewed[:, :, closed] * end_on_mean[:, None]
    seen[:, closed, ends] += end_on_variance
    of_variances = np.linalg.inv(np.eye(size) - through @ squared) @ seen
    coupled = squared @ of_variances
    of_means = skew[:, :, None] * coupled
    of_means[:, first, second] += skew
    of_means[:, closed, ends] += end_on_mean

    matrix = np.zeros((rows, 3 * size, 3 * size))
    for part, response in ((slice(size), of_means), (slice(size, 2 * size), of_variances)):
        response[:, :, size : 2 * size] /= np.sqrt(2)
        response /= np.sqrt(2) if part.start else 1.0
        matrix[:, part, : 2 * size] = response[:, :, : 2 * size]
        matrix[:, part, end[closed]] = response[:, :, 2 * size :]
        matrix[:, end[closed], part] = response[:, :, 2 * size :].transpose(0, 2, 1)
    matrix[:, end[closed, None], end[closed]] = (
        end_on_mean[:, :, None] * (among[:, closed] @ of_means[:, :, 2 * size :])
        + end_on_variance[:, :, None] * coupled[:, closed, 2 * size :]
    )
    matrix[:, end, end] += on_itself / spread**2
    return Curvature(gain / deviation[:, :, None], (first, first), matrix)
