"""The result of `nami verify`."""

from dataclasses import dataclass, field
from typing import Any, Literal

from nami_cli.results.common import SCHEMA
from nami_cli.results.serialise import NOT_SAVED

NO_LOCK = "the result was saved without a lock"


@dataclass(frozen=True, slots=True)
class Difference:
    """`place` is a path of keys and positions, as in `results[1].estimate`.

    `within` has the mappings around the new value, the outermost first, each with its key.
    """

    place: str
    saved: Any
    now: Any
    within: tuple[tuple[str, dict[str, Any]], ...] = field(
        default=(), compare=False, repr=False, metadata=NOT_SAVED
    )


@dataclass(frozen=True, slots=True)
class Comparison:
    """`detail` says what was compared, or why nothing could be.

    Numbers that agree only within numerical error have the `largest_move` of any estimate, in
    standard errors.
    """

    status: Literal["same", "differs", "not_checked"]
    detail: str
    differences: tuple[Difference, ...] = ()
    largest_move: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Verification:
    """`folder` differs if the run that wrote the result was killed before all its files stood."""

    schema: int = SCHEMA
    verified: bool
    tolerance: float
    saved_version: str
    version: str
    data: Comparison
    spec: Comparison
    numbers: Comparison
    folder: Comparison
    lock: Comparison
