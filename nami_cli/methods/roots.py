"""The root of a monotone function of one unknown."""

from collections.abc import Callable


def root_between(function: Callable[[float], float], low: float, high: float) -> float | None:
    """None unless the function has opposite signs at the two ends."""
    if not function(low) * function(high) < 0:
        return None
    from scipy.optimize import brentq  # Slow to import, and many fits need no root.

    return float(brentq(function, low, high, xtol=1e-13))
