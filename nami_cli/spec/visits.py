"""The keys of repeated visits, and of the assumptions about dropout."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nami_cli.results.wording import listing, quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Section, Text, as_list, refuse_repeats

VisitNames = Annotated[tuple[Text, ...], Field(min_length=1, max_length=limits.VISITS)]
Reference = Literal["jump_to_reference", "copy_reference"]
_Delta = Annotated[float, Field(gt=-1e100, lt=1e100)]


class Visits(Section):
    """The visits at which the outcome was measured."""

    column: Text | None = None
    """With a row for each patient and visit: the column that names the visit."""
    order: VisitNames | None = None
    """That column's visits, earliest first; others are left out. Numbers need none."""
    columns: VisitNames | None = None
    """With one row a patient: the outcome's columns, earliest first."""
    primary: Text | None = None
    """The visit of the headline; by default the last."""

    @model_validator(mode="after")
    def _check_visits(self) -> Self:
        forms = "give `column` with `order`; or, with one row a patient, `columns`"
        if self.columns and (self.column or self.order):
            raise Conflict("columns", "it cannot stand with `column` or `order`", forms)
        if not (self.columns or self.column):
            raise Conflict("column", "this key is required", forms)
        names = self.columns or self.order
        refuse_repeats("columns" if self.columns else "order", names or ())
        if names and self.primary is not None and self.primary not in names:
            message = f"{quoted(self.primary)} is not among the visits"
            raise Conflict("primary", message, f"choose from {listing(names)}")
        return self


class DropoutPlan(Section):
    """Sensitivity analyses for the treated patients who drop out, and the tipping point."""

    assume: Annotated[
        tuple[Reference, ...],
        BeforeValidator(as_list, json_schema_input_type=list[Reference] | Reference),
    ] = ()
    """Any of jump_to_reference and copy_reference."""
    delta: Annotated[
        tuple[_Delta, ...],
        Field(max_length=limits.TIMES),
        BeforeValidator(as_list, json_schema_input_type=list[_Delta] | _Delta),
    ] = ()
    """Amounts added to their outcome: in its units, or in log odds if it has levels."""

    @model_validator(mode="after")
    def _check_dropout(self) -> Self:
        refuse_repeats("assume", self.assume)
        refuse_repeats("delta", self.delta)
        return self
