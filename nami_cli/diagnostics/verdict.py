"""What each check returns, and what they share in reaching it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.results.diagnostics import Curve, Details, Numbers

ALPHA = 0.05  # Each check's false-alarm rate, over all the tests that it combines.
_MOST_NAMES = 3


class Verdict(NamedTuple):
    sentence: str
    flagged: bool | None = None
    p_value: float | None = None
    details: Details | None = None


def adjusted(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's adjustment, which holds under any dependence. None is a test that was not made."""
    made = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    result: list[float | None] = [None] * len(p_values)
    reached = 0.0
    for rank, (p, index) in enumerate(made):
        result[index] = reached = min(1.0, max(reached, p * (len(made) - rank)))
    return result


def smallest(p_values: Sequence[float | None]) -> float | None:
    return min((p for p in p_values if p is not None), default=None)


def rejects(p_value: float | None) -> bool:
    return p_value is not None and p_value < ALPHA


def named(names: Sequence[str]) -> str:
    """The first few names, quoted, and a count of the rest."""
    shown = ", ".join(f"`{name}`" for name in names[:_MOST_NAMES])
    return shown if len(names) <= _MOST_NAMES else f"{shown} and {len(names) - _MOST_NAMES} more"


def numbers(values: Floats) -> Numbers:
    return tuple(values.tolist())


def spread_out(values: Floats, most: int) -> Integers:
    """The positions of all of these sorted values, or of `most` that cover their range evenly."""
    if len(values) <= most:
        return np.arange(len(values))
    return np.unique(np.searchsorted(values, np.linspace(values[0], values[-1], most)))


def curve(x: Floats, y: Floats) -> Curve:
    return Curve(x=numbers(x), y=numbers(y))
