"""The primary method within subgroups."""

from dataclasses import dataclass

from nami_cli.results.estimates import Effect


@dataclass(frozen=True, slots=True, kw_only=True)
class SubgroupCount:
    """One arm's `patients` in a subgroup, the `n` with an outcome, and their `events`."""

    patients: int
    n: int
    events: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class SubgroupEffect(Effect):
    """A subgroup without an estimate has its counts and an `error`.

    `left_out` names the covariates that are constant within it. For a contrast, `in_arm` counts
    the arms with a positive weight, and `in_control` those with a negative one. A trend's
    `in_arm` also counts any arm that has no weight.
    """

    variable: str
    label: str | None = None
    level: str
    in_arm: SubgroupCount
    in_control: SubgroupCount
    left_out: tuple[str, ...] = ()
    prespecified: bool | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Interaction:
    """The test that an arm's effect, or a `contrast`, is the same in all subgroups.

    It does without those `left_out`. The numbers are None where that leaves fewer than two.
    """

    variable: str
    arm: str | None
    statistic: float | None
    df: int | None
    p_value: float | None
    left_out: tuple[str, ...] = ()
    contrast: str | None = None
    prespecified: bool | None = None

    @property
    def name(self) -> str:
        return str(self.contrast or self.arm)
