"""What was observed in each arm, before any model."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Observed:
    """One arm at one visit. `n` patients have the outcome, and `missing` lack it."""

    arm: str
    visit: str | None
    n: int
    missing: int
