"""What a plan's testing procedure decided. The plan and each of its endpoints hold it."""

from dataclasses import dataclass, field
from typing import Literal

from nami_cli.results.estimates import Effect
from nami_cli.results.serialise import NOT_SAVED

Aim = Literal["superiority", "non_inferiority", "equivalence"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """The test of the claim that an arm's effect lies `above` one value, `below` one, or both.

    `p_value` is one-sided, and for both the larger of the two. Without an estimate there is an
    `error`, and no p-value. With looks it is the repeated p-value at `look`, the last one tested.
    """

    endpoint: str
    arm: str | None
    method: str
    test: Aim
    above: float | None
    below: float | None
    p_value: float | None
    p_adjusted: float | None
    rejected: bool
    error: str | None = None
    look: int | None = None
    contrast: str | None = None  # In place of `arm`.

    @property
    def name(self) -> str:
        return str(self.contrast or self.arm)

    def is_about(self, row: "Effect | Decision") -> bool:
        return (row.contrast, row.name) == (self.contrast, self.name)


@dataclass(frozen=True, slots=True, kw_only=True)
class InPlan:
    """One endpoint's `hypotheses`, with their `numbers` in the plan. `alpha` is the whole plan's.

    If the trial `goes_on`, a later look may still reject them. `is_single` says that the whole
    plan has one hypothesis.
    """

    alpha: float
    numbers: tuple[int, ...]
    hypotheses: tuple[Decision, ...]
    goes_on: bool
    is_single: bool = field(default=False, metadata=NOT_SAVED)
