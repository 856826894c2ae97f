"""Rows arranged for the likelihood: identical ones merged, and the rest in blocks of like kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.model.margins import Margin

_BLOCK_CELLS = 200_000  # Bounds a block's largest work array, so that it stays in the cache.
MANY_INTERVALS = 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Block:
    """Rows with equally many hidden cells, that is, cells that are not points.

    A cell has an anchor: its value, or else its lower end, or else its upper end. An interval
    with two finite ends also has a far end. The designs have one column for each parameter of
    the margins; `slope` is that of the points' derivatives. `hidden` lists each row's hidden
    variables, of which the first `intervals` go to the box; it has a single row where all agree.
    """

    rows: Integers
    anchor: Floats
    far: Floats | None
    slope: Floats | None
    is_point: Mask
    hidden: Integers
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


def build_blocks(margins: Sequence[Margin]) -> Iterator[Block]:
    lower = np.array([margin.lower for margin in margins]).T
    upper = np.array([margin.upper for margin in margins]).T
    is_point = lower == upper
    is_interval = ~is_point & (np.isfinite(lower) | np.isfinite(upper))
    variables = len(margins)
    hidden, intervals = variables - is_point.sum(axis=1), is_interval.sum(axis=1)
    # Among many intervals an absent cell passes as one more, which makes for fewer blocks.
    intervals = np.where(intervals >= MANY_INTERVALS, hidden, intervals)
    kinds = hidden * (variables + 1) + intervals
    parameters = sum(margin.size for margin in margins) + variables * (variables - 1) // 2
    for kind in np.flatnonzero(np.bincount(kinds)):
        hidden_count, interval_count = divmod(int(kind), variables + 1)
        alike = np.flatnonzero(kinds == kind)
        step = max(256, _BLOCK_CELLS // (parameters * (1 + hidden_count)))
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            rank = 2 * is_point[rows] - is_interval[rows]
            if (rank == rank[0]).all():
                rank = rank[:1]
            order = np.argsort(rank, axis=1, kind="stable")[:, :hidden_count]
            yield _block(margins, rows, lower[rows], upper[rows], order, interval_count)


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
    in_box = (np.arange(len(rows))[:, None], hidden[:, :intervals])
    return Block(
        rows=rows,
        anchor=anchor,
        far=far,
        slope=slope,
        is_point=is_point,
        hidden=hidden,
        intervals=intervals,
        has_lower=has_lower[in_box],
        has_upper=has_upper[in_box],
    )
