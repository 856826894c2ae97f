"""One variable of the model: its cells, and its distribution function G(h(y) + shift)."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.model.bases import Basis, Thresholds
from nami_cli.model.links import PROBIT, Link

# With visits the outcome is the one in question, and each other is a "visit".
Role = Literal["outcome", "visit", "covariate", "indicator", "censoring"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Margin:
    """A cell is a point (`lower == upper`), the interval (lower, upper], or absent (-inf, inf).

    Level k of a variable with thresholds is the interval (k - 1, k], open below the first level
    and above the last. The parameters are the basis's coefficients, then one for each column of
    `shift`, which already carries the link's sign.
    """

    lower: Floats
    upper: Floats
    basis: Basis
    link: Link = PROBIT
    shift: Floats | None = None
    role: Role = "covariate"

    @property
    def size(self) -> int:
        return self.basis.size + (0 if self.shift is None else self.shift.shape[1])

    @property
    def present(self) -> Mask:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def has_intervals(self) -> bool:
        return bool((self.present & (self.lower < self.upper)).any())

    @property
    def bounds(self) -> Floats:
        """The parameters' lower bounds: only the increments have one."""
        bounds = np.full(self.size, -np.inf)
        bounds[1 : self.basis.size] = 0.0
        return bounds

    def take(self, rows: Integers | Mask) -> Self:
        shift = None if self.shift is None else self.shift[rows]
        return replace(self, lower=self.lower[rows], upper=self.upper[rows], shift=shift)

    def fill(self, values: Floats, rows: Integers, design: Floats, slope: Floats | None) -> None:
        """Write the design of h(values) + shift, and of h's slope; zeros at an open end."""
        finite = np.isfinite(values)
        whole = finite.all()
        size = self.basis.size
        if isinstance(self.basis, Thresholds):
            design[:, :size] = self.basis.design(values)
        else:
            inside = values if whole else np.where(finite, values, self.basis.support[0])
            design[:, :size], derivative = self.basis.design_and_slope(inside)
            if slope is not None:
                slope[:, :size] = derivative
        if self.shift is not None:
            design[:, size:] = self.shift[rows]
        if not whole:
            design[~finite] = 0.0


def level_cells(level: Floats, levels: int) -> tuple[Floats, Floats]:
    """The intervals of level indices; NaN gives an absent cell."""
    return np.where(level > 0, level - 1, -np.inf), np.where(level < levels - 1, level, np.inf)
