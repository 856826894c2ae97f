"""A logistic model with a random intercept, by adaptive Gauss-Hermite quadrature.

The log odds are x'b + s u, where each cluster has a standard normal u. So s is one more slope, in
which the likelihood is even, and it needs no bound. With h(u) for a cluster's log-likelihood less
u^2 / 2, the nodes are m + z / sqrt(c), at its mode m with the curvature c = -h''(m).

The gradient follows the nodes as they move, so it is exactly that of the sum. The Hessian is
Louis's: the mean over the nodes of the Hessian given u, plus the covariance of the score given u.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.sparse import csc_array
from scipy.special import expit

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import ConvergenceError, EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.regression.linear import cross_product
from nami_cli.model.newton import maximise
from nami_cli.model.point import Point

POINTS = 25
_NODES, _WEIGHTS = hermegauss(POINTS)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2
_ROWS_IN_BLOCK = 2048  # Each row has a value at each node, and a block of those fits the cache.
_ZERO = 1e-4  # An s below this is rounding.
_LARGEST = 10.0  # Beyond this s, a cluster's likelihood is too near a step for the quadrature.
_MODE_STEPS = 200


class LogisticFit(NamedTuple):
    coefficients: Linearised
    covariance: Floats
    variance: float


class _State(NamedTuple):
    """A block's modes, and each of its clusters' scores."""

    modes: Floats
    scores: Floats


class _Block:
    """Whole clusters, with their rows in order."""

    def __init__(self, design: Floats, event: Floats, weights: Floats, cluster: Integers) -> None:
        self.design, self.event, self.weights = design, event, weights
        self.cluster, self.count = cluster - cluster[0], cluster[-1] - cluster[0] + 1
        self._totals = self._summing(np.ones((len(event), 1)))
        self._moments = self._summing(np.column_stack([design, np.ones(len(event))]))

    def _summing(self, columns: Floats) -> csc_array:
        """The matrix that gives each cluster's weighted total of values times each column."""
        rows, size = columns.shape
        at = (self.cluster[:, None] * size + np.arange(size)).ravel()
        entries = (self.weights[:, None] * columns).ravel()
        return csc_array((entries, at, size * np.arange(rows + 1)), (self.count * size, rows))

    def _scores(self, values: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Return each cluster's totals of the values times (x, u), and of the values alone."""
        found = (self._moments @ values).reshape(self.count, -1, *values.shape[1:])
        totals = found[:, -1].copy()
        found[:, -1] *= u
        return found, totals

    def _modes(self, linear: Floats, s: float, modes: Floats) -> Floats:
        """A Newton step that moves no log odds by more than 1 cannot go downhill."""
        for _ in range(_MODE_STEPS):
            risk = expit(linear + s * modes[self.cluster])
            slope = s * (self._totals @ (self.event - risk)) - modes
            step = slope / (1 + s**2 * (self._totals @ (risk * (1 - risk))))
            modes = modes + step / np.maximum(np.abs(s * step), 1)
            if np.abs(step).max() < 1e-7:
                break
        return modes

    def at(self, parameters: Floats, modes: Floats) -> tuple[float, Floats, _State]:
        """Return the log-likelihood and its Hessian. The gradient is in the state."""
        linear, s = self.design @ parameters[:-1], parameters[-1]
        modes = self._modes(linear, s, modes)
        risk = expit(linear + s * modes[self.cluster])
        by_spread, spread = self._scores(risk * (1 - risk), modes)
        by_skew, skew = self._scores(risk * (1 - risk) * (1 - 2 * risk), modes)
        curvature, last = 1 + s**2 * spread[:, None], np.eye(len(parameters))[-1]
        moves = (np.outer(self._totals @ (self.event - risk), last) - s * by_spread) / curvature
        bends = s**2 * (by_skew + s * skew[:, None] * moves) + 2 * s * np.outer(spread, last)

        offsets = _NODES / np.sqrt(curvature)
        u = modes[:, None] + offsets
        odds = linear[:, None] + (s * u)[self.cluster]
        small = np.exp(-np.abs(odds))
        each = self.event[:, None] * odds - np.maximum(odds, 0) - np.log1p(small)
        logs = self._totals @ each - u**2 / 2 + _LOG_WEIGHTS - np.log(curvature) / 2
        top = logs.max(axis=1, keepdims=True)
        shares = np.exp(logs - top)
        loglik = float(np.sum(top[:, 0] + np.log(shares.sum(axis=1))))
        shares /= shares.sum(axis=1, keepdims=True)

        risk = np.where(odds > 0, 1, small) / (1 + small)
        given, totals = self._scores(self.event[:, None] - risk, u)
        mean, slopes = np.einsum("gpq,gq->gp", given, shares), shares * (s * totals - u)
        stretch = (slopes * offsets).sum(axis=1, keepdims=True) + 1
        scores = mean + slopes.sum(axis=1, keepdims=True) * moves - stretch * bends / curvature / 2

        apart = ((given - mean[:, :, None]) * np.sqrt(shares)[:, None]).swapaxes(1, 2)
        apart = apart.reshape(-1, len(parameters))
        spreads = risk * (1 - risk) * shares[self.cluster]
        by_u = spreads * u[self.cluster]
        hessian, crossed = apart.T @ apart, (self.weights * by_u.sum(axis=1)) @ self.design
        hessian[:-1, :-1] -= cross_product(self.design, self.weights * spreads.sum(axis=1))
        hessian[:-1, -1] = hessian[-1, :-1] = hessian[-1, :-1] - crossed
        hessian[-1, -1] -= np.sum((self._totals @ by_u) * u)
        return loglik, hessian, _State(modes, scores)


def _objective(blocks: list[_Block], parameters: Floats, near: Point | None, _: bool) -> Point:
    modes = [each.modes for each in near.states or ()] if near else None
    starts = modes or [np.zeros(block.count) for block in blocks]
    found = (block.at(parameters, own) for block, own in zip(blocks, starts, strict=True))
    logliks, hessians, states = zip(*found, strict=True)
    gradient = np.sum([state.scores.sum(axis=0) for state in states], axis=0)
    return Point(parameters, sum(logliks), gradient, np.sum(hessians, axis=0), states=states)


def fit_logistic_intercepts(
    design: Floats, event: Floats, weights: Floats, cluster: Integers, start: Floats
) -> LogisticFit:
    """`design` is of full rank, and `start` is its fit without the random intercept."""
    cluster = np.unique(cluster, return_inverse=True)[1]
    order = np.argsort(cluster, kind="stable")
    ends = np.unique([*cluster[order].searchsorted(cluster[order[::_ROWS_IN_BLOCK]]), len(order)])
    parts = (order[first:end] for first, end in pairwise(ends))
    blocks = [_Block(design[rows], event[rows], weights[rows], cluster[rows]) for rows in parts]
    objective = partial(_objective, blocks)
    top, converged, _ = maximise(
        objective,
        objective(np.append(start, 1.0), None, True),
        np.full(len(start) + 1, -np.inf),
        hopeless=lambda point, _: abs(point.parameters[-1]) > _LARGEST,
    )
    if abs(s := top.parameters[-1]) > _LARGEST:
        raise EstimationError(
            "separation: within a cluster the outcomes are all alike, or follow the arm or a "
            "covariate, so the clusters' variance has no finite estimate",
            "use `unadjusted` or `augmented`",
        )
    if not converged:
        raise ConvergenceError("the mixed model did not converge", "use fewer covariates")
    ordinary = objective(np.append(start, 0.0), None, True)
    is_zero = abs(s) < _ZERO or ordinary.value >= top.value
    top = ordinary if is_zero else objective(top.parameters, top, True)
    assert top.hessian is not None
    free = slice(-1 if is_zero else None)
    inverse = np.linalg.inv(-top.hessian[free, free])[:, : len(start)]
    scores = np.vstack([state.scores for state in top.states or ()])[:, free]
    influence = scores @ inverse * (weights.sum() / np.bincount(cluster, weights))[:, None]
    coefficients = Linearised(top.parameters[:-1], influence[cluster])
    return LogisticFit(coefficients, inverse[: len(start)], float(top.parameters[-1] ** 2))
