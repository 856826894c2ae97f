"""Values that mean missing: those that a spec lists, and codes such as -99 that it forgot."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.marks import parse_number
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.cells.table import recode
from nami_cli.data.cells.usual_names import OF_RECORDS
from nami_cli.data.cells.value_labels import find_codes
from nami_cli.data.findings import Findings
from nami_cli.data.request import Request
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.conditions import Condition, Criteria, named_values
from nami_cli.spelling import MISSING_WORDS, fold, level_key, number_text

_CODE = re.compile(r"-?(9+[5-8]?(\.9+)?|88+|77+|666+)|-[1-8]|-9+[0-4]")
_MOST_CODES = 6
_FEWEST_OTHERS = 10


class MissingValues:
    """The values that a spec lists under `missing`, for its files and for its variables."""

    def __init__(self, request: Request) -> None:
        self._cohort = request.cohort
        self._owners = {name: v for v in request.variable_parts() for name in v.columns().values()}
        # `where` may spell the column's name in another way than its variable does.
        self._alike = {fold(name): owner for name, owner in reversed(self._owners.items())}

    def given_to(self, field: Field) -> Field:
        """Give a field the missing values that apply to it, with value labels turned into codes."""
        values = [value for _, listed in self.lists(field) for value in listed]
        return replace(field, missing=[code for value in values for code in _codes(field, [value])])

    def lists(self, field: Field) -> Iterator[tuple[str, Sequence[str]]]:
        """Each `missing` that applies to the field, with words for where it stands."""
        file = self._cohort.join if field.section == "join" else self._cohort.data
        if file and file.missing:
            yield f"`{field.section}.missing`", file.missing
        owner = self._owners.get(field.name) or self._alike.get(fold(field.name))
        if owner and owner.missing:
            yield f"`missing` of {quoted(owner.name)}", owner.missing


def note_missing(
    request: Request, fields: Mapping[str, Field], selected: Mask, findings: Findings
) -> None:
    """Note what each listed missing value removed, or that it matches no cell."""
    removed: dict[tuple[str, str], list[str]] = {}
    matched, listed = set(), MissingValues(request)
    for name, field in fields.items():
        # A value that is missing for a bound is why its row was not selected.
        is_bound = any(isinstance(each, Criteria) for each in _conditions_on(request.cohort, name))
        rows = True if is_bound else selected
        for key, values in listed.lists(field) if name not in request.cohort.id_columns else ():
            levels = set(map(level_key, _codes(field, _named(request, name))))
            for value in values:
                if not (markers := set(map(level_key, _codes(field, [value]))) - MISSING_WORDS):
                    continue
                hits, columns = _holds(field, markers), removed.setdefault((key, value), [])
                if hits.any():
                    matched.add((key, value))
                if markers.isdisjoint(levels) and (count := np.count_nonzero(hits & rows)):
                    columns.append(f"{quoted(name)} ({counted(count, 'row')})")
    for (key, value), columns in removed.items():
        start = f"{quoted(value)}, listed under {key},"
        if columns:
            findings.note("missing_removed", f"{start} was removed from {', '.join(columns)}.")
        elif (key, value) not in matched:
            findings.note("missing_unmatched", f"{start} matches no cell in use.")


def _conditions_on(cohort: Cohort, column: str) -> list[Condition]:
    return [condition for (_, name), condition in cohort.conditions().items() if name == column]


def _codes(field: Field, names: Sequence[str]) -> list[str]:
    return [code for codes in find_codes(field, names).values() for code in codes]


def _named(request: Request, column: str) -> list[str]:
    """The column's values that the spec names as levels, which are never missing."""
    names = [name for each in _conditions_on(request.cohort, column) for name in named_values(each)]
    for treatment in request.cohort.treatment.parts().values():
        names += treatment.named_values if column == treatment.column else []
    return names + [name for each in request.variable_parts() for name in each.named_levels(column)]


def _holds(field: Field, markers: Collection[str | float]) -> Mask:
    if field.cells.texts is None:
        return np.isin(field.cells.values, [key for key in markers if isinstance(key, float)])
    texts, codes = field.cells.distinct()
    mark = field.marks.with_point or "."
    found = [level_key(text) in markers or parse_number(text, mark) in markers for text in texts]
    return recode(codes, found, bool)


def warn_of_missing_codes(
    request: Request, fields: Mapping[str, Field], selected: Mask, findings: Findings
) -> None:
    """Warn of numbers such as -99 in the columns that are used as amounts or against a bound."""
    names = [name for each in request.variable_parts() for name in each.amount_columns()]
    names += [item.column for item in request.subgroups if item.cut]
    bounded = request.cohort.bounded_columns()  # In a table, visit 99 is ADaM's end of treatment.
    names += [name for name in bounded if request.outcome or not OF_RECORDS.fullmatch(fold(name))]
    for name in filter(fields.__contains__, dict.fromkeys(names)):
        with suppress(DataError):  # Whoever reads the column says what is wrong with it.
            field = fields[name]
            _warn_of_codes(field if selected.all() else field.take(selected), findings)


def _warn_of_codes(field: Field, findings: Findings) -> None:
    numbers = parse_numbers(field).numbers
    numbers = numbers[np.isfinite(numbers)]
    for sign in (-1.0, 1.0) if numbers.size else ():
        if not _is_code(sign * (sign * numbers).max()):
            continue
        values, counts = np.unique(sign * numbers, return_counts=True)
        if found := _codes_at_top(values, counts, sign):
            others = np.sort(sign * values[[0, -found - 1]])
            codes = [number_text(value) for value in np.sort(sign * values[-found:]).tolist()]
            findings.warn(
                "missing_code",
                f"{quoted(field.name)} has {listing(codes)} in "
                f"{counted(counts[-found:].sum(), 'row')}, and its other values lie between "
                f"{others[0]:g} and {others[1]:g}. They were analysed as numbers.",
                f"If they mean missing, add `missing: [{', '.join(codes)}]` to the variable or to "
                f"`{field.section}`.",
            )


def _is_code(number: float) -> bool:
    return bool(_CODE.fullmatch(number_text(number)))


def _codes_at_top(values: Floats, counts: Floats, sign: float) -> int:
    """Count the largest `values` that look like codes. They are sorted, and times `sign`."""
    found = 0
    for top in range(1, min(_MOST_CODES, len(values) - 2) + 1):
        code, others = values[-top], values[:-top]
        if not _is_code(sign * code) or code <= 0 or counts[:-top].sum() < _FEWEST_OTHERS:
            break
        gap, span = code - others[-1], others[-1] - others[0]
        # A single digit is a real value unless it stands further off, in whole steps too.
        is_far = gap > span / 2 if code > 9 else gap >= max(span, 4)
        is_only_negative = sign < 0 and others[-1] <= 0 and gap >= 7
        if (is_far or is_only_negative) and counts[-top:].sum() > 1:
            found = top
    return found
