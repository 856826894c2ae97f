"""What a row of effects compares: an arm with control.

Sentences, tables and figures ask here how to name and group such rows, and how many patients a row
rests on. Only the tables that have the arms as their columns assume more.
"""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from nami_cli.report import words
from nami_cli.report.fit import phrases
from nami_cli.results.analysis import Result
from nami_cli.results.compared import compared


class Comparison(Protocol):
    """Any row about one comparison, such as an effect, a look or a tipping point."""

    @property
    def arm(self) -> str | None: ...


AnyComparison = TypeVar("AnyComparison", bound=Comparison)


def label(row: Comparison) -> str:
    """Return what tells the row from its neighbours in a heading or a cell, such as `Drug`."""
    return str(row.arm)


def name(row: Comparison) -> str:
    """Return the label for use in a sentence, where a bare number becomes `arm 2`."""
    return phrases.arm_name(label(row))


def names(rows: Iterable[Comparison]) -> str:
    return words.listed(list(dict.fromkeys(map(name, rows))))


def against(result: Result) -> str:
    """Return what all the rows share, such as `against Placebo`."""
    return f"against {phrases.control(result)}"


def in_full(result: Result, row: Comparison) -> str:
    """Name both sides, as in `Drug against Placebo`."""
    return f"{name(row)} {against(result)}"


def in_title(result: Result, row: Comparison) -> str:
    """Return what follows an effect's name above a table or figure of all the comparisons."""
    return against(result) if are_several(result) else f"of {in_full(result, row)}"


def for_which(result: Result, row: Comparison) -> str:
    """Return ` for Drug` to follow a number, or nothing if there is only one comparison."""
    return f" for {name(row)}" if are_several(result) else ""


def are_several(result: Result) -> bool:
    return len(result.treatment.arms) > 1


def grouped(rows: Iterable[AnyComparison]) -> dict[str, list[AnyComparison]]:
    """Return the rows of each comparison, by its label."""
    return phrases.grouped(rows, label)


def patients(result: Result, row: Comparison) -> tuple[int, int]:
    """Return the number of patients compared, and the number of those who have an outcome."""
    return compared(result, label(row))
