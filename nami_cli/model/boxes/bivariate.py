"""The log-probability of a rectangle under the standard bivariate normal."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtr, owens_t

from nami_cli.arrays import Floats
from nami_cli.model.boxes.single import log_interval
from nami_cli.model.links import normal_log_pdf

# Owen's formula is exact to about 1e-16 in absolute terms, which is too little below this.
_SMALL = 1e-6
_NODES = 48
_REACH = 1e3  # No mode of a probability above exp(-500,000) lies further out.
_DROP = 40.0  # Where the log-integrand has fallen this far, the rest adds nothing.


def log_rectangle(lower: Floats, upper: Floats, correlation: Floats) -> Floats:
    """`lower` and `upper` have shape (2, rows), and each side has a finite end."""
    mirrored = lower > -upper
    low, high = np.minimum(lower, -upper), np.minimum(upper, -lower)
    correlation = np.where(mirrored[0] == mirrored[1], correlation, -correlation)
    total = _quadrant(high[0], high[1], correlation)
    for first, second, sign in ((low[0], high[1], -1), (high[0], low[1], -1), (low[0], low[1], 1)):
        rows = np.isfinite(first + second)
        if rows.any():
            total[rows] += sign * _quadrant(first[rows], second[rows], correlation[rows])
    small = total < _SMALL
    log = np.log(np.where(small, 1.0, total))
    if small.any():
        log[small] = _log_by_quadrature(low[:, small], high[:, small], correlation[small])
    return log


def _quadrant(x: Floats, y: Floats, correlation: Floats) -> Floats:
    """P(X < x, Y < y), by Owen (1956). The formula is continuous at 0 but divides by it."""
    x, y = np.where(x == 0, 1e-100, x), np.where(y == 0, 1e-100, y)
    spread = np.sqrt(1 - correlation**2)
    return (
        (ndtr(x) + ndtr(y) - (x * y < 0)) / 2
        - owens_t(x, (y / x - correlation) / spread)
        - owens_t(y, (x / y - correlation) / spread)
    )


def _log_by_quadrature(low: Floats, high: Floats, correlation: Floats) -> Floats:
    """Integrate the density of X times P(Y in its side | X), in logs, out from its one mode."""
    spread = np.sqrt(1 - correlation**2)

    def integrand(x: Floats) -> Floats:
        centre = correlation * x
        return normal_log_pdf(x) + log_interval(
            (low[1] - centre) / spread, (high[1] - centre) / spread
        )

    start, stop = np.maximum(low[0], high[0] - _REACH), high[0]
    _, mode = _narrow(integrand, start, stop, lambda values: values.argmax(axis=0))
    floor = integrand(mode) - _DROP
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    sides = []
    for end in (start, stop):
        _, reach = _narrow(integrand, mode, end, lambda values: (values[1:] > floor).sum(axis=0))
        half = (reach - mode) / 2
        with np.errstate(divide="ignore"):  # A mode at the end leaves one side empty.
            log_weights = np.log(weights[:, None] * np.abs(half))
        sides.append(integrand(mode + half * (nodes[:, None] + 1)) + log_weights)
    return logsumexp(np.concatenate(sides), axis=0)


def _narrow(
    function: Callable[[Floats], Floats],
    start: Floats,
    stop: Floats,
    pick: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """Close in on the grid point that `pick` chooses from the function's values."""
    steps = 32
    grid = np.linspace(0, 1, steps + 1)[:, None]
    for _ in range(5):
        index, step = pick(function(start + grid * (stop - start))), (stop - start) / steps
        start, stop = (
            start + np.maximum(index - 1, 0) * step,
            start + np.minimum(index + 1, steps) * step,
        )
    return start, stop
