"""The spec's files, read and joined, as fields by the spec's names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.fields import Field, find_field
from nami_cli.data.findings import Findings
from nami_cli.data.join import Partners, find_partners, key_texts
from nami_cli.data.readers import read_file, read_frame
from nami_cli.data.spelling import clean, fold
from nami_cli.data.table import RawTable, Wanted
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import quoted, suggestion
from nami_cli.spec.analysis import Spec
from nami_cli.spec.base import Key
from nami_cli.spec.files import DataFile

# Read where a file has them, to catch the usual mistakes with ADaM data.
PARAMETER, SUBJECT, CENSORING = "PARAMCD", "USUBJID", "CNSR"


@dataclass(frozen=True, slots=True, kw_only=True)
class Sources:
    """Every field has a cell for each row of `main`. A column that was not found has no field."""

    main: RawTable
    joined: RawTable | None
    partners: Partners | None
    fields: Mapping[str, Field]
    unnamed: Mapping[str, Field]


def read_sources(spec: Spec, folder: Path, data: Any, findings: Findings) -> Sources:
    named = _named_columns(spec)
    by = spec.join.by if spec.join else ()
    measured = {v.column for v in spec.variables().values() if not v.levels and v.type != "nominal"}
    measured |= {end for v in spec.variables().values() for end in (v.lower, v.upper)}
    adam = [PARAMETER, CENSORING, *([] if spec.id or by else [SUBJECT])]
    as_text = {*named.keys() - measured, *spec.where, *spec.treatment.strata, *by, *adam}
    wanted = Wanted(frozenset(map(fold, [*named, *by, *adam])), frozenset(map(fold, as_text)))

    main = _read_main(spec, folder, data, wanted)
    missing = spec.data.missing if spec.data else ()
    joined = partners = None
    if spec.join:
        joined = read_file(folder / spec.join.path, spec.join, wanted)
        with findings.collecting():
            partners = find_partners(spec, main, joined)
    tables = [main, joined] if joined else [main]
    findings.notes += [note for table in tables for note in table.notes]

    fields: dict[str, Field] = {}
    for name, key in named.items():
        with findings.collecting():
            field = find_field(main, name, missing)
            other = spec.join and joined and find_field(joined, name, spec.join.missing, "join")
            if not (field or other):
                raise _no_column(spec.place(key), name, tables)
            if field:
                fields[name] = field
            if other and partners:
                other = _aligned(other, partners.rows)
                if field and name not in by:
                    _warn_if_different(field, other, partners.rows >= 0, findings)
                fields.setdefault(name, other)
    _refuse_one_column_twice(spec, fields, findings)
    unnamed = {}
    for name in adam:
        if sum(fold(header) == fold(name) for header in main.header) == 1:
            unnamed[name] = find_field(main, name)
    present = {name: field for name, field in unnamed.items() if field}
    return Sources(main=main, joined=joined, partners=partners, fields=fields, unnamed=present)


def _named_columns(spec: Spec) -> dict[str, Key]:
    """Each column that the spec uses, and the first key that names it."""
    keys: dict[Key, str | None] = {("where", column): column for column in spec.where}
    keys |= {("id",): spec.id, ("weights",): spec.weights}
    keys["treatment", "column"] = spec.treatment.column
    for key, variable in spec.variables().items():
        keys |= {key + own_key: column for own_key, column in variable.columns().items()}
    keys |= {("treatment", "strata", i): column for i, column in enumerate(spec.treatment.strata)}
    named: dict[str, Key] = {}
    for key, column in keys.items():
        if column is not None:
            named.setdefault(column, key)
    return named


def _read_main(spec: Spec, folder: Path, data: Any, wanted: Wanted) -> RawTable:
    options = spec.data or DataFile(path="-")
    if isinstance(data, str | Path):
        # The spec's options describe its own file, and another may have another format.
        return read_file(Path(data), options, wanted, strict=False)
    if data is not None:
        return read_frame(data, options, wanted)
    if spec.data is None:
        raise SpecError(f"{spec.place(())} names no data", "add `data: FILE`, or give `--data`")
    return read_file(Path("-") if options.path == "-" else folder / options.path, options, wanted)


def _no_column(place: str, name: str, tables: list[RawTable]) -> SpecError:
    headers = [clean(header) for table in tables for header in table.header if clean(header)]
    files = " or ".join(table.name for table in tables)
    return SpecError(f"{place}: no column {quoted(name)} in {files}", suggestion(name, headers))


def _aligned(field: Field, rows: Integers) -> Field:
    numbers = np.append(field.row_numbers, 0)
    return replace(field, cells=field.cells.with_blank(), row_numbers=numbers).take(rows)


def _warn_if_different(field: Field, other: Field, paired: Mask, findings: Findings) -> None:
    ours, theirs = (key_texts([side.take(paired)]) for side in (field, other))
    if differing := sum(a != b for a, b in zip(ours, theirs, strict=True)):
        findings.warn(
            "join_conflict",
            f"{quoted(field.name)} is in both files, and they differ in {differing:,} of "
            f"{len(ours):,} rows. The main file's values were used.",
        )


def _refuse_one_column_twice(spec: Spec, fields: Mapping[str, Field], findings: Findings) -> None:
    """The spec's own check cannot know that `Age` and `AGE` find the same header."""
    roles = [spec.treatment.column]
    roles += [column for v in spec.variables().values() for column in v.columns().values()]
    seen: dict[int, str] = {}
    for name in filter(fields.__contains__, roles):
        if (first := seen.setdefault(id(fields[name].cells), name)) != name:
            message = f"{fields[name].place} is used twice, as {quoted(first)} and {quoted(name)}"
            findings.refuse(DataError(message, "give each column one role"))
