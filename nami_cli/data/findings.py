"""Everything that reading a trial turns up, so that one run reports it all."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.errors import NamiError
from nami_cli.results.common import Notice
from nami_cli.results.wording import counted, quoted


@dataclass(slots=True)
class Findings:
    errors: list[NamiError] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    subjects: dict[Notice, Collection[str]] = field(default_factory=dict)
    """The values that a note is about, if a later step may have to retract it."""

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

    def warn(self, code: str, finding: str, advice: str = "") -> None:
        if (notice := Notice(code, finding, advice)) not in self.warnings:
            self.warnings.append(notice)

    def note(self, code: str, finding: str, advice: str = "", about: Collection[str] = ()) -> None:
        if (notice := Notice(code, finding, advice).as_note()) not in self.notes:
            self.notes.append(notice)
            self.subjects[notice] = about

    def retract(self, code: str, about: Collection[str]) -> None:
        """Remove the notes of this code that are about all of these values."""
        self.notes[:] = [
            note
            for note in self.notes
            if note.code != code or not set(about) <= set(self.subjects.get(note, ()))
        ]

    def copy(self) -> "Findings":
        return Findings([*self.errors], [*self.warnings], [*self.notes], {**self.subjects})


@dataclass(frozen=True, slots=True)
class ByArm:
    """Counts rows by arm for a notice. `arm` indexes `names`, or is None if it is not known.

    `blind` keeps back any count that would tell of the outcome by arm.
    """

    names: Sequence[str]
    arm: Integers | None
    blind: bool = False

    def rows(self, marked: Mask, *, of_outcome: bool = True, noun: str = "row") -> str:
        """Such as "12 rows (5 in `Placebo`, 7 in `Drug`)"."""
        total = counted(np.count_nonzero(marked), noun)
        if self.arm is None or (self.blind and of_outcome):
            return total
        counts = Counter(self.arm[marked].tolist())
        each = (f"{counts[index]:,} in {quoted(name)}" for index, name in enumerate(self.names))
        return f"{total} ({', '.join(each)})"
