"""The root of an estimating equation in one unknown."""

from collections.abc import Callable

_TOLERANCE = 1e-12


def decreasing_root(
    equation: Callable[[float], tuple[float, float]], limit: float, start: float = 0.0
) -> float | None:
    """Where a decreasing function is 0 within `limit` of 0, or None if it is not.

    `equation` gives the value and the rate at which it falls. Newton's steps give way to
    bisection when they leave the bracket; scipy.optimize would cost more to import than the fit.
    """
    low, high, point = -limit, limit, start
    while high - low > _TOLERANCE:
        value, fall = equation(point)
        if abs(value) < _TOLERANCE * fall:
            return point + value / fall
        low, high = (point, high) if value > 0 else (low, point)
        proposal = point + value / fall if fall > 0 else point
        point = proposal if low < proposal < high else (low + high) / 2
    return point if -limit < low and high < limit else None
