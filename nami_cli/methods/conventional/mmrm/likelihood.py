"""The restricted likelihood of repeated measures, and its maximum.

The sums of `regression.reml` run over the patients. A patient's A is the inverse of the covariance
among the visits that they have, and 0 at the others.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.methods.conventional.mmrm.design import MeanModel
from nami_cli.methods.conventional.mmrm.structures import Structure
from nami_cli.methods.regression.reml import Reml, RemlSums, flat

_TOLERANCE = 1e-14  # Of the Newton decrement, for each observation.
_ITERATIONS, _HALVINGS, _STALLS = 200, 30, 3
# Of a visit given the others, over its own. Below this, rounding would swamp the information.
_LEAST_VARIANCE = 1e-7
_NEAR = 4.0  # The decrement within two standard errors of the maximum.
_NO_INFORMATION = 1e-9  # The outcome has a variance of 1, so a parameter's is of the order of n.


class Repeated(NamedTuple):
    """`design` is (patient, visit, coefficient) and of full rank where there are values.

    `pattern` indexes `patterns`, which mark the visits that a patient has.
    """

    design: Floats
    values: Floats
    weights: Floats
    patterns: Mask
    pattern: Integers


def repeated_data(model: MeanModel, values: Floats, weights: Floats) -> tuple[Repeated, Repeated]:
    """Return the patients, and a few made-up rows for each pattern that have the same likelihood.

    That depends on a pattern's patients only through their number and their cross products.
    """
    present, count = ~np.isnan(values), model.terms.shape[1]
    codes = present @ 2 ** np.arange(values.shape[1])
    _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)
    rows = np.hstack([model.terms, np.nan_to_num(values)])

    def data(rows: Floats, weights: Floats, pattern: Integers) -> Repeated:
        design = (rows[:, :count] @ flat(model.spread)).reshape(-1, *model.spread.shape[1:])
        return Repeated(design, rows[:, count:].copy(), weights, present[first], pattern)

    ordered = (rows * np.sqrt(weights)[:, None])[np.argsort(pattern, kind="stable")]
    parts = np.split(ordered, np.cumsum(np.bincount(pattern))[:-1])
    roots = [np.linalg.qr(each, "r") if len(each) > rows.shape[1] else each for each in parts]
    lengths = np.array([len(root) for root in roots])
    of_roots = np.repeat(np.arange(len(first)), lengths)
    shares = (np.bincount(pattern, weights) / lengths)[of_roots]
    few = data(np.vstack(roots) / np.sqrt(shares)[:, None], shares, of_roots)
    return data(rows, weights, pattern), few


class RepeatedReml(Reml):
    """Raises `LinAlgError` unless the covariance is positive definite."""

    def __init__(self, data: Repeated, structure: Structure, parameters: Floats) -> None:
        self.data, self.structure, self.parameters = data, structure, parameters
        covariance, self._basis, self._bends = structure.at(parameters)
        both = data.patterns[:, :, None] & data.patterns[:, None, :]
        padded = np.where(both, covariance, np.eye(len(covariance)))
        roots = np.linalg.cholesky(padded).diagonal(axis1=1, axis2=2)
        if not np.all(roots**2 >= _LEAST_VARIANCE * padded.diagonal(axis1=1, axis2=2)):
            raise np.linalg.LinAlgError("a visit is a function of the others")
        self._inverse = (np.linalg.inv(padded) * both)[data.pattern]
        self._whitened = self._inverse @ data.design
        self._weighted = self._whitened * data.weights[:, None, None]
        information = _stacked(self._weighted).T @ _stacked(data.design)
        self.phi = np.linalg.inv(information)
        self.coefficients = self.phi @ (_stacked(self._weighted).T @ data.values.ravel())
        residuals = data.values - data.design @ self.coefficients
        self._u = np.einsum("nst,nt->ns", self._inverse, residuals)
        each = 2 * np.log(roots).sum(axis=1)[data.pattern] + (self._u * residuals).sum(axis=1)
        self.loglik = -float(data.weights @ each + np.linalg.slogdet(information)[1]) / 2

    @property
    def score(self) -> Floats:
        return flat(self._basis) @ (self.data.weights @ self._surplus) / 2

    def influence(self, patients: Repeated) -> Floats:
        """Each patient's influence on the coefficients, directly and through the covariance."""
        each = RepeatedReml(patients, self.structure, self.parameters)
        direct = np.einsum("ntp,nt->np", patients.design, each._u)
        scores = each._surplus @ flat(self._basis).T / 2
        through = scores @ np.linalg.solve(self.observed, self.sums.pulls)
        return self.data.weights.sum() * (direct - through) @ self.phi

    def sandwiched(self, doubt: Floats) -> Floats:
        pairs = (flat(self._basis).T @ doubt @ flat(self._basis)).reshape(self._basis.shape[1:] * 2)
        middle = np.tensordot(self._inverse, pairs, axes=([1, 2], [1, 2]))
        return _stacked(self._weighted).T @ _stacked(middle @ self._whitened)

    def _sums(self) -> RemlSums:
        weights, (visits, size) = self.data.weights, self._whitened.shape[1:]
        gram = (flat(self._weighted).T @ flat(self._whitened)).reshape(visits, size, visits, size)
        squares = self._traces(self._u[:, :, None] * self._u[:, None, :])
        if self._bends is not None:
            squares -= self._bends.reshape(*squares.shape, -1) @ (weights @ self._surplus) / 2
        basis = flat(self._basis)
        return RemlSums(
            slopes=(basis @ gram.swapaxes(1, 2).reshape(visits**2, -1)).reshape(-1, size, size),
            pulls=basis @ (self._u.T @ flat(self._weighted)).reshape(-1, size),
            traces=self._traces(self._inverse - 2 * self._fitted),
            squares=squares,
        )

    @cached_property
    def _fitted(self) -> Floats:
        return self._whitened @ self.phi @ self._whitened.transpose(0, 2, 1)

    @cached_property
    def _surplus(self) -> Floats:
        """Each patient's u u' + B - A."""
        return flat(self._u[:, :, None] * self._u[:, None, :] + self._fitted - self._inverse)

    def _traces(self, matrices: Floats) -> Floats:
        """The sum of tr(M E_k A E_l), for a symmetric M of each patient."""
        size, basis = matrices.shape[1], flat(self._basis)
        outer = (flat(matrices).T * self.data.weights) @ flat(self._inverse)
        paired = outer.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(size**2, size**2)
        return basis @ paired @ basis.T


def _stacked(matrices: Floats) -> Floats:
    return matrices.reshape(-1, matrices.shape[2])


def fit_repeated(data: Repeated, structure: Structure) -> RepeatedReml | None:
    """By Newton's method, with Fisher's scoring wherever the likelihood is not concave."""
    point, stalls = RepeatedReml(data, structure, structure.start), 0
    tolerance = _TOLERANCE * (data.weights @ data.patterns[data.pattern]).sum()
    for _ in range(_ITERATIONS):
        gradient, concave = point.score, np.linalg.eigvalsh(point.observed)[0] > _NO_INFORMATION
        decrement = gradient @ np.linalg.solve(point.observed, gradient) if concave else np.inf
        if decrement < tolerance:
            return point
        curvatures = [point.expected, *([point.observed] if concave else [])]
        if structure.is_curved:  # Otherwise either step can be exact, so both are tried.
            curvatures = [curvatures[-1 if decrement < _NEAR else 0]]
        steps = [np.linalg.lstsq(curvature, gradient)[0] for curvature in curvatures]
        reached = [found for step in steps if (found := _along(point, step, tolerance))]
        best = max(reached, key=lambda found: found.loglik, default=point)
        stalls = stalls + 1 if best.loglik < point.loglik + tolerance else 0
        if not reached or stalls > _STALLS:
            break
        point = best
    return None


def _along(point: RepeatedReml, step: Floats, slack: float) -> RepeatedReml | None:
    for halvings in range(_HALVINGS):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = RepeatedReml(point.data, point.structure, point.parameters + step / 2**halvings)
            if found.loglik > point.loglik - slack:
                return found
    return None
