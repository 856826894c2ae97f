"""How an analysis stands to the lock beside its spec or plan."""

from dataclasses import dataclass, field
from typing import Any, Literal

from nami_cli.results.serialise import NOT_SAVED

Steps = tuple[str, ...]  # The keys that lead to a place, as in ("sensitivity", "per-protocol").
LockStatus = Literal["prespecified", "changed", "post_hoc", "removed"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Departure:
    """A `key` of an `analysis` that has changed. Without a key, it was added or removed whole."""

    place: str
    locked: Any
    now: Any
    analysis: Steps = field(metadata=NOT_SAVED)
    key: Steps = field(metadata=NOT_SAVED)


@dataclass(frozen=True, slots=True, kw_only=True)
class LockedAnalysis:
    """An analysis of the lock or of the run. A spec's primary one has no `place`."""

    place: str | None
    status: LockStatus
    steps: Steps = field(metadata=NOT_SAVED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Lock:
    """`sha256` is the lock file's, and `version` is that of the nami which wrote it."""

    sha256: str
    version: str
    departures: tuple[Departure, ...]
    analyses: tuple[LockedAnalysis, ...]

    def is_prespecified(self, *steps: str) -> bool:
        """Whether the lock has this analysis, even if it has since been changed."""
        return any(each.steps == steps and each.status != "post_hoc" for each in self.analyses)
