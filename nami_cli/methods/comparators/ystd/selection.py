"""The best subset of covariates by Mallows' Cp, found exactly by branch and bound.

A model is held as the matrix [[V, b], [b', -RSS]], with V the inverse cross-product of its
columns and b their slopes. Leaving a column out is then one step of Gaussian elimination.
"""

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.errors import EstimationError
from nami_cli.methods.regression.linear import centred, cross_product

_LARGEST_SUBSET = 9
_MOST_CANDIDATES = 30
_BATCH = 2048  # Models expanded at once; it bounds the memory.


def select_by_cp(matrix: Floats, response: Floats, weights: Floats, patients: float) -> Mask:
    """The 1 to 9 columns that minimise RSS / s2 + 2 k in a regression with an intercept.

    s2 is the residual variance with every column, which must be independent of one another.
    """
    count = matrix.shape[1]
    if count > _MOST_CANDIDATES:
        raise EstimationError(
            f"Cp selection searches the subsets of at most {_MOST_CANDIDATES} terms, and there "
            f"are {count}",
            hint="use fewer covariates, or `selection: none`",
        )
    if count < 2:
        return np.ones(count, dtype=bool)
    products = cross_product(centred(np.column_stack([matrix, response]), weights), weights)
    inverse = np.linalg.inv(products[:-1, :-1])
    slopes = inverse @ products[:-1, -1]
    residual = products[-1, -1] - slopes @ products[:-1, -1]
    if patients <= count + 1 or residual <= 1e-12 * products[-1, -1]:
        raise EstimationError(
            "Cp is undefined, since the covariates together leave no residual variance",
            hint="use fewer covariates, or `selection: none`",
        )
    # In units of s2, and with RSS counted from the full model's.
    slopes = slopes / np.sqrt(residual / (patients - count - 1))
    full = np.block([[inverse, slopes[:, None]], [slopes, 0.0]])

    order, size, cost = _eliminate_backwards(full)
    places = np.append(order, count)
    members = _search(full[np.ix_(places, places)], 2**size - 1, cost)
    chosen = np.zeros(count, dtype=bool)
    chosen[order] = (members >> np.arange(count)) & 1
    return chosen


def _eliminate_backwards(model: Floats) -> tuple[Integers, int, float]:
    """The columns from most to least useful, and the size and cost of the best leading set."""
    left = list(range(len(model) - 1))
    order: list[int] = []
    costs = []
    while left:
        if len(left) <= _LARGEST_SUBSET:
            costs.append((2 * len(left) - model[-1, -1], len(left)))
        weakest = left.pop(int(np.argmin(model[left, -1] ** 2 / model[left, left])))
        order.insert(0, weakest)
        model = model - np.outer(model[weakest], model[weakest] / model[weakest, weakest])
    cost, size = min(costs)
    return np.array(order), size, cost


def _search(full: Floats, best: int, least: float) -> int:
    """The best subset as a bit for each column, given one to beat and its cost.

    Columns are kept or left out in turn. Leaving more out never lowers the RSS, so a model's
    cost with the undecided columns free of charge bounds every subset below it.
    """
    stack = [(full[None], np.zeros(1, dtype=np.int64))]
    while stack:
        models, members = stack.pop()
        column = len(full) - models.shape[1]
        kept, edge = models[:, 1:, 1:], models[:, 1:, :1]
        without = kept - edge * (edge / models[:, :1, :1]).transpose(0, 2, 1)
        models = np.concatenate([kept, without])
        members = np.concatenate([members | 1 << column, members])
        sizes = np.bitwise_count(members)
        bounds = 2.0 * sizes - models[:, -1, -1]
        alive = np.flatnonzero((bounds < least) & (sizes <= _LARGEST_SUBSET))
        if models.shape[1] > 1:
            batches = (alive[start : start + _BATCH] for start in range(0, len(alive), _BATCH))
            stack += [(models[batch], members[batch]) for batch in batches]
        elif (finished := alive[sizes[alive] > 0]).size:
            winner = finished[bounds[finished].argmin()]
            best, least = int(members[winner]), bounds[winner]
    return best
