"""The units that a report shows: percentage points for risks, and `show_in` for times."""

from nami_cli.report import numbers, words
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS
from nami_cli.spec.dates import DAYS_IN


def outcome_unit(result: Result) -> str | None:
    return result.outcome.show_in or result.outcome.unit


def shown(result: Result, value: float | None) -> float | None:
    """Convert a value from the outcome's own unit to the one that is shown."""
    return value and value / DAYS_IN[result.outcome.show_in or "days"]


def time_words(result: Result, time: float) -> str:
    """Name a time that the spec gives, such as `12 months` for 365 days."""
    amount = numbers.plain(time)
    if result.outcome.show_in:
        own = shown(result, time) or 0
        amount = numbers.plain(round(own, max(1, numbers.decimals_for(own, 2))))
    if (unit := outcome_unit(result)) is None:
        return f"time {amount}"
    return f"{amount} {unit.removesuffix('s') if amount == '1' and unit in DAYS_IN else unit}"


def is_in_points(effect: str) -> bool:
    """Whether the effect is a difference between the arms' proportions."""
    return EFFECTS[effect].scale == "probability" and EFFECTS[effect].summary is not None


def effect_unit(result: Result, effect: str) -> str | None:
    if EFFECTS[effect].scale == "outcome's units":
        return outcome_unit(result)
    return "percentage points" if is_in_points(effect) else None


def factor(result: Result, effect: str) -> float:
    """Return what turns an estimate into the unit that is shown."""
    if EFFECTS[effect].scale == "outcome's units":
        return shown(result, 1.0) or 1.0
    return 100.0 if is_in_points(effect) else 1.0


def scaled(result: Result, effect: str, *values: float | None) -> list[float | None]:
    return [value and value * factor(result, effect) for value in values]


def effect_value(result: Result, effect: str, value: float) -> str:
    """Format a value that has no interval beside it, such as a margin."""
    value *= factor(result, effect)
    return numbers.plain(value) if is_in_points(effect) else words.effect_value(effect, value)
