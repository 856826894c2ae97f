"""The keys of a variable that splits the patients into subgroups."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Key, Section, Text, as_list, refuse_repeats
from nami_cli.spec.variables import expand_column


class Subgrouping(Section):
    """A variable, measured before randomisation, within whose levels the analysis is repeated."""

    column: Text
    """The column that holds the values."""
    label: Text | None = None
    """The variable's name in the output; by default the file's label."""
    levels: Annotated[tuple[Text, ...], Field(max_length=limits.SUBGROUPS)] | None = None
    """The subgroups, in the output's order."""
    cut: Annotated[
        tuple[float, ...],
        Field(max_length=limits.SUBGROUPS - 1),
        BeforeValidator(as_list, json_schema_input_type=list[float] | float),
    ] = ()
    """For a number: the points between the subgroups. Each belongs to the group above it."""

    @model_validator(mode="after")
    def _check_subgrouping(self) -> Self:
        refuse_repeats("levels", self.levels or ())
        if self.cut and self.levels:
            raise Conflict("levels", "`cut` makes the subgroups", "remove one of the two")
        if self.levels is not None and len(self.levels) < 2:
            raise Conflict("levels", "there must be two subgroups or more", "list them all")
        if any(low >= high for low, high in pairwise(self.cut)):
            raise Conflict("cut", "the points do not rise", "list each once, lowest first")
        return self


SubgroupItem = Annotated[
    Subgrouping, BeforeValidator(expand_column, json_schema_input_type=str | Subgrouping)
]


def subgroup_columns(subgroups: Sequence[Subgrouping]) -> dict[Key, str]:
    return {("subgroups", at): item.column for at, item in enumerate(subgroups)}
