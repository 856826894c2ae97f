"""What the names and the values of visits say about them, for a draft and for a check alike."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.spelling import fold

BEFORE_TREATMENT = re.compile(
    r"(?<![a-z])(?<!post.)(?<!after.)(?<!from.)(base(.?line)?|screen(ing)?|run.?in)(?![a-z])",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?:(?<!\w)-)?\d+(?:\.\d+)?", re.ASCII)
_ASIDE = re.compile(r"_arm_\d+$|\(.*\)")
_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 30.44, "year": 365.25}
_UNIT = re.compile(rf"({'|'.join(_DAYS)})s?")
_FEWEST_PATIENTS = 10
_MOSTLY, _BY_CHANCE = 0.9, 0.3


class VisitTime(NamedTuple):
    """Two visits can be compared by their `numbers` if they have the same `words`."""

    words: str
    numbers: tuple[float, ...]


def named_time(name: str) -> VisitTime | None:
    """Read a time from a visit's name. `Week 4` is in days, and `Cycle 2 Day 1` has two numbers."""
    text = _ASIDE.sub("", fold(name))
    numbers = tuple(map(float, _NUMBER.findall(text)))
    words = re.sub(r"[\W\d_]", "", text)
    if not numbers or (len(numbers) > 1 and not text[0].isalpha()):
        return None
    if len(numbers) == 1 and (unit := _UNIT.search(words)):
        return VisitTime(_UNIT.sub("days", words), (numbers[0] * _DAYS[unit[1]],))
    return VisitTime(words, numbers)


def copies_others(values: Floats, others: Sequence[Floats]) -> bool:
    """Whether a visit only repeats a value of each patient's `others`, as a last or worst does."""
    if not others:
        return False
    table = np.array(others)
    shared = ~np.isnan(values) & ~np.isnan(table).all(axis=0)
    own, table = values[shared], table[:, shared]
    if len(own) < _FEWEST_PATIENTS:
        return False
    # With few distinct values, another patient's would match too.
    matched, by_chance = ((each == table).any(axis=0).mean() for each in (own, np.roll(own, 1)))
    return bool(matched >= _MOSTLY and by_chance <= _BY_CHANCE)
