"""Rows arranged for the likelihood: identical ones merged, and the rest in blocks of like kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.model.margins import Margin
from nami_cli.model.stacks import Patterns, find_patterns

_BLOCK_CELLS = 200_000  # Bounds a block's largest work array, so that it stays in the cache.
_BOX_CELLS = 1_800_000
_FEW_ROWS = 200
MANY_INTERVALS = 3
MANY_VARIABLES = 9  # From here on, many hidden cells are summed in their own coordinates.


@dataclass(frozen=True, slots=True, kw_only=True)
class Block:
    """Rows with about equally many hidden cells, that is, cells that are not points.

    A cell has an anchor: its value, or else its lower end, or else its upper end. An interval
    with two finite ends also has a far end. The designs have one column for each parameter of
    the margins; `slope` is that of the points' derivatives. `hidden` lists each row's hidden
    variables, of which the first `intervals` go to the box; it has a single row where all agree.
    A row with fewer hidden cells than the others fills its list with points, marked as `padding`.
    In the box, these and absent cells pass as intervals without ends. `patterns` groups
    the rows that hide the same variables.
    """

    rows: Integers
    anchor: Floats
    far: Floats | None
    slope: Floats | None
    is_point: Mask
    hidden: Integers
    padding: Mask | None
    patterns: Patterns | None
    intervals: int
    has_lower: Mask
    has_upper: Mask


def merge_rows(margins: Sequence[Margin]) -> tuple[Integers, Integers]:
    """One row of each distinct kind, in an order set by the values; and each row's kind."""
    columns = [end for margin in margins for end in (margin.lower, margin.upper)]
    columns += [column for m in margins if m.shift is not None for column in m.shift.T]
    key = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        key += column.view(np.uint64)
        key ^= key >> np.uint64(31)
        key *= np.uint64(0x9E3779B97F4A7C15)
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    if len(first) < len(key) and any((column[first][kind] != column).any() for column in columns):
        return np.arange(len(key)), np.arange(len(key))  # Two rows share a hash: merge none.
    return first, kind


def hidden_sets(margins: Sequence[Margin]) -> tuple[Integers, Integers]:
    """The variables that are hidden in most rows, and those that are hidden in any."""
    shares = np.array([np.count_nonzero(m.lower != m.upper) / len(m.lower) for m in margins])
    return np.flatnonzero(shares > 0.5), np.flatnonzero(shares)


def build_blocks(margins: Sequence[Margin], *, padded: bool = True) -> Iterator[Block]:
    """Unless `padded`, a block's rows have equally many hidden cells."""
    lower = np.array([margin.lower for margin in margins]).T
    upper = np.array([margin.upper for margin in margins]).T
    is_point = lower == upper
    is_interval = ~is_point & (np.isfinite(lower) | np.isfinite(upper))
    variables = len(margins)
    hidden, intervals = variables - is_point.sum(axis=1), is_interval.sum(axis=1)
    # Intervals come first, then absent cells, then such points as may serve as padding.
    rank = is_point * (2 + is_point.all(axis=0)).astype(np.int8) - is_interval
    for alike in _groups(hidden, np.minimum(intervals, MANY_INTERVALS), padded):
        hidden_count, interval_count = int(hidden[alike].max()), int(intervals[alike].max())
        if interval_count >= MANY_INTERVALS and not padded:
            interval_count = hidden_count
        step = _rows_at_once(margins, hidden_count, interval_count)
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            own = rank[rows[:1]] if (rank[rows] == rank[rows[0]]).all() else rank[rows]
            order = np.argsort(own, axis=1, kind="stable")[:, :hidden_count]
            yield _block(margins, rows, lower[rows], upper[rows], order, interval_count)


def _groups(hidden: Integers, method: Integers, padded: bool) -> Iterator[Integers]:
    """Rows whose boxes take one method. A call costs more than a few rows, so few are pooled."""
    for own in np.unique(method):
        rows = np.flatnonzero(method == own)
        counts, pooled = hidden[rows], []
        sizes = np.unique(counts)
        for size in sizes:
            pooled.append(rows[counts == size])
            enough = len(pooled[-1]) >= _FEW_ROWS or not padded or not size
            if enough or size == sizes[-1]:
                yield np.concatenate(pooled)
                pooled = []


def _rows_at_once(margins: Sequence[Margin], hidden: int, intervals: int) -> int:
    if intervals >= MANY_INTERVALS and len(margins) >= MANY_VARIABLES:
        # Expectation propagation makes many small steps, which only long arrays repay.
        return int(np.clip(_BOX_CELLS // (intervals * hidden**2), 128, 1024))
    parameters = sum(m.size for m in margins) + len(margins) * (len(margins) - 1) // 2
    return max(256, _BLOCK_CELLS // (parameters * (1 + hidden)))


def _block(
    margins: Sequence[Margin],
    rows: Integers,
    lower: Floats,
    upper: Floats,
    hidden: Integers,
    intervals: int,
) -> Block:
    is_point, has_lower, has_upper = lower == upper, np.isfinite(lower), np.isfinite(upper)
    has_far = has_lower & has_upper & ~is_point
    shape = (len(rows), sum(margin.size for margin in margins))
    anchor = np.zeros(shape, order="F")
    far = np.zeros(shape, order="F") if has_far.any() else None
    slope = np.zeros(shape, order="F") if is_point.any() else None
    anchors = np.where(has_lower, lower, upper)
    stop = 0
    for j, margin in enumerate(margins):
        own = slice(stop, stop := stop + margin.size)
        margin.fill(anchors[:, j], rows, anchor[:, own], None if slope is None else slope[:, own])
        if slope is not None and hidden.size:
            slope[:, own] *= is_point[:, j, None]
        if far is not None and has_far[:, j].any():
            margin.fill(np.where(has_far[:, j], upper[:, j], np.inf), rows, far[:, own], None)
    row = np.arange(len(rows))[:, None]
    padding, in_box = is_point[row, hidden], (row, hidden[:, :intervals])
    varied = min(hidden.shape) > 1
    return Block(
        rows=rows,
        anchor=anchor,
        far=far,
        slope=slope,
        is_point=is_point,
        hidden=hidden,
        padding=padding if padding.any() else None,
        patterns=find_patterns(np.where(padding, -1, hidden)) if varied else None,
        intervals=intervals,
        has_lower=(has_lower & ~is_point)[in_box],
        has_upper=(has_upper & ~is_point)[in_box],
    )
