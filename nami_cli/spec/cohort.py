"""The keys that say who the patients are, and what they were assigned to."""

from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from pydantic import Field, PrivateAttr

from nami_cli.spec.base import Key, OneOrSeveral, Section, Text
from nami_cli.spec.conditions import Condition, Criteria, Where
from nami_cli.spec.document import Origin
from nami_cli.spec.files import DataKey, Join
from nami_cli.spec.treatment import Treatment


class Cohort(Section):
    """The patients of a trial and their arms. It names no outcome."""

    data: DataKey | None = None
    """The data file, relative to the spec: a path, or `path` with how to read it."""
    join: Join | None = None
    """A second file, such as ADSL, for the columns that the data lack."""
    population: Where | None = None
    """Selects patients, by conditions as in `where`; {} is everybody. Each of them stays in the
    analysis, as missing if `where` leaves them no row."""
    where: Where = Field(default_factory=dict)
    """Selects rows: for each column a value, a list, "" for a blank, or a mapping of `not`, `min`,
    `max`, `above` and `below`."""
    id: OneOrSeveral | None = None
    """The column, or columns, that identify a patient. A patient's rows are combined."""
    weights: Text | None = None
    """The column that counts the identical patients whom a row stands for."""
    treatment: Treatment
    """The arms, as in {column: arm, control: Placebo}."""

    _origin: Origin = PrivateAttr(Origin())

    def place(self, key: Key) -> str:
        """The file and line on which the key was written, for an error message."""
        return self._origin.place(key)

    def portable(self) -> dict[str, Any]:
        """The keys that were given, as JSON's values, with an absolute path cut to its name."""
        plain = self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        files = [plain[key] for key in ("data", "join") if key in plain]
        for file in files + plain.get("looks", {}).get("data", []):
            for path in (PurePosixPath(file["path"]), PureWindowsPath(file["path"])):
                if path.is_absolute():
                    file["path"] = path.name
        return plain

    @property
    def id_columns(self) -> tuple[str, ...]:
        return (self.id,) if isinstance(self.id, str) else self.id or ()

    def id_keys(self) -> dict[Key, str]:
        if isinstance(self.id, str):
            return {("id",): self.id}
        return {("id", at): column for at, column in enumerate(self.id_columns)}

    def conditions(self) -> dict[Key, Condition]:
        """The conditions of `population` and then of `where`, by section and column."""
        sections = {"population": self.population or {}, "where": self.where}
        return {(key, name): each for key, own in sections.items() for name, each in own.items()}

    def bounded_columns(self) -> list[str]:
        """The columns that a condition compares with a number."""
        pairs = self.conditions().items()
        return [str(key[1]) for key, each in pairs if isinstance(each, Criteria) and each.bounds]
