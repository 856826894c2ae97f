"""The result of `nami check`. Nothing in it tells of the outcome by arm."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nami_cli.results.common import SCHEMA, Exclusion, Notice, PatientFlow
from nami_cli.results.lock import Lock
from nami_cli.results.looks import BlindedLook
from nami_cli.results.serialise import NOT_SAVED


@dataclass(frozen=True, slots=True, kw_only=True)
class FileRead:
    name: str
    format: str
    rows: int
    columns: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Count:
    """`code` and `label` are a level's two names in a Stata or SPSS file."""

    name: str
    rows: int
    code: str | None = None
    label: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class VariableRead:
    """Over all arms together. `counts` are of levels, or of the kinds of censoring.

    It is `modelled` if some method uses its link and basis. A regression uses a covariate's scale.
    """

    name: str
    label: str | None
    unit: str | None
    role: str
    type: str
    declared: bool
    link: str | None
    basis: str | None
    order: int | None
    scale: str | None
    missing: int
    minimum: float | None
    maximum: float | None
    counts: tuple[Count, ...]
    modelled: bool = field(default=True, metadata=NOT_SAVED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    message: str
    hint: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Check:
    """What a problem kept from being read is empty. `arms` starts with the control.

    `problems` and `warnings` include those of the sensitivity analyses.
    """

    schema: int = SCHEMA
    title: str | None
    files: tuple[FileRead, ...]
    arms: tuple[Count, ...]
    excluded: tuple[Exclusion, ...]
    patients: PatientFlow | None
    variables: tuple[VariableRead, ...]
    looks: BlindedLook | None = None
    sensitivity: "Mapping[str, Check]" = field(default_factory=dict)
    lock: Lock | None = None
    problems: tuple[Problem, ...]
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanCheck:
    """`problems` and `warnings` are all of them: the plan's own, and each endpoint's."""

    schema: int = SCHEMA
    title: str | None
    endpoints: Mapping[str, Check]
    table_patients: Mapping[str, int] = field(default_factory=dict)  # Over all arms together.
    flow_patients: Mapping[str, int] = field(default_factory=dict)  # Likewise, at each stage.
    lock: Lock | None = None
    problems: tuple[Problem, ...]
    warnings: tuple[Notice, ...] = ()
