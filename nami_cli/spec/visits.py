"""The keys of repeated visits, and of the assumptions about dropout."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from nami_cli.results.dropout import Reference
from nami_cli.results.wording import listing, quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Key, OneOrSeveral, Section, Text, as_list, refuse_repeats
from nami_cli.spec.pools import Pools, check_pools

VisitNames = Annotated[tuple[Text, ...], Field(min_length=1, max_length=limits.VISITS)]
_Delta = Annotated[float, Field(gt=-1e100, lt=1e100)]
_Deltas = Annotated[
    tuple[_Delta, ...],
    Field(max_length=limits.TIMES),
    BeforeValidator(as_list, json_schema_input_type=list[_Delta] | _Delta),
]


class BaselineKeys(Section):
    """What is done with the outcome's value before treatment."""

    baseline: Text | None = None
    """The column that holds the outcome before treatment. It becomes a covariate."""
    change: bool = False
    """Whether to subtract the baseline from the outcome; for a geometric mean ratio, to divide."""
    adjust: bool = True
    """Whether the baseline is a covariate."""

    @model_validator(mode="after")
    def _check_has_baseline(self) -> Self:
        if self.baseline is None and (self.change or not self.adjust):
            key = "change" if self.change else "adjust"
            raise Conflict(key, "it needs `baseline` beside it", "name the value before treatment")
        return self


class Visits(BaselineKeys):
    """The visits at which the outcome was measured."""

    column: Text | None = None
    """With a row for each patient and visit: the column that names the visit."""
    order: VisitNames | None = None
    """That column's visits, earliest first; others are left out. Numbers need none."""
    columns: VisitNames | None = None
    """With one row a patient: the outcome's columns, earliest first."""
    primary: OneOrSeveral | None = None
    """The visit of the headline, by default the last; or several, for their mean effect."""
    pool: Pools = Field(default_factory=dict)
    """Visits that have several names, as in {Month 6: [m6_arm_1, m6_arm_2]}. Other keys use the
    pool's name."""
    baseline: Text | None = None
    """The visit, or beside `columns` the column, whose outcome becomes a covariate."""

    @property
    def primaries(self) -> tuple[str, ...]:
        return (self.primary,) if isinstance(self.primary, str) else self.primary or ()

    @property
    def listed(self) -> tuple[str, ...]:
        """The visits after baseline, if the spec lists them."""
        return tuple(name for name in self.columns or self.order or () if name != self.baseline)

    @model_validator(mode="after")
    def _check_visits(self) -> Self:
        forms = "give `column` with `order`; or, with one row a patient, `columns`"
        if self.columns and (self.column or self.order):
            raise Conflict("columns", "it cannot stand with `column` or `order`", forms)
        if not (self.columns or self.column):
            raise Conflict("column", "this key is required", forms)
        names = self.columns or self.order
        refuse_repeats("columns" if self.columns else "order", names or ())
        refuse_repeats("primary", self.primaries)
        if names and (unknown := [name for name in self.primaries if name not in names]):
            message = f"{quoted(unknown[0])} is not among the visits"
            raise Conflict("primary", message, f"choose from {listing(names)}")
        self._check_pool()
        self._check_baseline()
        return self

    def _check_pool(self) -> None:
        if self.pool and self.columns:
            raise Conflict("pool", "it joins values of `column`, and not `columns`", "remove it")
        named: dict[Key, str | None] = {("baseline",): self.baseline}
        named |= {("primary", index): name for index, name in enumerate(self.primaries)}
        named |= {("order", index): name for index, name in enumerate(self.order or ())}
        check_pools(self.pool, ((key, name) for key, name in named.items() if name))

    def _check_baseline(self) -> None:
        names = self.columns or self.order or ()
        if self.baseline in (*self.primaries, *names[1:], *names[-1:]):
            message = f"{quoted(self.baseline)} is also a visit with an outcome"
            raise Conflict("baseline", message, "list only the visits after it")


class DropoutPlan(Section):
    """Sensitivity analyses for the treated patients who drop out, and the tipping point."""

    assume: Annotated[
        tuple[Reference, ...],
        BeforeValidator(as_list, json_schema_input_type=list[Reference] | Reference),
    ] = ()
    """Any of jump_to_reference, copy_reference, copy_increments and return_to_baseline."""
    delta: _Deltas = ()
    """Amounts added to their outcome: in its units, or in log odds if it has levels."""
    control_delta: _Deltas = ()
    """Amounts added to the control dropouts' outcome, each beside every `delta`."""

    @model_validator(mode="after")
    def _check_dropout(self) -> Self:
        refuse_repeats("assume", self.assume)
        refuse_repeats("delta", self.delta)
        refuse_repeats("control_delta", self.control_delta)
        return self
