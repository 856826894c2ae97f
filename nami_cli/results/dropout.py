"""The effect at the primary visit under other assumptions about those who dropped out."""

from dataclasses import dataclass
from typing import Literal, get_args

from nami_cli.results.estimates import Effect

Reference = Literal["jump_to_reference", "copy_reference", "copy_increments", "return_to_baseline"]
Assumption = Literal["missing_at_random", "delta", Reference]
ASSUMPTIONS: tuple[str, ...] = ("at_random", *get_args(Reference))  # A column holds their indices.


@dataclass(frozen=True, slots=True, kw_only=True)
class DropoutEffect(Effect):
    assumption: Assumption
    delta: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class GridEffect(Effect):
    """With a delta for the treated dropouts and one for control's. `holds` is as in `Tipping`."""

    delta: float
    control_delta: float
    holds: bool | None


@dataclass(frozen=True, slots=True, kw_only=True)
class BoundaryPoint:
    """The treated dropouts' tipping point, given control's delta."""

    control_delta: float
    delta: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class TippingStep:
    delta: float
    estimate: float
    conf_low: float
    conf_high: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Tipping:
    """The delta nearest to 0 at which a limit of the interval meets `threshold`.

    That is no effect, or a margin. `delta` is None if no delta gets there. `holds` says whether the
    finding stands at a delta of 0, so that the tipping point undoes it. `curve` is for a figure.

    With `control_delta`, the finding holds on that `side` of the `boundary` in the treated delta.
    """

    arm: str
    delta: float | None
    threshold: float
    holds: bool
    curve: tuple[TippingStep, ...]
    side: Literal["below", "above"] | None = None
    boundary: tuple[BoundaryPoint, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Dropout:
    """The first rows take dropout to be at random, by the same steps as the others.

    Each row is its method's estimate plus the shift in the imputation of the method `shifted_by`.
    Without one, it is the imputed estimate itself.
    """

    delta_scale: Literal["outcome's units", "log odds", "logarithm"]
    rows: tuple[DropoutEffect, ...]
    tipping: tuple[Tipping, ...]
    grid: tuple[GridEffect, ...] = ()
    contrasts: tuple[DropoutEffect, ...] = ()
    shifted_by: str | None = None
