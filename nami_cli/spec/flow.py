"""A plan's flow of patients, from screening on."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from nami_cli.errors import SpecError
from nami_cli.results.flow import RANDOMISED
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Section, Text, Texts
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.conditions import Where
from nami_cli.spec.load import Written, load_yaml
from nami_cli.spec.parts import as_keys, part_keys
from nami_cli.spelling import fold

_People = Annotated[int, Field(ge=0, le=100 * limits.PATIENTS)]
_RANDOMISED = re.compile(r"rand(o|f[ln]|omi[sz]ed)?")  # A column that says who was.


class FlowStage(Section):
    """A stage after randomisation, which keeps some of the patients of the one before."""

    population: Where
    """The conditions that a patient meets at this stage."""
    reason: Text | None = None
    """The column that says why a patient did not reach it."""
    left: Text | None = None
    """The words for those who did not, such as Discontinued."""


class FlowSpec(Cohort):
    """The flow of patients. It starts from everybody who has an arm, whatever the plan's
    `population` and `where` select; its own may narrow that."""

    title: Text | None = None
    """The title of its table."""
    number: Text | None = None
    """The table's number, such as 14-1.02, which stands before its title."""
    footnotes: Annotated[Texts, Field(max_length=limits.FOOTNOTES)] = ()
    """Sentences to print under the table, after nami's own."""
    screened: _People | None = None
    """How many were assessed for eligibility. Less `excluded`, it must be those randomised."""
    excluded: dict[Text, _People] = Field(default_factory=dict, max_length=limits.REASONS)
    """How many were not randomised, by reason, as in {Not eligible: 40, Declined: 12}."""
    stages: dict[Text, FlowStage] = Field(default_factory=dict, max_length=limits.STAGES)
    """The stages after randomisation, in order, each under its name."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.excluded and self.screened is None:
            raise Conflict("excluded", "it needs `screened`", "add the number who were screened")
        for name in self.stages:
            if fold(name).replace("z", "s") == fold(RANDOMISED):
                hint = "remove it; to say who was randomised, give the flow a `population`"
                raise Conflict(("stages", name), "the flow starts from this stage", hint)
        return self


def load_flow(plan: Written, *, has_looks: bool) -> FlowSpec:
    """Read a plan's `flow`, and refuse a design in which its counts would mislead."""
    own, inherited = as_keys(plan.given["flow"]), Cohort.model_fields.keys()
    given, origin = part_keys(plan, ("flow",), inherited - {"population", "where"})
    for key in ("population", "where"):
        shared = plan.given.get(key)
        if isinstance(shared, dict) and key not in own:
            kept = {
                name: each for name, each in shared.items() if _RANDOMISED.fullmatch(fold(name))
            }
            given |= {key: kept} if kept else {}
    flow = load_yaml(Written(given, origin), FlowSpec)
    for fault, hint in _faults(flow, own, plan.given, has_looks):
        raise SpecError(f"{plan.origin.place(('flow',))}: {fault}", hint)
    return flow


def _faults(
    flow: FlowSpec, own: dict[str, Any], plan: dict[str, Any], has_looks: bool
) -> list[tuple[str, str]]:
    checks = {
        (
            "the plan has interim looks, and the flow cannot be cut at a look's date",
            "give `flow` its own `data`, with each patient's state at the last look",
        ): has_looks and "data" not in own,
        ("the flow needs a data file", "add `data: FILE` to it, or to the defaults"): (
            flow.data is None or flow.data.path == "-"
        ),
        (
            "the flow follows each patient in one arm, but the arms change between periods",
            "give `flow` its own `treatment`, whose `column` holds the randomised sequence",
        ): flow.treatment.period,
        (
            "the plan selects rows with `where`, so the flow cannot tell rows from patients",
            "add `id`, or give `flow` its own `where`; `{}` says that each row is a patient",
        ): as_keys(plan.get("where")) and not (flow.id or flow.join or {"where", "data"} & {*own}),
    }
    return [fault for fault, holds in checks.items() if holds]
