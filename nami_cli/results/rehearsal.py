"""The result of `nami rehearse`. Shares run from 0 to 1, and ratios are logarithms."""

from dataclasses import dataclass

from nami_cli.results.common import SCHEMA, Notice
from nami_cli.results.serialise import Serialisable

STAMP = "Dummy arms"


@dataclass(frozen=True, slots=True, kw_only=True)
class RehearsedEffect:
    """One method's effect of one `arm`, or of one `contrast`, over the deals.

    `low` and `high` are the shares of intervals wholly below and above no effect. Each should be
    at most `allowed`, at which a share has this `monte_carlo_error`. With `looks`, they are of the
    whole rule. `rejected` is the share of p-values within twice `allowed`, and `margin_met` that of
    deals which show non-inferiority or equivalence. Failed deals count in `failed` alone.

    `detectable` is the distance from no effect that has 80% power.
    """

    endpoint: str | None
    method: str
    arm: str | None
    contrast: str | None
    effect: str
    at: float | None
    primary: bool
    looks: bool
    allowed: float
    low: float | None
    high: float | None
    monte_carlo_error: float | None
    holds: bool | None
    rejected: float | None
    margin_met: float | None
    failed: float
    commonest_error: str | None
    std_dev: float | None
    mean_std_error: float | None
    true_gain: float | None
    true_gain_error: float | None
    detectable: float | None

    @property
    def name(self) -> str:
        return str(self.contrast or self.arm)


@dataclass(frozen=True, slots=True, kw_only=True)
class Rehearsal(Serialisable):
    """`family_error` is the share of deals in which a plan makes a false claim.

    It should be at most `family_alpha`, and is None if no claim would be false without an effect.
    """

    schema: int = SCHEMA
    stamp: str = STAMP
    title: str | None
    version: str
    deals: int
    seed: int
    rehearsal: tuple[RehearsedEffect, ...]
    family_error: float | None
    family_alpha: float | None
    family_holds: bool | None
    limits: tuple[str, ...]  # What this rehearsal cannot show, in sentences.
    warnings: tuple[Notice, ...]
