"""The covariance of a patient's visits, as a function of its parameters."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask


class Shape(NamedTuple):
    """The covariance S, its derivatives E_k, and its second derivatives E_kl if it has any."""

    covariance: Floats
    basis: Floats
    bends: Floats | None = None


class Structure(ABC):
    start: Floats
    is_curved = False  # Whether S has second derivatives.

    @abstractmethod
    def at(self, parameters: Floats) -> Shape: ...


def structure_of(name: str, together: Mask, positions: Integers) -> Structure:
    """`together` marks the pairs of visits that some patient has. Only they get a parameter.

    `positions` are the visits' places in the schedule, whose differences are the lags.
    """
    if name == "unstructured":
        return _Unstructured(together)
    return _ByLag(name, together * np.abs(positions - positions[:, None]))


class _Unstructured(Structure):
    """The parameters are the entries of S."""

    def __init__(self, together: Mask) -> None:
        row, column = np.nonzero(np.tril(together))
        each, self._basis = np.arange(len(row)), np.zeros((len(row), *together.shape))
        self._basis[each, row, column] = self._basis[each, column, row] = 1.0
        self.start = 1.0 * (row == column)

    def at(self, parameters: Floats) -> Shape:
        return Shape(self._basis.T @ parameters, self._basis)


class _ByLag(Structure):
    """S_ij = exp(a_i + a_j) R_ij. The parameters are one a or each visit's, and then R's own.

    Each entry of R is one of those raised to a power, which is the lag under `ar1` and else 1.
    """

    is_curved = True

    def __init__(self, name: str, lags: Integers) -> None:
        visits, family = len(lags), name.removesuffix("_heterogeneous")
        own = np.ones((1, visits)) if name == family else np.eye(visits)
        self._scales = own[:, :, None] + own[:, None, :]
        group = {"toeplitz": lags, "ar1": lags > 0, "compound_symmetry": lags > 0}[family]
        groups = np.unique(group[lags > 0])
        self._members = group == groups[:, None, None]
        self._powers = np.maximum(lags, 1) if family == "ar1" else np.ones_like(lags)
        self.start = np.concatenate([np.zeros(len(own)), np.power(0.5, groups)])

    def at(self, parameters: Floats) -> Shape:
        count, powers = len(self._scales), self._powers
        scale = np.exp(self._scales.T @ parameters[:count])
        own, members = parameters[count:, None, None], scale * self._members
        covariance = np.diag(scale.diagonal()) + (members * own**powers).sum(axis=0)
        slopes = members * powers * own ** (powers - 1)
        basis = np.concatenate([self._scales * covariance, slopes])
        bends = np.zeros((len(basis), *basis.shape))
        bends[:count] = self._scales[:, None] * basis
        bends[count:, :count] = bends[:count, count:].swapaxes(0, 1)
        each = np.arange(count, len(basis))
        bends[each, each] = members * powers * (powers - 1) * own ** np.maximum(powers - 2, 0)
        return Shape(covariance, basis, bends)
