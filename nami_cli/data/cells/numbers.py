"""A field as numbers. A cell that is neither a number nor missing is refused."""

import re
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.marks import parse_number
from nami_cli.data.cells.value_labels import check_amounts
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spelling import MISSING_WORDS, fold, level_key

_PLAIN = re.compile(r"[0-9eE.+-]*")
_INFINITE = {f"{sign}{word}" for sign in ("", "+", "-") for word in ("inf", "infinity")}


@dataclass(frozen=True, slots=True)
class Parsed:
    """A field's numbers. They are NaN where a cell is missing, or is `other` text."""

    numbers: Floats
    other: Mask

    @property
    def mostly_numbers(self) -> bool:
        return bool(np.count_nonzero(~np.isnan(self.numbers)) > np.count_nonzero(self.other))


def read_numbers(field: Field, parsed: Parsed | None = None, *, infinite: bool = False) -> Floats:
    """Read a field as amounts, and refuse value labels that contradict them."""
    numbers = checked_numbers(field, parsed or parse_numbers(field), infinite=infinite)
    check_amounts(field, numbers)
    return numbers


def checked_numbers(field: Field, parsed: Parsed, *, infinite: bool = False) -> Floats:
    if parsed.other.any():
        text = field.cells.text_at(int(np.argmax(parsed.other)))
        hint = f"correct it, or list it under `{field.section}.missing` if it means missing"
        if any(parse_number(text, mark) is not None for mark in ".,"):
            hint = f"write every number with one decimal mark, and check `{field.section}.decimal`"
        raise field.error(parsed.other, "expected a number", hint)
    huge = np.abs(parsed.numbers) > limits.NUMBER
    if infinite:
        huge &= np.isfinite(parsed.numbers)
    if huge.any():
        hint = "correct it, or leave the cell empty if the value is missing"
        raise field.error(huge, f"expected a finite number below {limits.NUMBER:g}", hint)
    return parsed.numbers


def parse_numbers(field: Field) -> Parsed:
    if field.cells.texts is None:
        numbers, other = field.cells.values, np.zeros(len(field.row_numbers), dtype=bool)
    else:
        texts, codes = field.cells.distinct()
        absent = MISSING_WORDS.union(map(fold, field.missing))
        known = [index for index, text in enumerate(texts) if fold(text) not in absent]
        values = np.full(len(texts), np.nan)
        values[known] = _parse([texts[index] for index in known], field)
        unread = np.zeros(len(texts), dtype=bool)
        unread[known] = np.isnan(values[known])
        numbers, other = values[codes], unread[codes]
    if markers := [key for key in map(level_key, field.missing) if isinstance(key, float)]:
        numbers = np.where(np.isin(numbers, markers), np.nan, numbers)
    return Parsed(numbers, other)


def _parse(texts: list[str], field: Field) -> Floats:
    if field.marks.with_point == "." and _PLAIN.fullmatch("".join(texts)):
        try:
            return np.array(texts, dtype=float)
        except ValueError:
            pass
    if field.marks.declared:
        return _parse_with(texts, field.marks.declared)
    point, comma = _parse_with(texts, "."), _parse_with(texts, ",")
    only_point, only_comma = np.isnan(comma) > np.isnan(point), np.isnan(point) > np.isnan(comma)
    if only_point.any() or only_comma.any():
        return point if only_point.sum() >= only_comma.sum() else comma
    either = np.flatnonzero((point != comma) & ~np.isnan(point))
    if either.size == 0:
        return point
    text = texts[either[0]]
    by_file = {
        field.marks.with_comma if "," in texts[index] else field.marks.with_point
        for index in either
    }
    if by_file in ({"."}, {","}):
        return point if by_file == {"."} else comma
    spellings, codes = field.cells.distinct()
    raise field.error(
        codes == spellings.index(text),
        f"which could be {point[either[0]]:g} or {comma[either[0]]:g}",
        f'name the decimal mark, as in `{field.section}: {{path: ..., decimal: ","}}` or '
        f'`decimal: "."`, so that {quoted(text)} has one meaning',
    )


def _parse_with(texts: list[str], decimal: str) -> Floats:
    parsed = [float(t) if t.lower() in _INFINITE else parse_number(t, decimal) for t in texts]
    return np.array(parsed, dtype=float)
