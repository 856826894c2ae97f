"""The quadratic model of an objective: its step under lower bounds, its inverse, its updates."""

from copy import copy
from typing import Self

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtrs

from nami_cli.arrays import Floats, Mask

_FLAT = 1e-11  # An eigenvalue of the scaled information below this counts as none.
_ROUNDING = 1e-15


class Quadratic:
    """The information of the leading parameters, once the trailing ones are eliminated.

    The trailing ones are never bounded or held, and can be thousands. Their block is factored
    once, as L L'. Then bounds, held parameters and updates touch only small matrices: `reduced`,
    which is the Schur complement, and `_follow`, which says how L' times the trailing parameters
    falls when a leading one rises. With no trailing parameters, `reduced` is the information.
    """

    def __init__(self, hessian: Floats, factor: Floats | None = None) -> None:
        self._factor, self._split = factor, len(hessian) - (0 if factor is None else len(factor))
        self._updates: tuple[tuple[float, Floats], ...] = ()
        self.reduced = -hessian[: self._split, : self._split]
        self._follow = self._whiten(-hessian[self._split :, : self._split])
        if factor is not None:
            self.reduced -= self._follow.T @ self._follow

    def step(self, gradient: Floats, floor: Floats, movable: Mask, ridge: Floats | None) -> Floats:
        """The maximum over steps no lower than `floor`. `ridge` damps the leading parameters."""
        split, (leading, trailing) = self._split, self._eliminate(gradient)
        reduced = self.reduced if ridge is None else self.reduced + np.diag(ridge[:split])
        return self._complete(
            _bounded_step(leading, reduced, floor[:split], movable[:split]), trailing
        )

    def solve(self, columns: Floats, free: Mask, ridge: float = 0.0) -> Floats | None:
        """The inverse over the `free` parameters times `columns`, or None at a saddle."""
        free, (leading, trailing) = free[: self._split], self._eliminate(columns)
        information = self.reduced[free][:, free]
        information.flat[:: len(information) + 1] *= 1 + ridge
        solved = invert(information, leading[free])
        if solved is None:
            return None
        result = np.zeros_like(leading)
        result[free] = solved
        return self._complete(result, trailing)

    def is_definite(self, free: Mask) -> bool:
        free = free[: self._split]
        return factorise(self.reduced[np.ix_(free, free)]) is not None

    def after(self, step: Floats, fall: Floats) -> Self:
        """BFGS, for a step over which the gradient fell so. Skipped without downward curvature."""
        predicted = self._times(step)
        seen, expected = float(fall @ step), float(predicted @ step)
        if seen <= 0 or expected <= 0:
            return self
        return self._plus(1 / seen, fall)._plus(-1 / expected, predicted)

    def _plus(self, weight: float, vector: Floats) -> Self:
        """The information plus weight * vector vector', by Sherman and Morrison."""
        leading, trailing = self._eliminate(vector)
        weight /= 1 + weight * float(self._whiten(vector[self._split :]) @ trailing)
        updated = copy(self)
        updated.reduced = self.reduced + np.outer(weight * leading, leading)
        updated._follow = self._follow + np.outer(weight * trailing, leading)
        updated._updates = (*self._updates, (weight, trailing))
        return updated

    def _times(self, vector: Floats) -> Floats:
        leading = vector[: self._split]
        if self._factor is None:
            return self.reduced @ leading
        trailing = self._factor.T @ vector[self._split :] + self._follow @ leading
        if self._updates:
            weights, vectors = map(np.array, zip(*self._updates, strict=True))
            core = np.diag(1 / weights) - vectors @ vectors.T
            trailing += np.linalg.solve(core, vectors @ trailing) @ vectors
        return np.append(self.reduced @ leading + trailing @ self._follow, self._factor @ trailing)

    def _whiten(self, trailing: Floats) -> Floats:
        return trailing if self._factor is None else dtrtrs(self._factor, trailing, lower=1)[0]

    def _eliminate(self, columns: Floats) -> tuple[Floats, Floats]:
        """The leading parameters' right-hand side, and the trailing ones' answer if those stay."""
        if self._factor is None:
            return columns, columns[:0]
        whitened = answer = self._whiten(columns[self._split :])
        for weight, vector in self._updates:
            answer = answer - np.multiply.outer(vector, weight * (vector @ whitened))
        return columns[: self._split] - self._follow.T @ whitened, answer

    def _complete(self, leading: Floats, trailing: Floats) -> Floats:
        if self._factor is None:
            return leading
        trailing = dtrtrs(self._factor, trailing - self._follow @ leading, lower=1, trans=1)[0]
        return np.concatenate([leading, trailing])


def eliminating(hessian: Floats, split: int) -> Quadratic | None:
    """With the parameters from `split` on eliminated; None if they have no maximum."""
    factor = factorise(-hessian[split:, split:])
    return None if factor is None else Quadratic(hessian, factor)


def factorise(information: Floats) -> Floats | None:
    """The Cholesky factor, written over `information`; None if that is not positive definite."""
    information.flat[:: len(information) + 1] *= 1 + _ROUNDING
    factor, failed = dpotrf(information.T, lower=1, overwrite_a=1)
    return None if failed else factor


def _bounded_step(gradient: Floats, information: Floats, floor: Floats, movable: Mask) -> Floats:
    """Maximise the quadratic model over steps no lower than `floor`.

    A parameter on its bound with the gradient pushing outward stays there. Without it the
    information is usually positive definite; where not, its eigenvalues are made positive.
    """
    free = np.flatnonzero(movable & ((floor < 0) | (gradient > 0)))
    step = np.zeros_like(gradient)
    if not len(free):
        return step
    information = information.take(free, 0).take(free, 1)
    # Rounding can leave a flat direction barely positive, and the step along it is then noise.
    information.flat[:: len(free) + 1] *= 1 + _FLAT
    gradient, floor = gradient[free], floor[free]
    _, unbounded, failed = dposv(information.T, gradient, lower=1)
    if failed:
        values, vectors, scale = scaled_spectrum(information)
        vectors = vectors * scale[:, None]
        information = (vectors * np.maximum(np.abs(values), 1e3 * _FLAT)) @ vectors.T
        unbounded = dposv(information.T, gradient, lower=1)[1]
    step[free] = _within_bounds(gradient, information, floor, unbounded)
    return step


def _within_bounds(gradient: Floats, information: Floats, floor: Floats, target: Floats) -> Floats:
    """The active-set method for the quadratic model, from its unbounded maximum `target`."""
    held = target < floor
    if not held.any():
        return target
    step = np.where(held, floor, target)
    for _ in range(4 * len(floor)):
        free = np.flatnonzero(~held)
        target = np.where(held, floor, 0.0)
        if len(free):
            rows = information[free]
            target[free] = dposv(rows.take(free, 1).T, gradient[free] - rows @ target, lower=1)[1]
        crossing = np.flatnonzero(target < floor)
        if len(crossing):
            share = (floor - step)[crossing] / (target - step)[crossing]
            step = step + share.min() * (target - step)
            held[crossing[share.argmin()]] = True
            continue
        step = target
        inward = held * (gradient - information @ step) / np.sqrt(information.diagonal())
        if inward.max() <= 1e-9:
            break
        held[inward.argmax()] = False
    return step


def scaled_spectrum(information: Floats) -> tuple[Floats, Floats, Floats]:
    """Eigenvalues and vectors of the information at unit diagonal, and the scale taken out."""
    scale = np.sqrt(np.abs(information.diagonal()))
    scale = np.maximum(scale, 1e-7)
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return values, vectors, scale


def invert(information: Floats, columns: Floats) -> Floats | None:
    """inv(information) @ columns. A flat direction gets a huge variance; a saddle gives None."""
    _, solved, failed = dposv(information.T, columns, lower=1)
    if not failed:
        return solved
    values, vectors, scale = scaled_spectrum(information)
    # Where the information has all but vanished, scaling it up turns rounding into curvature.
    if values[0] < -1e-4 and np.linalg.eigvalsh(information)[0] < -1e-5:
        return None
    vectors = vectors / scale[:, None]
    return (vectors / np.maximum(np.abs(values), _FLAT)) @ (vectors.T @ columns)
