"""How a file of delimited text is written, as both of its readers need to know."""

from collections.abc import Sequence
from dataclasses import dataclass

from nami_cli.data.cells.marks import Marks


@dataclass(frozen=True, slots=True, kw_only=True)
class Dialect:
    """How a file is written. Its header ends on `header_line`, and every row has `width` cells."""

    encoding: str
    separator: str
    header: Sequence[str]
    header_line: int
    width: int
    sample: Sequence[Sequence[str]]
    marks: Marks
