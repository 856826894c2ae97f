"""Starting values: each margin from its own data, and the correlation of the normal scores."""

from collections.abc import Mapping

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.model.bases import Bernstein, Thresholds
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.margins import Margin
from nami_cli.model.newton import maximise

_LARGEST_OVERSHOOT = 2.5  # How far h may run beyond the support, so that an outlier stays finite.
_SMALLEST_EIGENVALUE = 0.02
_SAMPLE_ROWS = 1000
_ROUGH = 20.0  # A sample's maximum lies further than this from the whole's.
_FEW_STEPS = 20


def start_margin(margin: Margin, weights: Floats) -> Floats:
    """The coefficients that follow the empirical distribution, and no shift."""
    lower, upper, present = margin.lower, margin.upper, margin.present
    if not present.all():
        lower, upper, weights = lower[present], upper[present], weights[present]
    start = np.zeros(margin.size)
    if isinstance(margin.basis, Thresholds):
        level = np.minimum(upper, margin.basis.size).astype(np.intp)
        counts = np.bincount(level, weights, margin.basis.levels)
        heights = margin.link.quantile(np.cumsum(counts)[:-1] / counts.sum())
        start[: len(heights)] = heights
        start[1 : len(heights)] -= heights[:-1]
    else:
        start[: margin.basis.size] = _follow(margin, margin.basis, lower, upper, weights)
    return start


def _follow(
    margin: Margin, basis: Bernstein, lower: Floats, upper: Floats, weights: Floats
) -> Floats:
    """Coefficients at evenly spaced points of a product-limit curve, which is near enough."""
    is_event = np.isfinite(upper)
    position = basis.position(np.where(is_event, upper, lower))
    order = np.argsort(position)
    position, weights, is_event = position[order], weights[order], is_event[order]
    at_risk = np.cumsum(weights[::-1])[::-1]
    surviving = np.cumprod(1 - is_event * weights / (at_risk + 1))
    below = 1 - np.interp(np.arange(basis.size) / basis.order, position, surviving)
    heights = margin.link.quantile(np.maximum(below, 0.5 / (at_risk[0] + 1)))
    increments = np.maximum(heights[1:] - heights[:-1], 0.3 / basis.order)
    for end, overshoot in ((0, -position[0]), (-1, position[-1] - 1)):
        if overshoot > 0:
            increments[end] = min(increments[end], _LARGEST_OVERSHOOT / (overshoot * basis.order))
    return np.concatenate([heights[:1], increments])


def start_joint(likelihood: Likelihood, fitted: Mapping[int, Floats]) -> Floats:
    """`fitted` holds the parameters of those margins that already have a fit of their own."""
    layout = likelihood.layout
    start = np.zeros(layout.size)
    for j, margin in enumerate(likelihood.margins):
        own = fitted[j] if j in fitted else start_margin(margin, likelihood.weights)
        start[layout.slices[j]] = own
    if layout.variables == 1:
        return start
    products = np.zeros((layout.variables, layout.variables))
    squares = np.zeros_like(products)
    with np.errstate(all="ignore"):
        for latent in likelihood.latents(start):
            weighted = latent.mean.T * likelihood.weights[latent.block.rows]
            products += weighted @ latent.mean
            squares += (weighted * latent.mean.T) @ (latent.mean != 0)
        correlation = np.nan_to_num(products / np.sqrt(squares * squares.T))
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < _SMALLEST_EIGENVALUE:
        correlation *= (1 - _SMALLEST_EIGENVALUE) / (1 - smallest)
    start[layout.marginal :] = correlation[layout.pairs]
    return start


def refine_on_sample(likelihood: Likelihood, start: Floats) -> Floats:
    """In a large, wide trial, take the first long steps on a sample of the rows."""
    layout, every = likelihood.layout, len(likelihood.weights) // _SAMPLE_ROWS
    if not layout.wide or every < 3 or not likelihood.approximated_cells:
        return start
    sample = likelihood.sample(every).shrunk(every)
    point, _, _ = maximise(
        sample.evaluate,
        sample.evaluate(start),
        layout.bounds,
        tolerance=_ROUGH * every,
        layout=layout,
        max_iterations=_FEW_STEPS,
    )
    # Off the bounds, where a row outside the sample could have no likelihood at all.
    return 0.99 * point.parameters + 0.01 * start


def start_near(likelihood: Likelihood, start: Floats, other: Likelihood, fitted: Floats) -> Floats:
    """Take the correlations, and each margin whose basis is the same, from another model's fit.

    Nearly singular correlations hold only with their own margins, so `start` may stay the better.
    """
    layout, near = likelihood.layout, start.copy()
    near[layout.marginal :] = fitted[other.layout.marginal :]
    for j, margin in enumerate(likelihood.margins):
        if margin.basis == other.margins[j].basis:
            near[layout.slices[j]] = fitted[other.layout.slices[j]]
    return max(near, start, key=lambda at: likelihood.evaluate(at, None, False).value)
