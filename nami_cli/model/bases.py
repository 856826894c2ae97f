"""Bases of an increasing function h. Coefficients are a first value and non-negative increments."""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from nami_cli.arrays import Floats


@dataclass(frozen=True, slots=True)
class Thresholds:
    """h at the top of each level but the last."""

    levels: int

    @property
    def size(self) -> int:
        return self.levels - 1

    def design(self, level: Floats) -> Floats:
        return (level[:, None] >= np.arange(self.size)).astype(float)


@dataclass(frozen=True, slots=True)
class Bernstein:
    """A polynomial on `support` that goes on as a straight line outside it. Order 1 is linear.

    `support` is in the data's units. With `log`, the polynomial is one in the value's logarithm.
    """

    order: int
    support: tuple[float, float]
    log: bool = False

    @property
    def size(self) -> int:
        return self.order + 1

    def position(self, values: Floats) -> Floats:
        """0 at the start of the support and 1 at its end."""
        low, high = self._ends
        return ((np.log(values) if self.log else values) - low) / (high - low)

    def value_at(self, position: Floats) -> Floats:
        low, high = self._ends
        scaled = low + position * (high - low)
        return np.exp(scaled) if self.log else scaled

    def design(self, values: Floats) -> Floats:
        return self.design_and_slope(values)[0]

    def design_and_slope(self, values: Floats) -> tuple[Floats, Floats]:
        """The matrices that turn coefficients into h and into its derivative in the value."""
        position = self.position(values)
        inside = np.minimum(np.maximum(position, 0.0), 1.0)
        terms = np.ones((self.size, len(values)))
        falling = np.ones_like(terms)
        for power in range(self.order):
            np.multiply(terms[power], inside, out=terms[power + 1])
            np.multiply(falling[power], 1 - inside, out=falling[power + 1])
        terms *= falling[::-1]
        to_design, to_slope = _from_terms(self.order)
        design, slope = to_design @ terms, to_slope @ terms
        design += slope * (position - inside)
        design[0] = 1.0
        low, high = self._ends
        slope /= (high - low) * values if self.log else high - low
        return design.T, slope.T

    @property
    def _ends(self) -> tuple[float, float]:
        low, high = self.support
        return (np.log(low), np.log(high)) if self.log else (low, high)


@cache
def _from_terms(order: int) -> tuple[Floats, Floats]:
    """Maps from the terms t^k (1-t)^(order-k) to the increments' columns and their slopes.

    Increment k raises every coefficient from k on, so its column is a binomial tail. Its slope
    is a Bernstein polynomial of one order less, written here in the same terms.
    """
    size = order + 1
    to_design = np.triu(np.tile([float(comb(order, k)) for k in range(size)], (size, 1)))
    to_slope = np.zeros((size, size))
    for k in range(1, size):
        to_slope[k, k - 1 : k + 1] = order * comb(order - 1, k - 1)
    return to_design, to_slope


Basis = Thresholds | Bernstein
