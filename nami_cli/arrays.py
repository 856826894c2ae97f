"""Names for the array types, and the summaries and the rule for ties that several layers need."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[Any]  # numpy's stubs call a weighted `bincount` integer, so this is left open.
Integers = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Blocks = Callable[[slice], Floats]  # A matrix that is formed only for the rows that are asked for.
_CELLS_IN_BLOCK = 1 << 20
_ROUNDING = 1e-14  # What arithmetic leaves of a value, as a share of it.
_CANCELLATION = 1e-10  # The same for a difference of far larger values, such as a change.


def row_blocks(rows: int, columns: int) -> list[slice]:
    step = max(_CELLS_IN_BLOCK // max(columns, 1), 1024)
    return [slice(start, start + step) for start in range(0, rows, step)]


def weighted_quantile(values: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    """What `np.quantile` gives when each value is repeated as often as its weight says."""
    order = np.argsort(values)
    counted = np.cumsum(weights[order])
    position = np.asarray(shares) * (counted[-1] - 1)
    below = np.floor(position)
    neighbours = np.searchsorted(counted, [below, below + 1], side="right")
    low, high = values[order[np.minimum(neighbours, len(values) - 1)]]
    return low + (position - below) * (high - low)


def with_ties(values: Floats) -> Floats:
    """Give the values that differ only by rounding the least of them. Every rank rests on this.

    So 7.5 - 7.4 equals 7.4 - 7.3, and 0.1 + 0.2 - 0.3 equals 0. The rule looks at no largest
    value, so a skewed outcome, or a huge score for the dead, ties nothing else.
    """
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2:
        return values
    size = np.abs(distinct)
    # Where the values share a large offset, their range says how many digits are real.
    slack = np.maximum(_ROUNDING * size, _CANCELLATION * np.minimum(size, np.ptp(distinct)))
    apart = np.diff(distinct) > slack[1:]
    # A rounded 0 has no size to go by. It is tiny, and far below every other value.
    tiny = size < _CANCELLATION
    if not tiny.all() and size[tiny].max(initial=0) < 10 * _CANCELLATION * size[~tiny].min():
        apart &= ~(tiny[1:] & tiny[:-1])
    if apart.all():
        return values
    # Searching only the values that move is far quicker where they are few.
    kept, moved = distinct[np.append(True, apart)], distinct[1:][~apart]
    least = kept[kept.searchsorted(moved) - 1]
    at = np.minimum(moved.searchsorted(values), len(moved) - 1)
    return np.where(moved[at] == values, least[at], values)


def finite_or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
