"""The keys of an intercurrent event (ICH E9(R1))."""

from typing import Literal, Self

from pydantic import Field, model_validator

from nami_cli.results.dropout import Reference
from nami_cli.results.loss import Strategy
from nami_cli.spec.base import Conflict, Section, Text
from nami_cli.spec.conditions import Where
from nami_cli.spec.outcome import Outcome

_DERIVE = "apply the strategy in deriving the outcome, and say how under `derived_as`"


class IntercurrentEvent(Section):
    """Something that happens after randomisation, and changes what later outcomes mean."""

    name: Text
    """The event's name in the output."""
    start: Text | None = Field(None, alias="from")
    """The column that names the first visit affected, and is blank without the event."""
    where: Where = Field(default_factory=dict)
    """Conditions on the patients who have the event. Without `from`, it acts from their dropout."""
    strategy: Strategy
    """Later values stay under `treatment_policy`, are set aside under `hypothetical`, and become
    `value` under `composite`. The other two need `derived_as`."""
    value: Text | None = None
    """Composite: a number, a level, `event` or `no_event`."""
    assume: Literal["at_random", Reference] | None = None
    """What the later missing values follow; by default they are missing at random."""
    derived_as: Text | None = None
    """How the outcome in the data already follows the strategy, in words for the report, such as
    "Censored at the last assessment before it". nami then changes no value."""

    @property
    def is_reference_based(self) -> bool:
        return self.assume not in (None, "at_random")

    @model_validator(mode="after")
    def _check_event(self) -> Self:
        if self.derived_as:
            for key, value in (
                ("from", self.start),
                ("value", self.value),
                ("assume", self.assume),
            ):
                if value:
                    message = "with `derived_as`, the data already follow the strategy"
                    raise Conflict(key, message, "remove one of the two")
            return self
        if self.strategy in ("while_on_treatment", "principal_stratum"):
            raise Conflict("strategy", f"nami cannot apply `{self.strategy}`", _DERIVE)
        if not (self.start or self.where):
            hint = "or say who has the event with `where`, or describe it with `derived_as`"
            raise Conflict("from", "this key is required", hint)
        if self.strategy != "composite" and self.value is not None:
            raise Conflict("value", "only `strategy: composite` has one", "remove it")
        if self.strategy == "composite" and self.value is None:
            raise Conflict("value", "`strategy: composite` needs this key", "give the outcome")
        if self.strategy == "composite" and self.assume:
            raise Conflict("assume", "`composite` leaves no value missing", "remove it")
        return self

    def check_suits(self, outcome: Outcome, index: int) -> None:
        if self.derived_as:
            return
        acts = self.strategy != "treatment_policy" or self.is_reference_based
        key = ("intercurrent", index)
        if acts and "visits" not in outcome.kind.keys:
            message = f"a {outcome.type} outcome takes only `treatment_policy`, at random"
            raise Conflict((*key, "strategy"), message, _DERIVE)
        if self.start and outcome.visits is None:
            hint = "say who has the event with `where`, or give `outcome.visits`"
            raise Conflict((*key, "from"), "the outcome has no visits", hint)
        fills = self.strategy == "composite" and bool(self.start or outcome.visits is None)
        if outcome.if_missing and acts and not fills:
            message = "`outcome.if_missing` leaves no outcome missing"
            raise Conflict(key, message, "remove one of the two")
