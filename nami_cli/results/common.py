"""The parts that several results share: notices, the flow of rows and provenance."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from nami_cli.results.notices import NOTICES, SOMETIMES_NOTES
from nami_cli.results.serialise import NOT_SAVED

SCHEMA = 1
NO_ARM, NOT_COMPARED = "no arm", "arm not compared"
ENTERED_LATER = "entered after the cut-off"


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning or a note, in whole sentences. `code` is for programs, and must be in `NOTICES`.

    The `finding` is for any reader, and the `advice` for the spec's author. `message` has both.
    `Heading.review` sets the two fields that keep a warning from failing `--strict`: `accepted`,
    which is the user's reason, and `newer_than_edition`.
    """

    code: str
    finding: str = field(metadata=NOT_SAVED)
    advice: str = field(default="", metadata=NOT_SAVED)
    message: str = field(init=False)
    accepted: str | None = field(default=None, kw_only=True)
    newer_than_edition: bool = field(default=False, kw_only=True, compare=False, metadata=NOT_SAVED)
    harmless: bool = field(default=False, kw_only=True, metadata=NOT_SAVED)  # Set by `as_note`.

    def __post_init__(self) -> None:
        if self.code not in NOTICES:
            raise LookupError(f"the code `{self.code}` is not in the registry of notices")
        if self.harmless and self.code not in SOMETIMES_NOTES:
            raise LookupError(f"`{self.code}` is always a warning in the registry of notices")
        object.__setattr__(self, "message", f"{self.finding} {self.advice}".rstrip())

    @property
    def is_warning(self) -> bool:
        return NOTICES[self.code].is_warning and not self.harmless

    def as_note(self) -> "Notice":
        """Return this notice as a note, for a harmless case of a code in `SOMETIMES_NOTES`."""
        return replace(self, harmless=True) if self.is_warning else self

    def prefixed(self, prefix: str) -> "Notice":
        """Return this notice with words before it that say where it arose, such as a look."""
        return replace(self, finding=prefix + self.finding)


def split_notices(notices: Iterable[Notice]) -> tuple[tuple[Notice, ...], tuple[Notice, ...]]:
    """Return the warnings and the notes, each in their order and without repeats."""
    distinct = dict.fromkeys(notices)
    return (
        tuple(notice for notice in distinct if notice.is_warning),
        tuple(notice for notice in distinct if not notice.is_warning),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Exclusion:
    """Rows that no method saw. `arm` is None where the arm is blank or was not looked at."""

    reason: str
    arm: str | None
    rows: int


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmRows:
    """An arm's analysed rows; `patients` counts each by its weight. All of a patient's visits
    count as one row here, and the outcome is the primary visit's.

    `missing_covariate` counts the rows that have an outcome but lack a covariate, so
    rows = complete + missing_outcome + missing_covariate.

    `randomised` counts the patients of either file who have this arm, `in_population` those of
    them who meet the conditions on patients, and `with_outcome` the analysed ones who have the
    outcome, all by weight. `randomised` is None where `where` drops rows of unknown patients.
    """

    arm: str
    rows: int
    patients: int
    complete: int
    missing_outcome: int
    missing_covariate: int
    no_visit: int | None = None  # With visits: the patients who have the outcome at none.
    randomised: int | None
    in_population: int
    with_outcome: int


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmPatients:
    """`arm` is None for the patients who have none."""

    arm: str | None
    read: int
    analysed: int


@dataclass(frozen=True, slots=True, kw_only=True)
class PatientExclusion:
    """Patients who lost their last row for this reason. `column` names the condition."""

    reason: str
    column: str | None
    arm: str | None
    patients: int

    @property
    def why(self) -> str:
        return f"not selected by {self.column}" if self.column else self.reason


@dataclass(frozen=True, slots=True, kw_only=True)
class PatientFlow:
    """Every patient of either file: read = analysed + the patients of `excluded`."""

    read: int
    analysed: int
    excluded: tuple[PatientExclusion, ...]
    arms: tuple[ArmPatients, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class RowFlow:
    """Every row of the file: read = analysed + the rows of `excluded`.

    `patients` is None unless `id` or `join` says whose each row is.
    """

    read: int
    analysed: int
    excluded: tuple[Exclusion, ...]
    arms: tuple[ArmRows, ...]
    patients: PatientFlow | None = None


def further_key(name: str, key: str) -> str:
    return f"sensitivity.{name}.{key}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Provenance:
    """All that is needed to run the analysis again, with no absolute path and no clock time.

    The paths start from the folder of results.json, and are None in a result that was not saved.
    """

    version: str
    data_sha256: str | None
    join_sha256: str | None = None
    snapshot_sha256: tuple[str | None, ...] = ()
    spec_path: str | None = None
    data_path: str | None = None
    join_path: str | None = None
    snapshot_paths: tuple[str | None, ...] = ()
    # The files that only a sensitivity analysis reads, under keys such as `sensitivity.NAME.data`.
    further_sha256: dict[str, str | None] = field(default_factory=dict)
    further_paths: dict[str, str | None] = field(default_factory=dict)
    spec: dict[str, Any]
