"""Three or more intervals, by expectation propagation (Cunningham, Hennig, Lacoste-Julien 2011).

Each interval is replaced by a normal factor, its site, chosen so that the marginal mean and
variance are those that the interval itself would give against all the other sites, its cavity.
An unbounded interval keeps a flat site, so absent cells can pass through here too.
"""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.model.boxes.box import Box, Curvature, Probability
from nami_cli.model.boxes.single import Truncated

_TOLERANCE = 1e-7  # On a sweep's largest change. log P is stationary, so its error is the square.
_MAX_SWEEPS = 200
_NARROW = 1e-3  # Below this width the closed-form moments cancel, and the uniform's take over.


class Sites(NamedTuple):
    """Natural parameters, with shape (interval, row)."""

    precision: Floats
    pull: Floats


def probability(box: Box, state: Sites | None, curvature: bool) -> Probability:
    rows, size = box.mean.shape
    prior = np.linalg.inv(box.covariance)
    if state is None:
        state = Sites(np.zeros((size, rows)), np.zeros((size, rows)))
    sites = _settle(box, prior, state)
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


def _settle(box: Box, prior: Floats, start: Sites) -> Sites:
    """Update one site at a time until none moves. A row that never settles gets NaN."""
    settled = Sites(np.full_like(start.pull, np.nan), np.full_like(start.pull, np.nan))
    mean, covariance = _posterior(box, prior, start)
    # Rows go last, so that each step works on long contiguous runs.
    covariance = covariance.transpose(1, 2, 0).copy()
    mean, lower, upper = mean.T.copy(), box.lower.T.copy(), box.upper.T.copy()
    precision, pull = start.precision.copy(), start.pull.copy()
    rows = np.arange(mean.shape[1])
    for _ in range(_MAX_SWEEPS):
        change = np.zeros(len(rows))
        for j in range(len(mean)):
            variance = covariance[j, j]
            centre, spread = _cavity(mean[j], variance, precision[j], pull[j])
            low, high = (lower[j] - centre) / spread, (upper[j] - centre) / spread
            cut = Truncated(low, high)
            shrunk = _variance(cut, high - low)
            target = centre + spread * cut.mean
            precision[j] = (1 / shrunk - 1) / spread**2
            pull[j] = precision[j] * target + cut.mean / spread
            mean_step, variance_step = target - mean[j], shrunk * spread**2 - variance
            change += np.abs(mean_step) + np.abs(variance_step)
            slope = covariance[j] / variance
            mean += slope * mean_step
            covariance += slope[:, None] * (slope * variance_step)
        moving = change > _TOLERANCE
        if moving.sum() <= len(rows) // 2:
            settled.precision[:, rows[~moving]] = precision[:, ~moving]
            settled.pull[:, rows[~moving]] = pull[:, ~moving]
            rows, mean, covariance, lower, upper, precision, pull = (
                array.compress(moving, axis=-1)
                for array in (rows, mean, covariance, lower, upper, precision, pull)
            )
            if not len(rows):
                break
    return settled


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
    root_two = np.sqrt(2)
    first = np.arange(size)
    second, end = first + size, first + 2 * size

    seen = np.zeros((rows, 2 * size, 3 * size))
    skew = np.where(width < _NARROW, 0.0, third / variance**1.5)
    seen[:, first, second] = seen[:, second, first] = skew / root_two
    seen[:, second, second] = np.where(width < _NARROW, -1.2, fourth / variance**2) / 2
    seen[:, first, end] = on_mean / (np.sqrt(variance) * spread)
    seen[:, second, end] = on_variance / (root_two * variance * spread)
    excess, by_end = seen[:, :, : 2 * size], seen[:, :, 2 * size :]

    deviation = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = covariance / (deviation[:, :, None] * deviation[:, None, :]) - np.eye(size)
    coupling = np.zeros_like(excess)
    coupling[:, :size, :size] = correlation
    coupling[:, size:, size:] = correlation**2

    response = np.linalg.solve(np.eye(2 * size) - excess @ coupling, seen)
    matrix = np.empty((rows, 3 * size, 3 * size))
    matrix[:, : 2 * size] = response
    to_end = response[:, :, 2 * size :]
    matrix[:, 2 * size :, : 2 * size] = to_end.transpose(0, 2, 1)
    matrix[:, 2 * size :, 2 * size :] = by_end.transpose(0, 2, 1) @ coupling @ to_end
    matrix[:, end, end] += on_itself / spread**2
    unit = np.repeat([1, 1 / root_two, 1], size)
    return Curvature(gain / deviation[:, :, None], (first, first), matrix * np.outer(unit, unit))
