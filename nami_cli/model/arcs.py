"""Steps along which a correlation matrix stays positive definite.

Nearly singular matrices lie against a curved boundary. If a variable keeps a variance e given the
others, a straight step d in its correlations takes about d² out of e, so steps shrink to the root
of e and the climb crawls. A step in the Cholesky factor L has no such limit.

For a change W, let A be the lower triangle of inv(L) W inv(L)', with half its diagonal. The arc
takes L to L (I + A), with the diagonal of I + A replaced by exp of A's, and rescales to a unit
diagonal. To second order it adds W + Q - (DS + SD) / 2 to the matrix S, where
Q = L (A A' + diag(A)²) L' and D is the diagonal of Q. A margin is rescaled with its variable,
which under the probit link leaves the likelihood as it was before the rescaling.
"""

import numpy as np
from scipy.linalg.lapack import dpstrf, dtrtri

from nami_cli.arrays import Floats, Mask
from nami_cli.model.layout import Layout
from nami_cli.model.pairs import add_sandwiches

_LARGEST_STRETCH = 5.0  # Of the standard deviation of any sum of latent values, in one step.
_LARGEST_LOG = 10.0


class Arcs:
    """Those that leave from `parameters`. `scales` marks the margins that are rescaled too."""

    def __init__(self, layout: Layout, parameters: Floats, scales: Mask) -> None:
        self._layout, self._parameters = layout, parameters
        self._matrix = layout.correlation(parameters)
        self._scales = scales
        # Pivoting puts the nearly determined variables last, where they disturb no other.
        factor, order, _, _ = dpstrf(self._matrix, lower=1, tol=0.0)
        factor, place = np.tril(factor), np.argsort(order)
        self._factor, self._inverse = factor[place], dtrtri(factor, lower=1)[0][:, place]

    def end(self, step: Floats) -> Floats | None:
        """None if the step goes further than any quadratic model can be trusted."""
        layout = self._layout
        change = self._inverse @ self._symmetric(step) @ self._inverse.T
        rise = np.exp(np.clip(change.diagonal() / 2, -_LARGEST_LOG, _LARGEST_LOG))
        relative = np.tril(change, -1) + np.diag(rise)
        stretches = np.linalg.svd(relative, compute_uv=False)
        if not 1 / _LARGEST_STRETCH < stretches[-1] <= stretches[0] < _LARGEST_STRETCH:
            return None
        moved = self._factor @ relative
        spread = np.linalg.norm(moved, axis=1)
        moved /= spread[:, None]
        end = self._parameters + step
        end[: layout.marginal] /= np.where(self._scales, spread, 1.0)[layout.owner]
        end[layout.marginal :] = (moved @ moved.T)[layout.pairs]
        return end

    def add_bending(self, information: Floats, gradient: Floats, damping: float) -> None:
        """Turn the correlations' information along straight lines into that along the arcs.

        The second-order term changes the value by tr(B A A') + tr(B diag(A)²), a sum over A's
        columns, where B = L' G L and G is the gradient as a matrix, less the rescaling's share.
        `damping` adds the information of so many patients with every latent value seen.
        """
        slope = self._symmetric(gradient) / 2
        split = self._layout.marginal
        by_scale = np.bincount(self._layout.owner, self._parameters[:split] * gradient[:split])
        slope -= np.diag((slope * self._matrix).sum(axis=1) + self._scales * by_scale / 2)
        inner = self._factor.T @ slope @ self._factor
        size = len(inner)
        kept = np.triu(np.ones((size, size)), 1) + np.eye(size) / 2
        by_column = inner * kept[:, :, None] * kept[:, None, :]
        by_column[np.diag_indices(size, 3)] *= 2
        by_column = self._inverse.T @ (damping / 2 * np.eye(size) - 2 * by_column) @ self._inverse
        add_sandwiches(information, self._inverse[:, :, None] * self._inverse[:, None], by_column)

    def _symmetric(self, vector: Floats) -> Floats:
        return self._layout.correlation(vector) - np.eye(self._layout.variables)
