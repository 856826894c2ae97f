"""Conditions on a column's cells, which select rows and mark events."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from nami_cli.spec.base import Conflict, Scalar, Section, Text, as_list, as_text

BLANK = ""
_BOUNDS = {"min": "at least", "above": "above", "max": "at most", "below": "below"}
_OPPOSITES = {"min": "below", "above": "max", "max": "above", "below": "min"}


def _as_value(given: Any) -> Any:
    return BLANK if isinstance(given, str) and not given.strip() else as_text(given)


Value = Annotated[str, BeforeValidator(_as_value, json_schema_input_type=Scalar)]
Values = Annotated[
    tuple[Value, ...],
    Field(min_length=1),
    BeforeValidator(as_list, json_schema_input_type=list[Scalar] | Scalar),
]


class Criteria(Section):
    """A cell must meet every key that is given."""

    excluded: Values | None = Field(None, alias="not")
    """Any value but this one, or but those of a list."""
    min: float | None = None
    """This number or more."""
    above: float | None = None
    """More than this number."""
    max: float | None = None
    """This number or less."""
    below: float | None = None
    """Less than this number."""

    @property
    def bounds(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in _BOUNDS if getattr(self, key) is not None}

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        bounds = self.bounds
        if not bounds and self.excluded is None:
            hint = 'give `not`, `min`, `max`, `above` or `below`; a blank is written ""'
            raise Conflict((), "the condition is empty", hint)
        for closed, opened in (("min", "above"), ("max", "below")):
            if closed in bounds and opened in bounds:
                raise Conflict(opened, f"it cannot stand with `{closed}`", "keep one of the two")
        if len(bounds) == 2:
            (start, low), (end, high) = bounds.items()
            if low > high or (low == high and (start, end) != ("min", "max")):
                hint = "give the smaller number as `min` or `above`"
                raise Conflict(end, f"no number is {_bounds_text(bounds)}", hint)
        return self


def form(given: Any) -> str:
    """The branch of a union that a written value belongs to, so that only it reports a fault."""
    if isinstance(given, Mapping | Criteria):
        return "<comparison>"
    return "<list>" if isinstance(given, list | tuple) else "<value>"


ListForm = Annotated[tuple[Value, ...], Field(min_length=1), Tag("<list>")]
ValueForm = Annotated[Value, Tag("<value>")]
CriteriaForm = Annotated[Criteria, Tag("<comparison>")]
Condition = Annotated[ValueForm | ListForm | CriteriaForm, Discriminator(form)]
Where = dict[Text, Annotated[Condition, BeforeValidator(as_list)]]


def named_values(condition: Condition) -> tuple[str, ...]:
    """The values that the condition spells out, whether to take them or to leave them."""
    if isinstance(condition, Criteria):
        return condition.excluded or ()
    return (condition,) if isinstance(condition, str) else tuple(condition)


def describe(condition: Condition) -> str:
    """Words to follow "is", such as "CR or PR" or "at most -4"."""
    if not isinstance(condition, Criteria):
        return " or ".join(value or "blank" for value in named_values(condition))
    parts = [_bounds_text(condition.bounds), _none_of(condition.excluded or ())]
    return " and ".join(filter(None, parts))


def describe_opposite(condition: Condition) -> str:
    if not isinstance(condition, Criteria):
        return _none_of(named_values(condition))
    parts = [_bounds_text({_OPPOSITES[key]: bound}) for key, bound in condition.bounds.items()]
    return " or ".join(filter(None, [*parts, describe(condition.excluded or ())]))


def _bounds_text(bounds: Mapping[str, float]) -> str:
    return " and ".join(f"{_BOUNDS[key]} {bound:.15g}" for key, bound in bounds.items())


def _none_of(values: Sequence[str]) -> str:
    if not values:
        return ""
    start = "not" if len(values) == 1 else "neither"
    return f"{start} {' nor '.join(value or 'blank' for value in values)}"
