"""What each column of a file looks like, before there is a spec."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import declared_order, read_levels
from nami_cli.data.cells.numbers import Parsed, parse_numbers
from nami_cli.data.cells.table import RawTable
from nami_cli.data.cells.value_labels import is_labelled
from nami_cli.data.findings import Findings
from nami_cli.data.variables.typed import MOST_ORDINAL_VALUES
from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.spec import limits
from nami_cli.spelling import clean, fold

Kind = Literal["constant", "binary", "ordinal", "continuous", "nominal", "text"]


@dataclass(frozen=True, slots=True, kw_only=True)
class ColumnProfile:
    """What a column looks like. `values` are its levels, if they are few.

    The kind `text` is for dates, and for text with too many values to be a variable.
    """

    field: Field
    kind: Kind
    values: tuple[str, ...]
    missing: int
    distinct: int

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def label(self) -> str | None:
        return self.field.cells.label

    @property
    def unique(self) -> bool:
        return self.distinct == len(self.field.row_numbers)


def repeats(table: RawTable) -> list[str]:
    """Warn of each header that several columns have, in any case of its letters."""
    places = defaultdict(list)
    for position, header in enumerate(table.header, 1):
        places[fold(header)].append(position)
    return [
        f"In {table.name}, the header {quoted(clean(table.header[own[0] - 1]))} repeats, in the "
        f"columns {', '.join(map(str, own))}. To use them, give each a header of its own."
        for name, own in places.items()
        if name and own[1:]
    ]


def profile_columns(table: RawTable) -> list[ColumnProfile]:
    """Profile the columns that a spec could name, which those with the same header are not."""
    uses = Counter(map(clean, table.header))
    return [
        profile_field(
            Field(
                name=name,
                cells=cells,
                file=table.name,
                row_numbers=table.row_numbers,
                marks=table.marks,
            )
        )
        for position, cells in table.columns.items()
        if (name := clean(table.header[position])) and uses[name] == 1
    ]


def profile_field(field: Field) -> ColumnProfile:
    cells = field.cells
    try:
        parsed = parse_numbers(field)
        numeric = parsed.mostly_numbers and not (
            is_labelled(field) or _holds_digit_codes(field, parsed)
        )
        missing = int(np.count_nonzero(np.isnan(parsed.numbers) & ~parsed.other))
    except DataError:  # Numbers whose decimal mark is in doubt, as `nami check` will say.
        numeric, missing = True, 0
    distinct = len(np.unique(cells.values) if cells.texts is None else set(cells.distinct()[0]))
    values: tuple[str, ...] = ()
    if distinct <= limits.NOMINAL_LEVELS:
        values = declared_order(field, read_levels(field, (), Findings())).names
    count = len(values) if distinct <= limits.NOMINAL_LEVELS else distinct
    kind: Kind
    if count <= 2:
        kind = "binary" if count == 2 else "constant"
    elif cells.clock and cells.clock.epoch:
        kind = "text"
    elif cells.is_ordered and not numeric:
        kind = "ordinal"
    elif numeric:
        kind = "ordinal" if count <= MOST_ORDINAL_VALUES else "continuous"
    else:
        kind = "nominal" if count <= min(limits.NOMINAL_LEVELS, len(cells.values) / 2) else "text"
    return ColumnProfile(
        field=field,
        kind=kind,
        values=values,
        missing=missing,
        distinct=distinct,
    )


def _holds_digit_codes(field: Field, parsed: Parsed) -> bool:
    """Whether the column holds whole numbers that the file declares to be text, as sites are."""
    return field.cells.is_character and not (parsed.numbers > np.floor(parsed.numbers)).any()


class FreeColumns:
    """The columns that have no role yet."""

    def __init__(self, profiles: Sequence[ColumnProfile]) -> None:
        self.left: dict[str, ColumnProfile] = {}
        for profile in profiles:
            self.left.setdefault(fold(profile.name), profile)
        self._names = set(self.left)

    def has(self, name: str) -> bool:
        """Whether the file has this column, with a role or not."""
        return name in self._names

    def find(self, names: Sequence[str]) -> ColumnProfile | None:
        return next((self.left[name] for name in names if name in self.left), None)

    def claim(self, *names: str) -> ColumnProfile | None:
        found = self.find(names)
        return found and self.left.pop(fold(found.name))
