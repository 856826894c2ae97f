"""The rows of all the files that a spec or a plan reads, and whose each one is."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells import usual_names as usual
from nami_cli.data.cells.fields import find_field
from nami_cli.data.cells.table import Cells, RawTable, Wanted
from nami_cli.data.findings import Findings
from nami_cli.data.patients.ids import combines_rows
from nami_cli.data.patients.join import key_texts
from nami_cli.data.patients.selection import select
from nami_cli.data.patients.sources import read_main, read_sources, wanted_columns
from nami_cli.data.patients.weights import read_weights
from nami_cli.data.readers import read_file
from nami_cli.data.readers.opening import check_rows
from nami_cli.data.readers.sharing import FileKey, served_key, serving
from nami_cli.data.request import Request
from nami_cli.design.dealing import numbered
from nami_cli.errors import SpecError
from nami_cli.spec.cohort import Cohort
from nami_cli.spelling import fold

GIVEN: FileKey = ()  # The key of data that replace a spec's file.


class _Use(NamedTuple):
    """One request's reading of one main file. A request with snapshots has several."""

    request: Request
    main: FileKey
    joined: FileKey | None


class AllRows:
    """The rows of `tables`, one table after another.

    `patient` numbers their patients, and `selected` marks the rows that some request selects,
    whatever their arm. `data` replaces the first request's file.
    """

    def __init__(self, requests: Sequence[Request], folder: Path, data: Any = None) -> None:
        self.cohorts = [request.cohort for request in requests]
        self.arms = distinct(name for each in self.cohorts for name in each.treatment.columns)
        self.tables: dict[FileKey, RawTable] = {}
        uses = self._read(requests, folder, data)
        for key in dict.fromkeys(use.main for use in uses):
            if any(cohorts := [use.request.cohort.weights for use in uses if use.main == key]):
                self.tables[key] = self._row_for_each_patient(self.tables[key], cohorts)
        with serving(self.tables):
            found = [self._selection(use, folder) for use in uses]
        selected = {key: np.zeros(len(t.row_numbers), bool) for key, t in self.tables.items()}
        for use, (rows, _) in zip(uses, found, strict=True):
            selected[use.main] |= rows
        self.selected = np.concatenate([*selected.values()])
        self.patient, self.has_ids = self._patients(uses, found)

    def texts(self, *names: str) -> NDArray[np.str_]:
        """Each row's value of these columns, which is blank if its file lacks one of them."""
        found = (_texts(table, names) for table in self.tables.values())
        return np.concatenate([np.zeros(0, str), *found])

    def of_patients(self, *names: str) -> Integers:
        """Number each patient's value of these columns from 0, or give -1 if they have none."""
        found, texts = np.full(self.patient.max() + 1, -1), self.texts(*names)
        codes = numbered(texts)
        for rows in ((texts != "") & ~self.selected, (texts != "") & self.selected):
            found[self.patient[rows]] = codes[rows]
        return found

    def _read(self, requests: Sequence[Request], folder: Path, data: Any) -> list[_Use]:
        """Read each file once, with the columns of every request that names it."""
        uses, files, wanted = [], {}, dict[FileKey, list[Wanted]]()
        for request in requests:
            cohort, joined = request.cohort, None
            for file in request.files[: -1 if cohort.join else None] or [None]:
                is_given = file is None or (data is not None and file == self.cohorts[0].data)
                main = GIVEN if file is None or is_given else served_key(folder, file)
                files[main] = cohort.model_copy(update={"data": file})
                joined = served_key(folder, cohort.join) if cohort.join else None
                uses.append(_Use(request, main, joined))
                for key in (main, *filter(None, [joined])):
                    wanted.setdefault(key, []).append(wanted_columns(request)[0])
        names = [name for ids in self._ids for name in ids]
        names += [name for c in self.cohorts for name in c.treatment.design_columns().values()]
        shared = frozenset(map(fold, names))
        for key, each in wanted.items():
            union = Wanted.union([*each, Wanted(frozenset(), shared, shared)])
            # Columns that are only looked at, or only sampled, could hold the real arms.
            optional = union.optional - {*map(fold, usual.PLANNED_ARMS)}
            union = replace(union, optional=optional, samples=False)
            if key in files:
                table = read_main(files[key], folder, data if key == GIVEN else None, union)
            else:
                join = next(use.request.cohort.join for use in uses if use.joined == key)
                assert join is not None
                table = read_file(folder / join.path, join, union)
            self.tables[key] = table
        return uses

    @property
    def _ids(self) -> list[tuple[str, ...]]:
        """The columns that may identify a patient, the surest first."""
        named = [
            tuple(name for name in cohort.id_columns if name != self.period)
            for cohort in self.cohorts
        ]
        named += [tuple(cohort.join.by) for cohort in self.cohorts if cohort.join]
        return list(filter(None, dict.fromkeys([*named, *((name,) for name in usual.SUBJECTS)])))

    @property
    def period(self) -> str | None:
        return next(filter(None, (cohort.treatment.period for cohort in self.cohorts)), None)

    def _row_for_each_patient(self, table: RawTable, weights: Sequence[str | None]) -> RawTable:
        """Repeat each row by its weight, in an order in which the arms and counts play no part."""
        if not (field := find_field(table, str(weights[0]))) and len(set(weights)) == 1:
            return table  # The analysis says what is missing.
        if not field or len(set(weights)) > 1 or any(c.id or c.join for c in self.cohorts):
            raise SpecError(
                "dummy arms must split a row of several patients, so `weights` cannot stand with "
                "`id` or `join`, or differ between analyses of one file",
                "give each patient a row of their own",
            )
        counts = read_weights(field).astype(np.intp)
        check_rows(int(counts.sum()), f"{table.name}, with a row for each patient,")
        own = {at for name in (*self.arms, field.name) for at in table.places.get(fold(name), ())}
        others = [cells.distinct() for at, cells in table.columns.items() if at not in own]
        order = np.lexsort([0 * counts, *(numbered(np.array(t))[codes] for t, codes in others)])
        rows = np.repeat(order, counts[order])
        columns = {at: cells.take(rows) for at, cells in table.columns.items()}
        columns |= dict.fromkeys(table.places[fold(field.name)], Cells(np.ones(len(rows))))
        return replace(table, columns=columns, row_numbers=np.arange(len(rows)) + 2)

    def _selection(self, use: _Use, folder: Path) -> tuple[Mask, Integers | None]:
        """Return the main file's selected rows, and each row's partner in any joined file."""
        cohort, table, arms = use.request.cohort, self.tables[use.main], {*map(fold, self.arms)}
        conditions = {
            key: {name: each for name, each in own.items() if fold(name) not in arms}
            for key in ("where", "population")
            if (own := getattr(cohort, key))
        }
        request = replace(use.request, cohort=cohort.model_copy(update=conditions))
        sources = read_sources(request, folder, table, Findings())
        selection, rows = select(request, sources, Findings()), len(table.row_numbers)
        selected = selection.selected[:rows] if selection else np.ones(rows, dtype=bool)
        return selected, sources.partners.rows if sources.partners else None

    def _patients(
        self, uses: Sequence[_Use], found: Sequence[tuple[Mask, Integers | None]]
    ) -> tuple[Integers, bool]:
        """Number the patients in the order of their ids. A row without one is a patient."""
        keys, ranks = {}, {}
        for number, (key, table) in enumerate(self.tables.items()):
            own = [
                (u.request.cohort, rows)
                for u, (rows, _) in zip(uses, found, strict=True)
                if u.main == key
            ]
            keys[key], ranks[key] = _patient_keys(table, self._ids, own, number)
        mains = {use.main for use in uses}
        has_ids = all(ranks[key] >= 0 for key in mains)
        if len(mains) > 1 and not has_ids:
            message = "a patient needs the same dummy arm in every file, and some file has no ids"
            raise SpecError(message, "name the column that identifies the patients under `id`")
        for (_, main, joined), (_, partner) in zip(uses, found, strict=True):
            if joined and partner is not None and ranks[main] != ranks[joined]:
                rows = np.flatnonzero(partner >= 0)[::-1]
                if ranks[main] < ranks[joined]:
                    keys[joined][partner[rows]] = keys[main][rows]
                else:
                    keys[main][rows] = keys[joined][partner[rows]]
        return numbered(np.concatenate([*keys.values()]).astype(str)), has_ids


def distinct(names: Iterable[str]) -> list[str]:
    return list({fold(name): name for name in names}.values())


def _texts(table: RawTable, names: Sequence[str]) -> NDArray[np.str_]:
    fields = [field for name in names if (field := find_field(table, name))]
    has_all = names and len(fields) == len(names)
    return np.array(key_texts(fields)) if has_all else np.full(len(table.row_numbers), "")


def _patient_keys(
    table: RawTable, ids: Sequence[tuple[str, ...]], uses: list[tuple[Cohort, Mask]], number: int
) -> tuple[NDArray[np.object_], int]:
    """Return a key for each row's patient, and which of `ids` gave it, or -1 for none."""
    alone = np.array([f"\t{number} {row:09}" for row in range(len(table.row_numbers))], object)
    for rank, names in enumerate(ids):
        if all(fold(name) in table.places for name in names):
            texts = _texts(table, names)
            keys = np.where(texts == "", alone, texts)
            # Where an analysis takes each row for a patient, what repeats there is no id.
            if all(combines_rows(c) or len({*keys[rows]}) == rows.sum() for c, rows in uses):
                return keys, rank
    return alone, -1
