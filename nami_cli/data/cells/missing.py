"""The spec's own values for missing: what they stand for in a field, and what they removed."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.marks import parse_number
from nami_cli.data.cells.spelling import MISSING_WORDS, fold, level_key
from nami_cli.data.cells.table import recode
from nami_cli.data.cells.value_labels import find_codes
from nami_cli.data.findings import Findings
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.conditions import Condition, Criteria, named_values
from nami_cli.spec.spec import Spec


class MissingValues:
    """The values that a spec lists under `missing`, for its files and for its variables."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._owners = {name: v for v in spec.variable_parts() for name in v.columns().values()}
        # `where` may spell the column's name in another way than its variable does.
        self._alike = {fold(name): owner for name, owner in reversed(self._owners.items())}

    def given_to(self, field: Field) -> Field:
        """The field with those that apply to it, a label as its codes."""
        values = [value for _, listed in self.lists(field) for value in listed]
        return replace(field, missing=[code for value in values for code in _codes(field, [value])])

    def lists(self, field: Field) -> Iterator[tuple[str, Sequence[str]]]:
        """Each `missing` that applies to the field, with words for where it stands."""
        file = self._spec.join if field.section == "join" else self._spec.data
        if file and file.missing:
            yield f"`{field.section}.missing`", file.missing
        owner = self._owners.get(field.name) or self._alike.get(fold(field.name))
        if owner and owner.missing:
            yield f"`missing` of {quoted(owner.name)}", owner.missing


def note_missing(
    spec: Spec, fields: Mapping[str, Field], selected: Mask, findings: Findings
) -> None:
    """Says what each value removed, or that it is nowhere in the columns that it applies to."""
    removed: dict[tuple[str, str], list[str]] = {}
    matched, listed = set(), MissingValues(spec)
    for name, field in fields.items():
        # A value that is missing for a bound is why its row was not selected.
        is_bound = any(isinstance(each, Criteria) for each in _conditions_on(spec, name))
        rows = True if is_bound else selected
        for key, values in listed.lists(field) if name not in spec.id_columns else ():
            levels = set(map(level_key, _codes(field, _named(spec, name))))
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


def _conditions_on(spec: Spec, column: str) -> list[Condition]:
    return [condition for (_, name), condition in spec.conditions().items() if name == column]


def _codes(field: Field, names: Sequence[str]) -> list[str]:
    return [code for codes in find_codes(field, names).values() for code in codes]


def _named(spec: Spec, column: str) -> list[str]:
    """The column's values that the spec names as levels, which are never missing."""
    names = [name for each in _conditions_on(spec, column) for name in named_values(each)]
    if column == spec.treatment.column:
        names += spec.treatment.named_values
    return names + [name for each in spec.variable_parts() for name in each.named_levels(column)]


def _holds(field: Field, markers: Collection[str | float]) -> Mask:
    if field.cells.texts is None:
        return np.isin(field.cells.values, [key for key in markers if isinstance(key, float)])
    texts, codes = field.cells.distinct()
    mark = field.marks.with_point or "."
    found = [level_key(text) in markers or parse_number(text, mark) in markers for text in texts]
    return recode(codes, found, bool)
