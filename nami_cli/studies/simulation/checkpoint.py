"""Every fit of a simulation, in one SQLite file: a killed run loses only its unsaved trials."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from nami_cli.errors import NamiError, SpecError
from nami_cli.results.estimates import Effect
from nami_cli.runtime.folder import CHECKPOINT


class Replicate(NamedTuple):
    """One analysis of one trial. `analysis` indexes the cell's; cells and trials count from 1."""

    cell: int
    trial: int
    analysis: int
    estimate: float | None = None
    std_error: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None
    p_value: float | None = None
    p_randomisation: float | None = None
    equivalent: bool | None = None
    error: str | None = None
    patients: int | None = None  # With looks: those who had entered when the trial stopped.

    @classmethod
    def of(cls, effect: Effect, cell: int = 0, trial: int = 0, analysis: int = 0) -> "Replicate":
        found = effect.converged and effect.p_value is not None
        return cls(
            cell,
            trial,
            analysis,
            effect.estimate,
            effect.std_error,
            effect.conf_low,
            effect.conf_high,
            effect.p_value,
            effect.p_randomisation,
            effect.equivalent,
            None if found else effect.error or "the fit did not converge",
        )


_TABLES = f"""
    CREATE TABLE IF NOT EXISTS design (fingerprint PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS fits (
        {", ".join(Replicate._fields)}, PRIMARY KEY (cell, analysis, trial)
    ) WITHOUT ROWID;
"""


class Checkpoint:
    """A cell's trials are added in order, so those saved are always its first ones."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def trials_done(self, cell: int) -> int:
        query = "SELECT max(trial) FROM fits WHERE cell = ? AND analysis = 0"
        return self._database.execute(query, (cell,)).fetchone()[0] or 0

    def add(self, fits: Iterable[Replicate]) -> None:
        marks = ", ".join("?" * len(Replicate._fields))
        with self._database:
            self._database.executemany(f"INSERT OR IGNORE INTO fits VALUES ({marks})", fits)

    def fits(self, cell: int, analysis: int, trials: int) -> Iterator[Replicate]:
        query = "SELECT * FROM fits WHERE cell = ? AND analysis = ? AND trial <= ? ORDER BY trial"
        return map(Replicate._make, self._database.execute(query, (cell, analysis, trials)))

    def everything(self) -> Iterator[Replicate]:
        return map(Replicate._make, self._database.execute("SELECT * FROM fits"))

    def copied(self) -> "Checkpoint":
        """Return a copy in a temporary file, which lasts for as long as the copy does."""
        copy = Checkpoint(database := sqlite3.connect("", check_same_thread=False))
        self._database.backup(database)
        weakref.finalize(copy, database.close)
        return copy


@contextmanager
def open_checkpoint(folder: Path | None, fingerprint: str) -> Iterator[Checkpoint]:
    """Open the checkpoint in `folder`, or a temporary one. That of another design is refused."""
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    path = "" if folder is None else folder / CHECKPOINT
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            database.executescript(_TABLES)
            with database:
                database.execute(
                    "INSERT INTO design SELECT ? WHERE NOT EXISTS (SELECT * FROM design)",
                    (fingerprint,),
                )
            if database.execute("SELECT * FROM design").fetchall() != [(fingerprint,)]:
                raise SpecError(
                    f"{folder} holds trials of a different design, or of another version of nami",
                    f"choose another --out, or delete {path} to start again",
                )
            yield Checkpoint(database)
    except sqlite3.DatabaseError as error:
        raise NamiError(
            f"cannot use {path or 'the temporary checkpoint'}: {error}",
            "check the folder's permissions and free space; delete a damaged file to start again",
        ) from error
