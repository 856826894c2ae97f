"""Quadratic forms in a change W of the correlation matrix, as matrices over the correlations.

Such a matrix has the fourth power of the variables in entries, so it is filled some rows at a time.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from nami_cli.arrays import Floats, Integers

_CHUNK_CELLS = 200_000


@cache
def pairs_of(variables: int) -> tuple[Integers, Integers]:
    """The row and the column of each correlation, in the order of the parameters."""
    row, column = np.tril_indices(variables, -1)
    return row, column


@cache
def triangle_of(size: int) -> tuple[Integers, Integers, Integers]:
    """The rows and columns of a lower triangle, and where each cell of the square lies in it."""
    row, column = np.tril_indices(size)
    entry = np.empty((size, size), dtype=np.intp)
    entry[row, column] = entry[column, row] = np.arange(len(row))
    return row, column, entry


def chunks(count: int, cells_each: int) -> Iterator[slice]:
    step = max(1, _CHUNK_CELLS // max(cells_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def pair_products(a: Floats, b: Floats, row: Integers, column: Integers) -> Floats:
    """a' W b along the last axis, for the W of each correlation."""
    return a[..., row] * b[..., column] + a[..., column] * b[..., row]


def traces(matrices: Floats) -> Floats:
    """tr(matrix W) for each matrix, and the W of each correlation."""
    size = matrices.shape[-1]
    row, column = pairs_of(size)
    flat = matrices.reshape(len(matrices), -1)
    return flat.take(row * size + column, 1) + flat.take(column * size + row, 1)


def add_sandwiches(total: Floats, a: Floats, b: Floats) -> None:
    """Add tr(a W b V) for the W and V of any two correlations, over stacks of symmetric a and b."""
    size = a.shape[-1]
    row, column = pairs_of(size)
    left = np.concatenate([a, b]).transpose(1, 2, 0).copy()
    right = np.concatenate([b, a]).transpose(1, 0, 2).copy()
    for some in chunks(len(row), size * max(size, 2 * len(a))):
        total[some] += traces(left[row[some]] @ right[column[some]])


def half_squares(gram: Floats, first: Integers, second: Integers, size: int) -> Floats:
    """E (e_first e_second' + its transpose) E / 2, from the Gram matrix of E's lower triangle.

    The result is a stack of matrices whose `traces` are those of E W E V / 2.
    """
    entry = triangle_of(size)[2]
    return gram.take(entry[first][:, :, None] * len(gram) + entry[second][:, None, :])
