"""Small pieces of wording and selections that the sentences, tables and figures share."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from nami_cli.report import numbers, words
from nami_cli.results.analysis import CovariateSummary, Margins, OutcomeSummary, Result
from nami_cli.results.effects import EFFECTS, LINK_ASSUMPTIONS
from nami_cli.results.estimates import Effect

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

UNADJUSTED = ("mi", "unadjusted")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Groups in the order of their first item."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def effects_of(result: Result, method: str) -> list[Effect]:
    return [effect for effect in result.results if effect.method == method]


def leading_effects(result: Result) -> list[Effect]:
    """The effects that the finding states."""
    return effects_of(result, result.primary)


def by_interval(effects: Iterable[Effect]) -> dict[str, list[Effect]]:
    """The effects that were estimated, by the kind of interval that they got."""
    return grouped((e for e in effects if e.converged), lambda effect: effect.interval or "")


def by_strength(result: Result) -> list[CovariateSummary]:
    return sorted(result.covariates, key=lambda covariate: -(covariate.strength or 0))


def title(result: Result) -> str:
    treatment = named(result.treatment.column, result.treatment.label)
    return result.title or f"Effect of {treatment} on {variable_name(result.outcome)}"


def named(column: str, label: str | None) -> str:
    return f"{label} ({column})" if label and label != column else column


def variable_name(variable: OutcomeSummary | CovariateSummary) -> str:
    unit = f" [{variable.unit}]" if variable.unit else ""
    return named(variable.name, variable.label) + unit


def unit_of(result: Result, effect: str) -> str:
    """What follows a value of the effect in a sentence."""
    in_units = result.outcome.unit and EFFECTS[effect].scale == "outcome's units"
    return f" {result.outcome.unit}" if in_units else ""


def arm_name(label: str) -> str:
    """In a sentence full of numbers, an arm that is coded as one needs saying so."""
    return label if any(character.isalpha() for character in label) else f"arm {label}"


def arm_names(labels: Iterable[str]) -> str:
    return words.listed([arm_name(label) for label in dict.fromkeys(labels)])


def control(result: Result) -> str:
    return arm_name(result.treatment.control)


def marked_as_control(name: str) -> str:
    return name if name.casefold() == "control" else f"{name} (control)"


def method_label(effect: Effect) -> str:
    name = words.method_name(effect.method)
    return f"{name} (conditional)" if effect.estimand == "conditional" else name


def method_names(effects: Iterable[Effect]) -> str:
    return words.listed(list(dict.fromkeys(words.method_name(effect.method) for effect in effects)))


def interval_heading(result: Result) -> str:
    return f"{numbers.level(result.inference.level)} CI"


def direction(outcome: OutcomeSummary, effect: str) -> str:
    """The sentence that says which way the effect points."""
    name = variable_name(outcome)
    higher = EFFECTS[effect].direction > 0
    if outcome.type == "binary":
        risk = "a higher risk" if higher else "a lower risk"  # The event is the upper level.
        chance = "higher odds" if effect == "log_odds_ratio" else risk
        meaning = f"{chance} that {name} is {outcome.levels[-1]}"
    elif outcome.type == "survival":
        meaning = (
            f"longer times of {name}" if higher else f"a higher hazard, so shorter times of {name},"
        )
    elif outcome.type == "ordinal":
        end = outcome.levels[-1 if higher else 0]
        meaning = f"{'higher' if higher else 'lower'} levels of {name}, towards {end},"
    else:
        meaning = f"{'higher' if higher else 'lower'} values of {name}"
    null = 1 if words.is_ratio(effect) else numbers.plain(EFFECTS[effect].null)
    return f"A value above {null} means {meaning} than under control."


def model_behind(result: Result, effect: Effect) -> str | None:
    """What MI or NAMI assumes in giving an effect other than its own shift."""
    derived = effect.method in ("mi", "nami") and EFFECTS[effect.effect].link is None
    return (
        LINK_ASSUMPTIONS[result.outcome.link]
        if derived and result.outcome.type != "binary"
        else None
    )


def margin_question(margins: Margins) -> str:
    return "non-inferiority" if None in (margins.lower, margins.upper) else "equivalence"


def margin_scale(result: Result, margins: Margins) -> str:
    """The effect that the margins are values of, with its unit."""
    unit = {
        "standard deviations": ", in standard deviations",
        "outcome's units": f", in {result.outcome.unit or f'the units of {result.outcome.name}'}",
    }.get(EFFECTS[margins.effect].scale, "")
    return words.effect_name(margins.effect, margins.at) + unit


def margin_rule(margins: Margins) -> str:
    """Where the interval must lie, as `between 0.800 and 1.250`."""
    lower, upper = (
        words.effect_value(margins.effect, end) for end in (margins.lower, margins.upper)
    )
    if margins.upper is None:
        return f"above {lower}"
    return f"below {upper}" if margins.lower is None else f"between {lower} and {upper}"
