"""The registry of assumptions about the values that are missing from some visit on.

Each takes the effects of a patient's arm at every visit, and the first visit affected. It gives
the effects that the patient is taken to have had.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats


class Rule(NamedTuple):
    """If it `returns`, the missing value's mean is then moved to the baseline's, in either arm."""

    course: Callable[[Floats, int], Floats]
    returns: bool = False


def at_random(effects: Floats, start: int) -> Floats:
    return effects


def jump_to_reference(effects: Floats, start: int) -> Floats:
    return np.where(np.arange(len(effects)) < start, effects, 0.0)


def copy_reference(effects: Floats, start: int) -> Floats:
    return np.zeros(len(effects))


def copy_increments(effects: Floats, start: int) -> Floats:
    return np.where(np.arange(len(effects)) < start, effects, effects[start - 1] if start else 0.0)


RULES = {
    "at_random": Rule(at_random),
    "jump_to_reference": Rule(jump_to_reference),
    "copy_reference": Rule(copy_reference),
    "copy_increments": Rule(copy_increments),
    "return_to_baseline": Rule(at_random, returns=True),
}
