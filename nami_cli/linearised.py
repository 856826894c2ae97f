"""An estimate together with each patient's influence on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from nami_cli.arrays import Floats, Integers, Mask


class Transform(NamedTuple):
    """A change of scale, with its derivative and its inverse."""

    forward: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


TRANSFORMS = {
    "identity": Transform(np.asarray, np.ones_like, np.asarray),
    "log": Transform(np.log, np.reciprocal, np.exp),
    "logit": Transform(logit, lambda risk: 1 / (risk * (1 - risk)), expit),
}


def weighted_sums(matrix: Floats, values: Floats) -> Floats:
    """Apply the matrix to the last axis. An infinite value spoils only the sums that weigh it."""
    with np.errstate(invalid="ignore"):
        return (matrix * np.where(matrix != 0, values[..., None, :], 0)).sum(axis=-1)


@dataclass(frozen=True, slots=True)
class Linearised:
    """`influence` has a row for each row of the data, and a column for each of `values`.

    To first order, a value's error is the mean of its influence values over the patients, where
    each row counts by its weight. A row that was not used has an influence of 0.

    Where they come from left-out predictions, `fitted` may hold those of the fit itself. A further
    regression should take those, or it would fit the noise of leaving out.
    """

    values: Floats
    influence: Floats
    fitted: Floats | None = None

    @property
    def as_fitted(self) -> Floats:
        return self.influence if self.fitted is None else self.fitted

    def through(self, change: Callable[["Linearised"], "Linearised"]) -> "Linearised":
        """Apply a change of the influence values to the `fitted` ones too."""
        found = change(self)
        if self.fitted is None:
            return found
        return replace(found, fitted=change(Linearised(self.values, self.fitted)).influence)

    @staticmethod
    def scalar(value: float, influence: Floats) -> "Linearised":
        return Linearised(np.array([value], dtype=float), influence[:, None])

    @staticmethod
    def stack(parts: Sequence["Linearised"]) -> "Linearised":
        """Several estimates from the same rows, as one."""
        return Linearised(
            np.concatenate([part.values for part in parts]),
            np.hstack([part.influence for part in parts]),
        )

    def __add__(self, other: "Linearised") -> "Linearised":
        return Linearised(self.values + other.values, self.influence + other.influence)

    def __sub__(self, other: "Linearised") -> "Linearised":
        return Linearised(self.values - other.values, self.influence - other.influence)

    def mapped(self, values: Floats, jacobian: Floats) -> "Linearised":
        """The delta method. `jacobian` has a row for each new value, and a column for each old."""
        return self.through(lambda own: Linearised(values, own.influence @ jacobian.T))

    def combined(self, matrix: Floats) -> "Linearised":
        """Return one linear combination of the values for each row of `matrix`."""
        values = weighted_sums(matrix, self.values)
        return self.mapped(values, np.where(np.isfinite(values)[:, None], matrix, 0))

    def transformed(self, transform: Transform) -> "Linearised":
        return Linearised(
            transform.forward(self.values), self.influence * transform.slope(self.values)
        )

    def transformed_back(self, transform: Transform) -> "Linearised":
        values = transform.back(self.values)
        return Linearised(values, self.influence / transform.slope(values))

    def expanded(self, rows: Integers | Mask, weights: Floats) -> "Linearised":
        """This estimate from some `rows`, as an estimate from all rows, which have `weights`."""
        influence = np.zeros((len(weights), len(self.values)))
        influence[rows] = self.influence * (weights.sum() / weights[rows].sum())
        return Linearised(self.values, influence)
