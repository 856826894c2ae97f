"""The keys of the outcome."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import Discriminator, Field, Tag, model_validator

from nami_cli.results.outcomes import OUTCOME_TYPES, WRITTEN_TYPES, OutcomeType
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Key, Section, Text, refuse_repeats
from nami_cli.spec.components import ComponentKeys, Response
from nami_cli.spec.conditions import named_values
from nami_cli.spec.variables import TYPED_KEYS, AssumedCensoring, BasisName, EventValue, LinkName
from nami_cli.spec.visits import BaselineKeys, Visits

if TYPE_CHECKING:
    OutcomeName = str
else:
    OutcomeName = Literal[WRITTEN_TYPES]


class NothingCompetes(Section):
    """Every value of the status but the event's is a kind of censoring."""


def _competing_form(given: Any) -> str:
    if isinstance(given, NothingCompetes) or given == {}:
        return "<nothing>"
    return "<keys>" if isinstance(given, Mapping | EventValue) else "<value>"


Competing = Annotated[
    Annotated[Text, Tag("<value>")]
    | Annotated[EventValue, Tag("<keys>")]
    | Annotated[NothingCompetes, Tag("<nothing>")],
    Discriminator(_competing_form),
]


class Outcome(BaselineKeys, Response):
    """The outcome, and the model for its margin."""

    type: OutcomeName
    """One of continuous, binary, ordinal, survival, count, recurrent and hierarchy."""
    link: LinkName | None = None
    """What the effect is a shift in: `probit` for a continuous outcome, `logit` for a binary or
    ordinal one, and `cloglog` for survival."""
    censoring: AssumedCensoring = "independent"
    """`dependent` adds the time to censoring to NAMI's model as a variable."""
    censoring_link: LinkName = "probit"
    """With dependent censoring: the link of the censoring time's log-linear margin."""
    dependence: Annotated[
        tuple[Annotated[float, Field(gt=-0.95, lt=0.95)], ...], Field(max_length=limits.TIMES)
    ] = ()
    """With dependent censoring: latent correlations at which to hold the dependence, as a
    sensitivity analysis."""
    times: Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(max_length=limits.TIMES)] = ()
    """Survival or recurrent: further times at which to report each arm's curve."""
    show_in: Literal["weeks", "months", "years"] | None = None
    """Survival or recurrent: the unit in which the main table and the curves show times that are in
    days. `times`, `at` and the JSON stay in days."""
    visits: Visits | None = None
    """For an outcome that was measured several times."""
    competing: Competing | None = None
    """Survival or recurrent: the events after which the outcome's own cannot happen, as a column of
    1 and 0 or as {column, value}. `{}` says that there are none."""
    components: Annotated[tuple[ComponentKeys, ...], Field(max_length=limits.COMPONENTS)] = ()
    """Hierarchy: the components, from the weightiest down, each with its `better`."""
    event_at_censoring: Literal["tied", "earlier"] = "tied"
    """Hierarchy: how an event compares with a time that is censored at that very time. Edition 3's
    default is earlier, so that a death loses the pair."""
    start: Text | None = None
    """Recurrent: the column of the time at which each row starts. A patient is then at risk only
    within their rows."""
    exposure: Text | None = None
    """Count: the column of each patient's time at risk. Without it, every patient has 1."""
    per: float = Field(1.0, ge=1e-12, le=1e12)
    """Count or recurrent: the time that a rate refers to, such as 365.25 for days to years."""

    @property
    def kind_name(self) -> str:
        """Its entry in the registry, which competing events can change."""
        competes = self.competing_column or (self.dates and self.dates.competing)
        variants = (name for name, kind in OUTCOME_TYPES.items() if kind.written_as == self.type)
        return next(variants, self.type) if competes else self.type

    @property
    def kind(self) -> OutcomeType:
        return OUTCOME_TYPES[self.kind_name]

    @property
    def name(self) -> str:
        if self.visits and self.visits.columns:
            return max(self.visits.primaries or self.visits.columns, key=self.visits.columns.index)
        if self.components:
            return ", then ".join(part.label or part.name for part in self.components)
        return super().name

    @property
    def can_tie_with_censoring(self) -> bool:
        return any(part.is_time and not part.threshold for part in self.components)

    @property
    def parts(self) -> tuple[Response, ...]:
        return self.components or (self,)

    @property
    def baseline_keys(self) -> BaselineKeys:
        """The section that holds `baseline`, `change` and `adjust`."""
        return self.visits if self.visits and self.visits.baseline else self

    @property
    def baseline_place(self) -> Key:
        """Where that section lies within the outcome."""
        return () if self.baseline_keys is self else ("visits",)

    @property
    def baseline_column(self) -> str | None:
        """The column that holds the baseline, unless that is a visit among the outcome's rows."""
        visits = self.visits
        return self.baseline or (visits.baseline if visits and visits.columns else None)

    @property
    def baseline_name(self) -> str | None:
        if self.baseline_column or not (visit := self.baseline_keys.baseline):
            return self.baseline_column
        return f"{self.name} at {visit}"

    @property
    def competing_column(self) -> str | None:
        if isinstance(self.competing, EventValue):
            return self.competing.column
        return self.competing if isinstance(self.competing, str) else None

    @property
    def value_columns(self) -> list[str]:
        if self.visits and self.visits.columns:
            return list(self.visits.listed)
        return [
            name for part in self.components for name in part.value_columns
        ] or super().value_columns

    @property
    def single_columns(self) -> list[str]:
        """Those that may be filled only once for a patient and visit. Dates need only agree."""
        parts = () if self.kind.has_row_per_event else self.parts
        return [name for part in parts if not part.dates for name in part.value_columns]

    def columns(self) -> dict[Key, str]:
        named = super().columns()
        if self.exposure:
            named["exposure",] = self.exposure
        if self.start:
            named["start",] = self.start
        if self.competing_column:
            named["competing",] = self.competing_column
        for at, part in enumerate(self.components):
            named |= {("components", at, *key): name for key, name in part.columns().items()}
        if (visits := self.visits) and visits.columns:
            named |= {("visits", "columns", at): name for at, name in enumerate(visits.columns)}
        if (name := self.baseline_column) and (self.baseline or name not in named.values()):
            named[*self.baseline_place, "baseline"] = name
        return named

    def named_levels(self, column: str) -> list[str]:
        names = super().named_levels(column)
        if isinstance(self.competing, EventValue) and self.competing.column == column:
            names += named_values(self.competing.value)
        return names

    def numeric_columns(self) -> set[str | None]:
        is_wide = self.visits and self.visits.columns and not self.levels
        return super().numeric_columns() | {
            *(self.columns().values() if is_wide else ()),
            self.exposure,
            self.start,
            None if self.levels else self.baseline,
        }

    @property
    def resolved_basis(self) -> BasisName:
        return self.basis or cast(BasisName, self.kind.basis or "bernstein")

    @property
    def resolved_link(self) -> LinkName:
        if self.kind.link is None:
            raise NotImplementedError(f"a {self.kind_name} outcome has no margin, and so no link")
        return self.link or cast(LinkName, self.kind.link)

    def check_better(self, better: str | None) -> None:
        if better and self.kind.better not in (None, better):
            message = "a higher effect means more wins, since each component says what is better"
            raise Conflict("better", message, f"write `better: {self.kind.better}`")

    def _check_has_values(self) -> None:
        if "components" not in self.kind.keys:
            return super()._check_has_values()
        for key in self._given(("column", "unit", "missing")):
            raise Conflict(key, "a hierarchy has none of its own", "give it to a component")
        if not self.components:
            raise Conflict("components", "this key is required", "list them, the weightiest first")

    def _check_competing(self) -> None:
        if self.competing is not None and self.dates:
            hint = "list the columns of their dates under `dates.competing`"
            if not self.competing_column:
                hint = "remove it"
            raise Conflict("competing", "it cannot stand with `dates`", hint)
        for key in self._given(TYPED_KEYS):
            if key not in self.kind.keys:
                message = "an outcome with competing events has no margin and no interval censoring"
                raise Conflict(key, message, "remove it")
        if self.competing is not None and not self.is_censored:
            raise Conflict("event", "`competing` needs this key", "say which rows have the event")
        if self.competing_column and self.competing_column == self.column:
            message = f"{quoted(self.column)} already holds the times"
            raise Conflict("competing", message, "name the column of the status")
        if self.competing and self.competing in (self.event, self.censored):
            hint = "name its own value, as in `competing: {column: status, value: 2}`"
            raise Conflict("competing", "it is the same as the event", hint)

    def _check_baseline(self) -> None:
        if self.baseline and self.baseline_keys is not self:
            raise Conflict("baseline", "`visits.baseline` already names one", "remove one of them")
        if self.baseline_keys.change and not (self.has_bound or self.type == "continuous"):
            hint = "use a continuous outcome, or a binary one with an `event` such as {max: -4}"
            raise Conflict((*self.baseline_place, "change"), "levels cannot be subtracted", hint)

    @model_validator(mode="after")
    def _check_outcome(self) -> Self:
        self._check_competing()
        if self.kind.has_row_per_event and not self.is_censored:
            hint = "say which rows are events; each patient also needs a row that ends follow-up"
            raise Conflict("event", "a recurrent outcome needs this key", hint)
        if self.start and self.start == self.column:
            message = f"{quoted(self.start)} already holds the times at which the rows stop"
            raise Conflict("start", message, "name the column of their starts")
        self._check_baseline()
        if self.visits and self.visits.columns and self.column:
            raise Conflict("column", "`visits.columns` already holds the values", "remove it")
        if self.kind.has_event_level and self.event is None:
            hint = "add the value that counts as one; it is never guessed"
            raise Conflict("event", "a binary outcome needs this key", hint)
        if self.censoring == "independent":
            for key in self._given(("censoring_link", "dependence")):
                hint = "remove it, or set `censoring: dependent`"
                raise Conflict(key, "it has no effect under independent censoring", hint)
        elif self.lower or not self.is_censored:
            hint = "give `column` with `event` or `censored`"
            raise Conflict("censoring", "`dependent` needs right-censored times", hint)
        refuse_repeats("dependence", self.dependence)
        refuse_repeats("times", self.times)
        return self
