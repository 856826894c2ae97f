"""What a sheet's XML shows and the workbook library does not, found before that loads it.

The library holds a sheet's whole rectangle in memory, and reads an error, or a formula that was
never calculated, as a blank. Rows and columns count from 0.
"""

from dataclasses import dataclass, field
from datetime import date

from nami_cli.spec import limits

Cell = tuple[int, int]


@dataclass(slots=True)
class Survey:
    """A sheet's extent in `rows` and `columns`. `merged` has two corners for each merged range."""

    rows: int = 0
    columns: int = 0
    errors: list[Cell] = field(default_factory=list)
    uncalculated: list[Cell] = field(default_factory=list)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    day_zero: date | None = None  # The date that its workbook stores as 0, where that is known.

    @property
    def is_too_large(self) -> bool:
        return self.rows * self.columns > limits.SHEET_CELLS


def cell_name(cell: Cell) -> str:
    letters, column = "", cell[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{cell[0] + 1}"


def column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1
