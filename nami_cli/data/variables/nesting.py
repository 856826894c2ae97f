"""Whether the arm is constant within a column's repeated values, far beyond chance."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.data.cells.table import Cells, recode
from nami_cli.spelling import MISSING_WORDS, level_key

_FALSE_ALARMS = 1e-8  # For one column of a randomised trial.
_MOST_MIXED = 0.05  # Of the repeated values, as slips in the arm would leave.
# A dose or a regimen has one value under control, or two. Clusters have more.
FEWEST_IN_ARM = 3


class Nesting(NamedTuple):
    """How strongly the arm is constant within a column's values.

    `evidence` is minus the logarithm of a bound on the chance of that, under randomisation by row.
    """

    evidence: float
    values: int
    is_exact: bool


def nesting(cells: Cells, arm: Integers, control: int | None = 0) -> Nesting | None:
    """Test whether the arm is constant within the repeated values of `cells`; None if it is not.

    Each row must be a unit of its own. `control` must have several such values, and if it is None,
    every arm must.
    """
    numbers, keys = _keys(cells)
    known = ~np.isnan(keys)
    _, group, sizes = np.unique(keys[known], return_inverse=True, return_counts=True)
    if (repeated := sizes > 1).sum() < 2 * FEWEST_IN_ARM:
        return None
    arm = arm[known]
    of_group = np.zeros(len(sizes), dtype=np.intp)
    of_group[group] = arm
    pure = repeated & (np.bincount(group, arm != of_group[group]) == 0)
    mixed = int((repeated & ~pure).sum())
    enough = np.bincount(of_group[pure], minlength=arm.max() + 1) >= FEWEST_IN_ARM
    if mixed > _MOST_MIXED * repeated.sum() or enough.sum() < 2:
        return None
    in_control = enough.all() if control is None else enough[control]
    if not in_control or _is_amount(numbers[known], arm):
        return None
    shares = np.bincount(arm) / len(arm)
    top, counts = shares.max(), sizes[pure]  # The largest share is taken out, against underflow.
    log_pure = counts * np.log(top) + np.log(((shares / top) ** counts[:, None]).sum(axis=1))
    evidence = float(-log_pure.sum() - math.log(math.comb(int(repeated.sum()), mixed)))
    if evidence <= -math.log(_FALSE_ALARMS):
        return None
    return Nesting(evidence, len(sizes), not mixed)


def by_evidence(found: Mapping[str, Nesting]) -> list[str]:
    """Sort the columns so that the clusters' own comes before those that merely describe them."""
    return sorted(found, key=lambda name: (-found[name].values, -found[name].evidence))


def _keys(cells: Cells) -> tuple[Floats, Floats]:
    """Each cell's number, and a key that is equal for equal cells. Both are NaN if it has none."""
    if cells.texts is None:
        return cells.values, cells.values
    texts, codes = cells.distinct()
    keys, index = list(map(level_key, texts)), dict[str | float, int]()
    numbers = [key if isinstance(key, float) else np.nan for key in keys]
    ranks = [np.nan if key in MISSING_WORDS else index.setdefault(key, len(index)) for key in keys]
    return recode(codes, numbers, float), recode(codes, ranks, float)


def _is_amount(numbers: Floats, arm: Integers) -> bool:
    """Whether these are fractions whose ranges differ by arm, as a drug's concentration's do."""
    if np.isnan(numbers).any() or (numbers == np.floor(numbers)).all():
        return False
    ordered = arm[np.argsort(numbers)]
    return bool(np.count_nonzero(np.diff(ordered)) < len(np.unique(arm)))
