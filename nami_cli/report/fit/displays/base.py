"""What every display of the observed results provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from nami_cli.report import numbers
from nami_cli.report.table import Row
from nami_cli.results.analysis import Result
from nami_cli.results.observed import Observed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Display(ABC):
    in_units = True  # Whether its rows are in the outcome's unit.
    labels: ClassVar[Mapping[str, str]] = {}  # For `ard.csv`, beyond or in place of the usual ones.

    @abstractmethod
    def can_show(self, row: Observed) -> bool:
        """Whether the row holds what this display is made from."""

    @abstractmethod
    def rows(self, result: Result, arms: Sequence[Observed]) -> Iterator[Row]:
        """Yield the table's rows. Each has a label, and then a cell for each arm."""

    @abstractmethod
    def plot(self, result: Result, arms: Sequence[str]) -> "tuple[Figure, str]":
        """Return the figure and its caption. Import matplotlib only here, since it is slow."""

    def notes(self, result: Result, rows: Sequence[Observed]) -> list[str]:
        return []

    def methods(self, result: Result) -> list[str]:
        """Return the sentences that the methods text needs about this display."""
        return []


def needed_decimals(values: Sequence[float | None], most: int) -> int:
    """The fewest decimals, up to `most`, that show these values exactly."""
    present = [value for value in values if value is not None]
    exact = (d for d in range(most) if all(round(x, d) == round(x, most + 2) for x in present))
    return next(exact, most)


def with_same_decimals(values: Sequence[float | None]) -> list[str]:
    decimals = numbers.decimals_for(max(value or 0 for value in values), 4)
    return [numbers.fixed(value, decimals) for value in values]
