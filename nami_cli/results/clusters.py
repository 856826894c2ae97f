"""The clusters of a trial, and what they cost."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmClusters:
    """The clusters in which an arm has an outcome, with their numbers of such patients.

    `design_effect` is the variance of the arm's unadjusted effect, over what independent patients
    would give it. Control has none.
    """

    arm: str
    clusters: int
    smallest: int
    median: float
    largest: int
    design_effect: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Clusters:
    """They are `randomised` if each has one arm. `icc` is the intracluster correlation.

    The `ungrouped` arms have no clusters, so that each of their patients counts as one. Then it was
    the patients who were randomised.
    """

    columns: tuple[str, ...]
    average: Literal["patients", "clusters"]
    randomised: bool
    count: int
    icc: float | None
    arms: tuple[ArmClusters, ...]
    ungrouped: tuple[str, ...] = ()
