"""Two intervals. Every derivative of a rectangle's probability lives on its edges and corners.

A pair (i, j) indexes a derivative: i times in one mean and j times in the other. Arrays over
edges have shape (side, end, row), and there i counts the edge's own side.
"""

from math import comb

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.model.boxes.bivariate import log_rectangle
from nami_cli.model.boxes.box import Box, Curvature, Probability
from nami_cli.model.boxes.single import FAR, log_interval
from nami_cli.model.links import normal_log_pdf

Derivatives = dict[tuple[int, int], Floats]

_PAIRS = (np.array([0, 0, 1]), np.array([0, 1, 1]))
# The derivative in the means that each feature stands for, and its factor in the heat equation.
_FEATURES = (((1, 0), 1.0), ((0, 1), 1.0), ((2, 0), 0.5), ((1, 1), 1.0), ((0, 2), 0.5))


def probability(box: Box, state: None, curvature: bool) -> Probability:
    rows = len(box.mean)
    scale = 1 / np.sqrt(np.diagonal(box.covariance, axis1=1, axis2=2))
    correlation = np.broadcast_to(box.covariance[:, 0, 1] * scale[:, 0] * scale[:, 1], rows)
    ends = np.stack([((end - box.mean) * scale).T for end in (box.lower, box.upper)], axis=1)
    log = log_rectangle(ends[:, 0], ends[:, 1], correlation)
    edges, corner = _edge_derivatives(ends, correlation, log, curvature)
    cumulant = _cumulants(edges, 4 if curvature else 2)
    second = np.stack([cumulant[2, 0], cumulant[1, 1], cumulant[1, 1], cumulant[0, 2]], axis=1)
    return Probability(
        log,
        np.stack([cumulant[1, 0], cumulant[0, 1]], axis=1) * scale,
        second.reshape(rows, 2, 2) * scale[:, :, None] * scale[:, None, :],
        edges[0, 0][:, 1].T * scale,
        _curvature(edges, corner, cumulant, scale) if curvature else None,
    )


def _edge_derivatives(
    ends: Floats, correlation: Floats, log: Floats, higher: bool
) -> tuple[Derivatives, Floats]:
    """The density along each edge and its derivatives, and at the upper corner, all over P."""
    variance = 1 - correlation**2
    spread = np.sqrt(variance)
    finite = np.isfinite(ends)
    own = np.where(finite, ends, 0.0)
    height = np.where(finite, normal_log_pdf(own) - log, -np.inf)
    across = (ends[::-1, None] - (correlation * own)[:, :, None]) / spread
    edge = np.exp(height + log_interval(across[:, :, 0], across[:, :, 1]))
    corners = np.exp(height[:, :, None] + normal_log_pdf(across)) / spread

    def along(factor: Floats | float) -> Floats:
        term = factor * corners
        return term[:, :, 1] - term[:, :, 0]

    plain = along(1.0)
    found = {(0, 0): edge, (1, 0): own * edge + correlation * plain, (0, 1): -plain}
    if higher:
        other_score = np.clip(across, -FAR, FAR) / spread
        own_score = own[:, :, None] - correlation * other_score
        found[1, 1] = -along(own_score)
        found[0, 2] = -along(other_score)
        found[2, 1] = -along(own_score**2 - 1 / variance)
        found[1, 2] = -along(own_score * other_score + correlation / variance)
        found[0, 3] = -along(other_score**2 - 1 / variance)
        found[2, 0] = own * found[1, 0] - edge - correlation * found[1, 1]
        found[3, 0] = own * found[2, 0] - 2 * found[1, 0] - correlation * found[2, 1]
    return found, corners[0, 1, 1]


def _cumulants(edges: Derivatives, order: int) -> Derivatives:
    """The derivatives of log P in the means, from those of P by the moment recursion."""
    moment: Derivatives = {}
    for (i, j), values in edges.items():
        moment[i + 1, j], moment[j, i + 1] = values[:, 0] - values[:, 1]
    cumulant: Derivatives = {}
    for total in range(1, order + 1):
        for i in range(total + 1):
            j = total - i
            rest_i, rest_j = (i - 1, j) if i else (0, j - 1)
            cumulant[i, j] = moment[i, j] - sum(
                comb(rest_i, a) * comb(rest_j, b) * cumulant[i - a, j - b] * moment[a, b]
                for a in range(rest_i + 1)
                for b in range(rest_j + 1)
                if a + b
            )
    return cumulant


def _curvature(
    edges: Derivatives, corner: Floats, cumulant: Derivatives, scale: Floats
) -> Curvature:
    matrix = np.zeros((7, 7, len(corner)))
    for row, ((i, j), first) in enumerate(_FEATURES):
        for column, ((k, m), second) in enumerate(_FEATURES):
            if i + j + k + m > 2:
                matrix[row, column] = first * second * cumulant[i + k, j + m]
    upper = edges[0, 0][:, 1]
    for side in (0, 1):
        top = {(key[::-1] if side else key): values[side, 1] for key, values in edges.items()}
        moved = [top[key] - upper[side] * cumulant[key] for key in ((1, 0), (0, 1))]
        mean = (cumulant[1, 0], cumulant[0, 1])
        for (key, factor), a, b in zip(_FEATURES[2:], *_PAIRS, strict=True):
            moment = cumulant[key] + mean[a] * mean[b]
            crossed = moved[a] * mean[b] + moved[b] * mean[a]
            moved.append(factor * (top[key] - crossed - upper[side] * moment))
        matrix[5 + side, :5] = matrix[:5, 5 + side] = np.array(moved) * scale[:, side]
        on_itself = -edges[1, 0][side, 1] - upper[side] ** 2
        matrix[5 + side, 5 + side] = on_itself * scale[:, side] ** 2
    matrix[5, 6] = matrix[6, 5] = (corner - upper[0] * upper[1]) * scale[:, 0] * scale[:, 1]
    return Curvature(scale[:, :, None] * np.eye(2), _PAIRS, matrix.transpose(2, 0, 1))
