"""The keys of a plan's descriptive table, which summarises `variables` or counts `events`."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Section, Text, as_list, refuse_repeats
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.conditions import Condition, Where
from nami_cli.spec.files import Missing
from nami_cli.spec.heading import Caption
from nami_cli.spec.variables import expand_column


class Categories(Section):
    """A column whose values are levels."""

    column: Text
    """The column that holds the values."""
    label: Text | None = None
    """The column's name in the output; by default the file's label."""
    levels: Annotated[tuple[Text, ...], Field(max_length=limits.NOMINAL_LEVELS)] = ()
    """The levels, in the output's order."""
    labels: dict[Text, Text] = Field(default_factory=dict)
    """The levels' names in the output, as in {F: Female, M: Male}."""
    cut: Annotated[
        tuple[float, ...],
        Field(max_length=limits.LEVELS - 1),
        BeforeValidator(as_list, json_schema_input_type=list[float] | float),
    ] = ()
    """For a number: the points between the levels. Each belongs to the level above it."""
    missing: Missing = ()
    """Values that mean missing in this column, besides those of `data.missing`."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        refuse_repeats("levels", self.levels)
        if len(set(self.labels.values())) < len(self.labels):
            raise Conflict("labels", "two levels have one label", "give each its own")
        if self.cut and self.levels:
            raise Conflict("levels", "`cut` makes the levels", "remove one of the two")
        if any(low >= high for low, high in pairwise(self.cut)):
            raise Conflict("cut", "the points do not rise", "list each once, lowest first")
        return self


class TableVariable(Categories):
    """A column that a table summarises, with one value for each patient."""

    type: Literal["continuous", "binary", "ordinal", "nominal"] | None = None
    """`continuous` gives means and quantiles, and any other counts. By default text is counted,
    and so are codes: up to 7 whole numbers of one digit."""
    unit: Text | None = None
    """The unit of the values, for the output."""
    event: Condition | None = None
    """Counts only this value, or any condition, as a share of all patients."""
    decimals: int | None = Field(None, ge=0, le=limits.DECIMALS)
    """The decimal places of this column, in place of the table's."""

    @property
    def is_counted(self) -> bool:
        """Whether the keys ask for counts, whatever the column holds."""
        has_levels = self.levels or self.labels or self.cut or self.event is not None
        return bool(has_levels) or self.type not in (None, "continuous")

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        given = [key for key in ("levels", "labels", "cut") if getattr(self, key)]
        if given and self.event is not None:
            raise Conflict(given[0], "it cannot stand with `event`", "remove one of the two")
        if self.is_counted and self.type == "continuous":
            raise Conflict("type", "the other keys ask for counts", "remove it, or them")
        if self.is_counted and self.decimals is not None:
            raise Conflict("decimals", "it has no effect on counts", "remove it")
        return self


class Exposure(Section):
    """Each patient's time at risk, for rates of events."""

    column: Text
    """The joined file's column of that time."""
    per: float = Field(1.0, gt=0, lt=limits.NUMBER)
    """The time that a rate refers to, in the column's units: 36525 days are 100 patient-years."""
    unit: Text | None = None
    """That time in words, such as `100 patient-years`."""


def _short(model: Any) -> BeforeValidator:
    return BeforeValidator(expand_column, json_schema_input_type=str | model)


_Grouping = Annotated[Categories, _short(Categories)]
_Groupings = Annotated[
    tuple[_Grouping, ...], Field(max_length=limits.TABLE_DEPTH), BeforeValidator(as_list)
]
_Terms = Annotated[
    tuple[Text, ...], Field(min_length=1, max_length=limits.TABLE_DEPTH), BeforeValidator(as_list)
]
_Named = Annotated[dict[Text, Where], Field(min_length=1, max_length=limits.TABLE_VARIABLES)]
_Events = Annotated[
    Annotated[_Terms, Tag("<list>")] | Annotated[_Named, Tag("<keys>")],
    Discriminator(lambda given: "<keys>" if isinstance(given, Mapping) else "<list>"),
]


class TableSpec(Caption, Cohort):
    """A descriptive table by arm. It has either `variables` or `events`."""

    title: Text | None = None
    """The table's title; by default its name."""
    variables: Annotated[
        tuple[Annotated[TableVariable, _short(TableVariable)], ...],
        Field(max_length=limits.TABLE_VARIABLES),
        BeforeValidator(as_list),
    ] = ()
    """The columns to summarise: each a name, or `column` with more keys."""
    by: _Groupings = ()
    """With `variables`: the columns within whose combinations they are summarised."""
    events: _Events | None = None
    """The columns of nested terms, outermost first; or conditions by name, as in
    {Serious: {AESER: Y}}. Each row counts the patients who have such an event."""
    worst: _Grouping | None = None
    """With `events`: the column of grades, with its `levels` from the mildest. Each patient also
    counts at their worst grade."""
    exposure: Annotated[Exposure, _short(Exposure)] | None = None
    """With `events`: each patient's time at risk, which adds rates."""
    at_least: float = Field(0.0, ge=0, lt=1)
    """With `events`: leaves out the innermost terms that no arm has in this share of patients."""
    difference: bool = False
    """With `events`: each arm's difference in risk from control, with its 95% score interval."""
    total: bool = False
    """Adds a column for all arms together."""
    test: bool = False
    """Adds p-values, none of which is adjusted for multiplicity."""

    @property
    def terms(self) -> tuple[str, ...]:
        return self.events if isinstance(self.events, tuple) else ()

    @property
    def named_events(self) -> dict[str, Where]:
        return self.events if isinstance(self.events, dict) else {}

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if bool(self.variables) == bool(self.events):
            hint = "give `variables` to summarise columns, or `events` to count patients with a row"
            raise Conflict((), "a table has either `variables` or `events`", hint)
        for key in ("by",) if self.events else ("worst", "exposure", "at_least", "difference"):
            if getattr(self, key):
                kind = "events" if self.events else "variables"
                raise Conflict(key, f"it has no effect on a table of `{kind}`", "remove it")
        if self.data is None or self.data.path == "-":
            hint = "add `data: FILE` to it, or to the defaults"
            raise Conflict("data", "a table needs a data file", hint)
        refuse_repeats("id", self.id_columns)
        refuse_repeats("by", [each.column for each in self.by])
        refuse_repeats("events", self.terms)
        self._check_patients()
        self._check_comparisons()
        return self

    def _check_patients(self) -> None:
        if self.events and self.join is None:
            raise Conflict(
                "events",
                "they need `join`, since the patients with no event are not in the file of events",
                "name the file of all patients, as in `join: {path: adsl.xpt, by: USUBJID}`",
            )
        if self.population is not None and self.where and not (self.id or self.join):
            hint = "name the column that tells whose a row is, or move those conditions here"
            raise Conflict("population", "beside `where`, it needs `id`", hint)

    def _check_comparisons(self) -> None:
        treatment = self.treatment
        faults = {
            "takes the patients to be independent, which clusters are not": treatment.cluster,
            "does not compare the arms within periods": treatment.period,
            "pools strata whose allocation differs": treatment.weighs_by_stratum,
        }
        for key in ("test", "difference"):
            for fault in (fault for fault, holds in faults.items() if holds and getattr(self, key)):
                hint = "remove it, and make an endpoint of what is to be compared"
                raise Conflict(key, f"it {fault}", hint)
