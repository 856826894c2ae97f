"""A graph of weighted Bonferroni tests, and its adjusted p-values.

The algorithm is that of Bretz, Maurer, Brannath and Posch (2009). It is a shortcut for the closed
test, so it holds the family's error whatever the dependence between the tests.
Hochberg's procedure is no such graph, and holds it only under positive dependence or none.
"""

from collections.abc import Sequence

import numpy as np

ROUNDING = 1e-12  # A p-value that meets its share of alpha exactly must not miss it by a last bit.


class Graph:
    """The `weights` of the hypotheses that are left, as others are rejected one by one."""

    def __init__(self, weights: Sequence[float], transitions: Sequence[Sequence[float]]) -> None:
        self.weights, passes = np.array(weights, dtype=float), np.array(transitions, dtype=float)
        # What a hypothesis passes to nobody is a last column, so that each row adds up to 1.
        self._passes = np.column_stack([passes, np.maximum(1 - passes.sum(axis=1), 0)])

    def reject(self, index: int) -> None:
        weights, passes = self.weights, self._passes
        weights += weights[index] * passes[index, :-1]
        passes += np.outer(passes[:, index], passes[index])  # Paths through it become edges.
        weights[index] = passes[index] = passes[:, index] = 0
        np.fill_diagonal(passes, 0)
        # What would come straight back is shared out again. Its usual form, 1 - g_ij g_ji, is the
        # row's sum; but as a difference it loses its digits where an edge is tiny.
        totals = passes.sum(axis=1)
        passes[totals == 0, -1] = totals[totals == 0] = 1
        passes /= totals[:, None]


def adjust(
    p_values: Sequence[float], weights: Sequence[float], transitions: Sequence[Sequence[float]]
) -> list[float]:
    """For each hypothesis, the least level at which the procedure rejects it, or 1."""
    p, graph = np.array(p_values, dtype=float), Graph(weights, transitions)
    adjusted, level = np.ones(len(p)), 0.0
    while (weight := graph.weights).any():
        needed = np.divide(p, weight, out=np.full(len(p), np.inf), where=weight > 0)
        first = int(needed.argmin())
        level = max(level, needed[first])
        if level >= 1:
            break
        adjusted[first] = level
        graph.reject(first)
    return adjusted.tolist()


def adjust_by_hochberg(p_values: Sequence[float]) -> list[float]:
    """Step up: the k-th largest p-value is rejected at alpha / k, and all smaller ones with it."""
    p = np.array(p_values, dtype=float)
    falling = np.argsort(-p)
    p[falling] = np.minimum.accumulate(p[falling] * np.arange(1, len(p) + 1))
    return p.tolist()
