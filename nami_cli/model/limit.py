"""A soft wall that keeps the correlation matrix away from singular.

An empty cell in a table of two discrete variables can put the maximum at a singular matrix.
The wall acts on each variable's inflation 1 / (1 - R²), where R² is that on all the others. It
is exactly zero below the limit, and does not depend on the variables' order.
"""

from collections.abc import Sequence

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.model.margins import Margin
from nami_cli.model.pairs import add_sandwiches, chunks, pairs_of

_WITH_INTERVALS = 100.0
_POINTS_ONLY = 1e6  # Real measurements, such as height, weight and BMI, can be nearly collinear.


def inflation_limits(margins: Sequence[Margin]) -> Floats:
    return np.where([m.has_intervals for m in margins], _WITH_INTERVALS, _POINTS_ONLY)


def wall(precision: Floats, limits: Floats, hessian: Floats | None) -> tuple[float, Floats]:
    """The sum of log(inflation / limit)³ past the limits, and its gradient in the correlations.

    Its curvature is taken out of `hessian`, which is the correlations' block.
    """
    inflation = np.diagonal(precision)
    excess = np.maximum(np.log(inflation / limits), 0.0)
    first = 3 * excess**2 / inflation
    second = (6 * excess - 3 * excess**2) / inflation**2
    row, column = pairs_of(len(limits))
    moves = -2 * precision[:, row] * precision[:, column]
    if hessian is not None:
        add_sandwiches(hessian, -2 * precision[None], ((precision * first) @ precision)[None])
        for some in chunks(len(row), len(row)):
            hessian[some] -= (moves[:, some].T * second) @ moves
    return float((excess**3).sum()), first @ moves
