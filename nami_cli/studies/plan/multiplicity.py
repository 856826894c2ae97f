"""Adjusted p-values for a graph of weighted Bonferroni tests.

The algorithm is that of Bretz, Maurer, Brannath and Posch (2009). It is a shortcut for the closed
test, so it holds the family's error whatever the dependence between the tests.
"""

from collections.abc import Sequence

import numpy as np


def adjust(
    p_values: Sequence[float], weights: Sequence[float], transitions: Sequence[Sequence[float]]
) -> list[float]:
    """For each hypothesis, the least level at which the procedure rejects it, or 1."""
    p, weight, passes = (np.array(each, dtype=float) for each in (p_values, weights, transitions))
    # What a hypothesis passes to nobody is kept as a last column, so that each row adds up to 1.
    passes = np.column_stack([passes, np.maximum(1 - passes.sum(axis=1), 0)])
    adjusted, level = np.ones(len(p)), 0.0
    while weight.any():
        needed = np.divide(p, weight, out=np.full(len(p), np.inf), where=weight > 0)
        first = int(needed.argmin())
        level = max(level, needed[first])
        if level >= 1:
            break
        adjusted[first] = level
        weight += weight[first] * passes[first, :-1]
        passes += np.outer(passes[:, first], passes[first])  # Paths through it become edges.
        weight[first] = passes[first] = passes[:, first] = 0
        np.fill_diagonal(passes, 0)
        # What would come straight back is shared out again. Its usual form, 1 - g_ij g_ji, is the
        # row's sum; but as a difference it loses its digits where an edge is tiny.
        totals = passes.sum(axis=1)
        passes[totals == 0, -1] = totals[totals == 0] = 1
        passes /= totals[:, None]
    return adjusted.tolist()
