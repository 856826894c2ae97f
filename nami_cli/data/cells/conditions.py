"""Which cells of a field meet a condition."""

from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import Levels, read_levels
from nami_cli.data.cells.numbers import Parsed, parse_numbers, read_numbers
from nami_cli.data.findings import Findings
from nami_cli.errors import SpecError
from nami_cli.results.wording import quoted, suggestion
from nami_cli.spec.conditions import BLANK, Condition, Criteria, named_values
from nami_cli.spelling import is_misspelling

# A change from baseline of -3.9999999999999996 is -4, and meets `max: -4`.
_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True, kw_only=True)
class Match:
    """The cells that meet a condition. A `blank` cell meets "" and `not`, but no bound.

    `levels` are there if the condition names values, and `parsed` if it has bounds. Text that a
    bound cannot judge counts as met until `check_numbers` refuses it.
    """

    field: Field
    met: Mask
    blank: Mask
    absent: tuple[str, ...] = ()
    levels: Levels | None = None
    parsed: Parsed | None = None

    def check_numbers(self, rows: Mask) -> None:
        if self.parsed:
            parsed = Parsed(self.parsed.numbers[rows], self.parsed.other[rows])
            read_numbers(self.field.take(rows), parsed)

    def not_found(self, value: str, place: str, what: str) -> SpecError:
        choices = self.levels.choices if self.levels else []
        hint = suggestion(value, choices) if choices else "the column is empty"
        if self.blank.any() and not hint.endswith("?"):
            hint += '; a blank is written ""'
        return SpecError(f"{place}: no row{what} {quoted(value)}", hint)

    def check_absent_values(self, named: tuple[str, ...], place: str, findings: Findings) -> None:
        """Warn of a named value that no row has, or refuse it if it looks misspelt."""
        others = [name for name in self.levels.choices if name not in named] if self.levels else []
        for value in self.absent:
            if any(is_misspelling(value, other) for other in others):
                raise self.not_found(value, place, f" of {quoted(self.field.name)} has the value")
            findings.warn(
                "unmatched_value",
                f"A condition on {quoted(self.field.name)} names {quoted(value)}, which no row "
                "has.",
                "Check its spelling.",
            )


def match_condition(
    field: Field, condition: Condition, findings: Findings, *, words_are_levels: bool = False
) -> Match:
    """Test each cell. If the condition names a blank, words such as `NA` count as blanks."""
    values = named_values(condition)
    met, blank = np.ones(len(field.row_numbers), bool), np.zeros(len(field.row_numbers), bool)
    match = Match(field=field, met=met, blank=blank)
    if values:
        named = [value for value in values if value != BLANK]
        literal = words_are_levels and BLANK not in values
        told = Findings() if literal else findings
        levels = read_levels(field, named, told, words_are_levels=literal, may_merge=True)
        blank = levels.codes < 0
        listed = levels.among(named) | (blank if BLANK in values else False)
        match = Match(
            field=field,
            met=~listed if isinstance(condition, Criteria) else listed,
            blank=blank,
            absent=tuple(value for value in named if levels.find(value) is None),
            levels=levels,
        )
    if not (isinstance(condition, Criteria) and condition.bounds):
        return match
    parsed = parse_numbers(field)
    blank = np.isnan(parsed.numbers) & ~parsed.other & match.met | match.blank
    within = _within(parsed.numbers, condition) | parsed.other
    parsed = Parsed(parsed.numbers, parsed.other & match.met)
    return replace(match, met=match.met & within, blank=blank, parsed=parsed)


def _within(numbers: Floats, comparison: Criteria) -> Mask:
    within = np.ones(len(numbers), dtype=bool)
    for key, bound in comparison.bounds.items():
        beyond = numbers - bound if key in ("min", "above") else bound - numbers
        slack = _ROUNDING * abs(bound)
        within &= beyond >= -slack if key in ("min", "max") else beyond > slack
    return within
