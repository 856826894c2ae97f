"""Generalised least squares with an unstructured covariance, by restricted maximum likelihood.

Patient i has the design X and the residuals r, with a row for each visit. A is the inverse of the
covariance S among the visits that they have, and 0 at the others. With Z = A X and u = A r, the
coefficients' covariance is Phi = inv(sum X'Z). Write B = Z Phi Z'. The parameters are the entries
of S, so that S = sum_k s_k E_k and no second derivative of S arises. With P_k = sum Z' E_k Z and
a_k = sum Z' E_k u, and sums over the patients,

    score_k     = tr(E_k sum(u u' + B - A)) / 2
    expected_kl = (sum tr((A - 2 B) E_k A E_l) + tr(Phi P_k Phi P_l)) / 2
    observed_kl = sum u' E_k A E_l u - a_k' Phi a_l - expected_kl
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.errors import ConvergenceError

_TOLERANCE = 1e-14  # Of the Newton decrement, for each observation.
_ITERATIONS, _HALVINGS = 200, 30
_LEAST_VARIANCE = 1e-10  # Of a visit given the others, over its own.


class Repeated(NamedTuple):
    """`design` is (patient, visit, coefficient) and of full rank. Absent values are 0.

    `pattern` indexes `patterns`, which mark the visits that a patient has.
    """

    design: Floats
    values: Floats
    weights: Floats
    patterns: Mask
    pattern: Integers

    @property
    def basis(self) -> Floats:
        """The E_k. Two visits that no patient has together have none."""
        together = self.patterns.T.astype(float) @ self.patterns
        row, column = np.nonzero(np.tril(together))
        basis = np.zeros((len(row), *together.shape))
        basis[np.arange(len(row)), row, column] = basis[np.arange(len(row)), column, row] = 1.0
        return basis


class Reml:
    """Everything at one `covariance`. Raises `LinAlgError` unless that is positive definite."""

    def __init__(self, data: Repeated, covariance: Floats) -> None:
        self.data, self.covariance, self.basis = data, covariance, data.basis
        both = data.patterns[:, :, None] & data.patterns[:, None, :]
        padded = np.where(both, covariance, np.eye(len(covariance)))
        roots = np.linalg.cholesky(padded).diagonal(axis1=1, axis2=2)
        if np.any(roots**2 < _LEAST_VARIANCE * padded.diagonal(axis1=1, axis2=2)):
            raise np.linalg.LinAlgError("a visit is a function of the others")
        self._inverse = (np.linalg.inv(padded) * both)[data.pattern]
        self._whitened = self._inverse @ data.design
        weighted = _stacked(self._whitened * data.weights[:, None, None])
        information = weighted.T @ _stacked(data.design)
        self.phi = np.linalg.inv(information)
        self.coefficients = self.phi @ (weighted.T @ data.values.ravel())
        residuals = data.values - data.design @ self.coefficients
        self._u = np.einsum("nst,nt->ns", self._inverse, residuals)
        each = 2 * np.log(roots).sum(axis=1)[data.pattern] + (self._u * residuals).sum(axis=1)
        self.loglik = -float(data.weights @ each + np.linalg.slogdet(information)[1]) / 2

    @cached_property
    def scores(self) -> Floats:
        """Each patient's."""
        parts = self._u[:, :, None] * self._u[:, None, :] + self._fitted - self._inverse
        return _flat(parts) @ _flat(self.basis).T / 2

    @cached_property
    def expected(self) -> Floats:
        moved = self.phi @ self._slopes
        crossed = _flat(moved) @ _flat(moved.transpose(0, 2, 1)).T
        return (self._traces(self._inverse - 2 * self._fitted) + crossed) / 2

    @cached_property
    def observed(self) -> Floats:
        squares = self._traces(self._u[:, :, None] * self._u[:, None, :])
        return squares - self._pulls @ self.phi @ self._pulls.T - self.expected

    def satterthwaite(self, contrasts: Floats) -> Floats:
        """The degrees of freedom of each row. For one contrast they are Kenward and Roger's too."""
        reach = contrasts @ self.phi
        slopes = np.einsum("cp,kpc->ck", reach, self._slopes @ reach.T)
        spread = (slopes * np.linalg.solve(self.observed, slopes.T).T).sum(axis=1)
        return 2 * (reach * contrasts).sum(axis=1) ** 2 / spread

    def kenward_roger(self) -> Floats:
        """Phi + 2 Phi sum_kl W_kl (sum Z' E_k A E_l Z - P_k Phi P_l) Phi, for W = inv(observed)."""
        doubt, size = np.linalg.inv(self.observed), len(self.covariance)
        pairs = (_flat(self.basis).T @ doubt @ _flat(self.basis)).reshape((size,) * 4)
        middle = np.tensordot(self._inverse, pairs, axes=([1, 2], [1, 2]))
        weighted = _stacked(self._whitened * self.data.weights[:, None, None])
        first = weighted.T @ _stacked(middle @ self._whitened)
        second = (self._slopes @ self.phi @ np.tensordot(doubt, self._slopes, 1)).sum(axis=0)
        return self.phi + 2 * self.phi @ (first - second) @ self.phi

    def influence(self) -> Floats:
        """Each patient's influence on the coefficients, directly and through the covariance."""
        direct = np.einsum("ntp,nt->np", self.data.design, self._u)
        scores = direct - self.scores @ np.linalg.solve(self.observed, self._pulls)
        return self.data.weights.sum() * scores @ self.phi

    @cached_property
    def _fitted(self) -> Floats:
        return self._whitened @ self.phi @ self._whitened.transpose(0, 2, 1)

    @cached_property
    def _slopes(self) -> Floats:
        """The P_k."""
        flat = _flat(self._whitened)
        gram = ((flat.T * self.data.weights) @ flat).reshape(self._whitened.shape[1:] * 2)
        return np.tensordot(self.basis, gram, axes=([1, 2], [0, 2]))

    @cached_property
    def _pulls(self) -> Floats:
        """The a_k."""
        crossed = np.tensordot(self._u.T * self.data.weights, self._whitened, 1)
        return np.tensordot(self.basis, crossed, 2)

    def _traces(self, matrices: Floats) -> Floats:
        """The sum of tr(M E_k A E_l), for a symmetric M of each patient."""
        size, basis = len(self.covariance), _flat(self.basis)
        outer = (_flat(matrices).T * self.data.weights) @ _flat(self._inverse)
        paired = outer.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(size**2, size**2)
        return basis @ paired @ basis.T


def _flat(matrices: Floats) -> Floats:
    return matrices.reshape(len(matrices), -1)


def _stacked(matrices: Floats) -> Floats:
    return matrices.reshape(-1, matrices.shape[2])


def fit_reml(data: Repeated) -> Reml:
    """By Newton's method, with Fisher's scoring wherever the likelihood is not concave."""
    point = Reml(data, np.eye(data.values.shape[1]))
    tolerance = _TOLERANCE * (data.weights @ data.patterns[data.pattern]).sum()
    for _ in range(_ITERATIONS):
        gradient, concave = data.weights @ point.scores, np.linalg.eigvalsh(point.observed)[0] > 0
        if concave and gradient @ np.linalg.solve(point.observed, gradient) < tolerance:
            return point
        curvatures = [point.expected, *([point.observed] if concave else [])]
        steps = [np.linalg.lstsq(curvature, gradient)[0] for curvature in curvatures]
        reached = [found for step in steps if (found := _along(point, step, tolerance))]
        if not reached:
            break
        point = max(reached, key=lambda found: found.loglik)
    raise ConvergenceError("the unstructured covariance did not converge")


def _along(point: Reml, step: Floats, slack: float) -> Reml | None:
    move = np.tensordot(step, point.basis, 1)
    for halvings in range(_HALVINGS):
        with suppress(np.linalg.LinAlgError):
            found = Reml(point.data, point.covariance + move / 2**halvings)
            if found.loglik > point.loglik - slack:
                return found
    return None
