"""Everything that reading a trial turns up, so that one run reports it all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from nami_cli.errors import NamiError
from nami_cli.results.common import Notice


@dataclass(slots=True)
class Findings:
    errors: list[NamiError] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """An error ends the block, is kept, and lets the checks after the block go on."""
        try:
            yield
        except NamiError as error:
            self.refuse(error)

    def refuse(self, error: NamiError) -> None:
        if all(error.message != known.message for known in self.errors):
            self.errors.append(error)

    def warn(self, code: str, message: str) -> None:
        if Notice(code, message) not in self.warnings:
            self.warnings.append(Notice(code, message))

    def note(self, code: str, message: str) -> None:
        if Notice(code, message) not in self.notes:
            self.notes.append(Notice(code, message))
