"""Who was lost, and the intercurrent events."""

from dataclasses import dataclass
from typing import Literal

Strategy = Literal[
    "treatment_policy", "hypothetical", "composite", "while_on_treatment", "principal_stratum"
]
LostWhen = Literal["higher", "lower", "missing", "present"]


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmLoss:
    """`lost` lack the primary visit, or were censored before the arm's last event.

    `effective_patients` is Kish's number for the weights that allow for them.
    """

    arm: str
    patients: int
    lost: int
    effective_patients: float
    largest_weight: float


@dataclass(frozen=True, slots=True, kw_only=True)
class LossPredictor:
    """The score test of one variable, on its own, as a predictor of loss within an arm.

    `variable` is None for the outcome at the visit before, or for earlier recurrent events.
    `lost_when` is None without an order, and is `missing` or `present` where having a value
    tells more than the value does.
    """

    arm: str
    variable: str | None
    lost_when: LostWhen | None
    p_value: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Loss:
    """If it is `of_follow_up`, as for a count, the lost left before 90% of their arm's longest."""

    arms: tuple[ArmLoss, ...]
    predictors: tuple[LossPredictor, ...]
    of_follow_up: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class IntercurrentCount:
    """One arm's `patients` with the event, whether or not another event governs them.

    An event with `derived_as` changes no value, and has no count unless the spec says who has it.
    """

    name: str
    strategy: Strategy
    assume: str | None
    value: str | None
    arm: str
    patients: int | None
    derived_as: str | None = None
