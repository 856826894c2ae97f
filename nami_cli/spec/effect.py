"""The keys that name the effect, and the margins on its scale."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nami_cli.results.effects import EFFECTS, EFFECTS_BY_NAME, EffectType, Target
from nami_cli.results.outcomes import type_in_words
from nami_cli.results.wording import listing
from nami_cli.spec.base import Conflict, Section
from nami_cli.spec.outcome import Outcome

if TYPE_CHECKING:
    EffectName = str
else:
    EffectName = Literal[tuple(EFFECTS_BY_NAME)]


class NamedEffect(Section):
    """The effect that the analysis estimates."""

    name: EffectName
    """What is compared between the arms."""
    at: float | None = Field(None, gt=0)
    """For an effect that is read from curves: the time, in the data's units."""

    @property
    def target(self) -> Target:
        return Target(EFFECTS_BY_NAME[self.name], self.at)

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if self.target.effect.is_timed and self.at is None:
            hint = f"write `{{name: {self.name}, at: TIME}}`, in the data's units"
            raise Conflict((), f"`{self.name}` needs a time", hint)
        if self.at is not None and not self.target.effect.is_timed:
            raise Conflict("at", f"`{self.name}` has no time", "remove it")
        return self


def _expand_name(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


EffectKey = Annotated[
    NamedEffect, BeforeValidator(_expand_name, json_schema_input_type=EffectName | NamedEffect)
]


def own_effect(outcome: Outcome) -> EffectType:
    return outcome.kind.own_effect(outcome.resolved_basis, outcome.link or outcome.kind.link)


def suitable_effects(outcome: Outcome) -> list[EffectType]:
    """The shift under another link is no function of this link's model."""
    return [
        effect
        for effect in EFFECTS.values()
        if effect.key in outcome.kind.effects
        and (
            effect.link is None or outcome.kind.summary_of(effect) or effect == own_effect(outcome)
        )
    ]


def _check_logarithms(takes_logs: bool, outcome: Outcome) -> None:
    if outcome.type != "continuous":
        return
    if takes_logs and outcome.scale != "log":
        message = "`geometric_mean_ratio` compares logarithms"
        raise Conflict(("outcome", "scale"), message, "remove it, or write `scale: log`")
    if takes_logs and outcome.support and outcome.support[0] <= 0:
        message = f"{outcome.support[0]:g} has no logarithm"
        raise Conflict(("outcome", "support"), message, "start it above 0")
    if outcome.scale == "log" and outcome.baseline_keys.change and not takes_logs:
        hint = "remove it or `change`, or compare ratios to baseline by `geometric_mean_ratio`"
        raise Conflict(("outcome", "scale"), "a change may have no logarithm", hint)


def check_effect(named: NamedEffect | None, outcome: Outcome) -> None:
    suitable = suitable_effects(outcome)
    hint = f"choose from {listing(each.name for each in suitable)}"
    if named is None and not outcome.kind.has_default_effect:
        message = "with competing events each effect answers another question, so none is a default"
        raise Conflict("effect", message, hint)
    _check_logarithms(bool(named and named.target.effect.of_logs), outcome)
    if named is None or (effect := named.target.effect) in suitable:
        return
    if effect.key in outcome.kind.effects_by_test:
        return
    if effect.key not in outcome.kind.effects:
        kind = type_in_words(outcome.kind_name)
        raise Conflict("effect", f"`{effect.name}` does not suit {kind} outcomes", hint)
    needs = f"`link: {effect.link}`"
    if effect.link == "probit" and "cohens_d" in outcome.kind.effects:
        needs += f" and `basis: {'linear' if effect.name == 'cohens_d' else 'bernstein'}`"
    raise Conflict(
        "effect", f"`{effect.name}` needs an outcome with {needs}", f"set that, or {hint}"
    )


class Equivalence(Section):
    """Equivalence holds when the interval at `inference.level` lies inside the margins."""

    margin: float | None = Field(None, gt=0)
    """Margins of this size on both sides of no effect; as a ratio, 1/margin and margin."""
    lower: float | None = None
    """The lower margin. One bound alone asks for non-inferiority."""
    upper: float | None = None
    """The upper margin. One bound alone asks for non-inferiority."""
    scale: Literal["estimate", "ratio"] = "estimate"
    """Whether the margins are on the scale of the estimate, or are ratios."""

    def bounds(self, null: float = 0.0) -> tuple[float | None, float | None]:
        """The margins on the scale of the estimate, where `null` is no effect."""

        def converted(value: float | None) -> float | None:
            return math.log(value) if value is not None and self.scale == "ratio" else value

        if (margin := converted(self.margin)) is not None:
            return null - abs(margin), null + abs(margin)
        return converted(self.lower), converted(self.upper)

    @property
    def looks_like_ratios(self) -> bool:
        """Whether margins without a `scale` would be usual as ratios, and odd as logarithms."""
        usual = (self.margin or 0) > 1 or (self.upper or 0) > 1 or 0 < (self.lower or 0) <= 1
        return usual and "scale" not in self.model_fields_set and not (self.lower or 0) < 0

    def fault_beside(self, better: str | None) -> str | None:
        """What is wrong, if the only margin is on the side that `better` calls the better one."""
        side = {"higher": 0, "lower": 1}.get(better or "")
        if side is None or self.bounds()[side] is not None:
            return None
        key = ("lower", "upper")[side]
        return f"with `better: {better}`, a non-inferiority margin is `equivalence.{key}`"

    def check_suits(self, effect: EffectType, *, named: bool) -> None:
        if self.scale == "ratio" and not effect.is_ratio:
            why = f"`{effect.name}`" if named else "under the probit link the effect"
            raise Conflict(
                ("equivalence", "scale"),
                f"{why} is a difference, not a ratio",
                f"remove `scale`, and give the margins on the effect's scale: {effect.scale}",
            )
        if named and effect.is_ratio and self.looks_like_ratios:
            raise Conflict(
                "equivalence",
                f"these margins could be values of the {effect.words} or of its logarithm",
                "add `scale: ratio`, or `scale: estimate` if they are logarithms",
            )
        low, high = effect.bounds
        if any(not low < end < high for end in self.bounds(effect.null) if end is not None):
            raise Conflict(
                "equivalence",
                f"`{effect.name}` lies between {low:g} and {high:g}, with no effect at "
                f"{effect.null:g}, so a margin is out of its range",
                "give proportions, as in 0.1 for ten percentage points",
            )

    @model_validator(mode="after")
    def _check_margins(self) -> Self:
        forms = "give `margin`, or one or both of `lower` and `upper`"
        given = {key: getattr(self, key) for key in ("lower", "upper")}
        given = {key: value for key, value in given.items() if value is not None}
        if self.margin is None and not given:
            raise Conflict((), "no margin is given", forms)
        if self.margin is not None and given:
            raise Conflict("margin", "it cannot stand with `lower` or `upper`", forms)
        if len(given) == 2 and given["lower"] >= given["upper"]:
            message = f"{given['lower']:g} is not below `upper`, {given['upper']:g}"
            raise Conflict("lower", message, "give the smaller margin as `lower`")
        if self.scale == "ratio":
            for key, value in given.items():
                if value <= 0:
                    raise Conflict(key, f"{value:g} is not a ratio", "give a number above 0")
            if self.margin == 1:
                raise Conflict("margin", "a ratio of 1 leaves no room", "give one such as 1.25")
        elif "scale" not in self.model_fields_set and 0 < (self.lower or 0) < 1 < (self.upper or 0):
            raise Conflict(
                (),
                "these margins lie round 1 like ratios, but on the estimate's scale no effect is 0",
                "add `scale: ratio`, or `scale: estimate` if they are meant as they stand",
            )
        return self
