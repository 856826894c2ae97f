"""The flow of patients through a trial's stages, for a plan or for one endpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nami_cli.results.common import Notice, Provenance
from nami_cli.results.serialise import NOT_SAVED

RANDOMISED = "Randomised"


@dataclass(frozen=True, slots=True, kw_only=True)
class StageCount:
    """One arm at one stage. `left` did not reach it from the stage before, for these `reasons`.

    `clusters` counts those that still have a patient.
    """

    stage: str
    arm: str
    patients: int
    clusters: int | None = None
    left: int = 0
    reasons: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class Flow:
    """`stages` go by stage and then by arm, control first. Every arm lists the same reasons.

    `left_as` has each stage's words for those who did not reach it. `no_arm` counts the people in
    the data who were not randomised.
    """

    title: str
    number: str | None = None
    footnotes: tuple[str, ...] = ()
    screened: int | None = None
    excluded: Mapping[str, int] = field(default_factory=dict)
    stages: tuple[StageCount, ...]
    left_as: Mapping[str, str]
    no_arm: int = 0
    treatment: str = field(default="", metadata=NOT_SAVED)  # The column of the arms.
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()
    provenance: Provenance | None = None  # An endpoint's flow has none.

    @property
    def by_stage(self) -> dict[str, list[StageCount]]:
        found: dict[str, list[StageCount]] = {}
        for count in self.stages:
            found.setdefault(count.stage, []).append(count)
        return found
