"""The periods of a crossover or a stepped wedge: who had which arm when, and what was seen."""

from dataclasses import dataclass

from nami_cli.results.observed import Observed


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """It is `complete` if every arm has an outcome in it. `observed` has the arms with a row."""

    name: str
    complete: bool
    observed: tuple[Observed, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmSequence:
    """The `clusters`, which may be patients, that had these `arms` in each period.

    A period in which they have no row has no arm.
    """

    arms: tuple[tuple[str, ...], ...]
    clusters: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Periods:
    """`patients` counts the distinct ids, if the spec has `id`.

    There are `sequences` only if some cluster spans several periods.
    """

    column: str
    patients: int | None
    periods: tuple[Period, ...]
    sequences: tuple[ArmSequence, ...]
