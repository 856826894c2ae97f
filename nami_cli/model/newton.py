"""Projected Newton ascent under lower bounds, with a line search."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from nami_cli.arrays import Floats, Mask

# The squared Newton decrement is the squared distance to the maximum in standard errors.
TOLERANCE = 1e-10
_NOISE = 1e-7  # A decrement this small that has stopped falling is the gradient's own error.
_MAX_HALVINGS = 40
_REACH = 4.0  # Parameters are of order 1, so none should move further than this plus its size.
_ARMIJO = 1e-4
_ROUNDING = 1e-14  # Of the value: a gain below this cannot be seen, so it is not demanded.
_FLAT = 1e-11  # An eigenvalue of the scaled information below this counts as none.


class Point(NamedTuple):
    """The objective at `parameters`. `value` includes the `penalty`; `states` warm a later call."""

    parameters: Floats
    value: float
    gradient: Floats
    hessian: Floats | None = None
    penalty: float = 0.0
    states: tuple[Any, ...] | None = None


class Solution(NamedTuple):
    point: Point
    converged: bool
    iterations: int


Objective = Callable[[Floats, Point | None, bool], Point]


def maximise(
    objective: Objective,
    start: Point,
    bounds: Floats,
    *,
    fixed: Mask | None = None,
    tolerance: float = TOLERANCE,
    reuse: Floats | None = None,
    max_iterations: int = 300,
) -> Solution:
    """Climb from `start`, holding the `fixed` parameters, until the decrement is below tolerance.

    `reuse` is a Hessian from nearby. It stands in for the true one, with secant updates, for as
    long as the decrement falls fast; the solution may then carry no Hessian of its own.
    """
    point, last = start, np.inf
    movable = np.ones(len(bounds), dtype=bool) if fixed is None else ~fixed
    if not np.isfinite(point.value):
        return Solution(point, False, 0)
    for iteration in range(max_iterations):
        if reuse is None and point.hessian is None:
            point = objective(point.parameters, point, True)
        hessian = reuse if point.hessian is None else point.hessian
        if hessian is None:
            break
        step = _newton_step(point.gradient, -hessian, bounds - point.parameters, movable)
        decrement = float(point.gradient @ step)
        stalled = point.hessian is not None and last <= decrement < _NOISE
        if decrement < -_NOISE:  # Rounding has ruined the quadratic model.
            break
        if decrement < tolerance or stalled:
            return Solution(point, True, iteration)
        if decrement > last / 2:
            reuse = None
        step = _within_reach(step, point, hessian, bounds, movable)
        reached = _line_search(objective, point, step, bounds, reuse is None)
        if reached is None:
            if point.hessian is not None:
                return Solution(point, decrement < _NOISE, iteration)
            reuse = None
            continue
        if reuse is not None:
            reuse = _secant_update(reuse, point, reached)
        point, last = reached, decrement
    return Solution(point, False, iteration)


def _within_reach(
    step: Floats, point: Point, hessian: Floats, bounds: Floats, movable: Mask
) -> Floats:
    """Add a ridge until the step is modest. Along a flat direction Newton's own can be 1e15."""
    reach = _REACH + np.abs(point.parameters)
    for share in (1e-4, 1e-2, 1.0):
        if np.all(np.abs(step) <= reach):
            break
        ridge = share * np.linalg.norm((point.gradient * reach)[movable]) / reach**2
        information = np.diag(ridge) - hessian
        step = _newton_step(point.gradient, information, bounds - point.parameters, movable)
    return step


def _line_search(
    objective: Objective, point: Point, step: Floats, bounds: Floats, hessian: bool
) -> Point | None:
    length, slope = 1.0, point.gradient @ step
    slack = _ROUNDING * (1 + abs(point.value))
    for _ in range(_MAX_HALVINGS):
        parameters = np.maximum(point.parameters + length * step, bounds)
        trial = objective(parameters, point, hessian and length == 1)
        if trial.value >= point.value + _ARMIJO * length * slope - slack:
            return trial
        length /= 2
    return None


def _secant_update(hessian: Floats, before: Point, after: Point) -> Floats:
    """BFGS, skipped where the step showed no downward curvature."""
    step, change = after.parameters - before.parameters, after.gradient - before.gradient
    predicted = hessian @ step
    seen, expected = change @ step, predicted @ step
    if seen >= 0 or expected >= 0:
        return hessian
    vectors = np.array([change, predicted])
    return hessian + (vectors.T * [1 / seen, -1 / expected]) @ vectors


def _newton_step(gradient: Floats, information: Floats, floor: Floats, movable: Mask) -> Floats:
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
