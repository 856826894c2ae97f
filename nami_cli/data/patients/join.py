"""Which row of a second file belongs to each row of the first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.fields import Field, find_field
from nami_cli.data.cells.table import RawTable
from nami_cli.data.findings import Findings
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import counted, listing, quoted, suggestion
from nami_cli.spec.cohort import Cohort

_WHOLE = re.compile(r"([0-9]+)\.0+")


@dataclass(frozen=True, slots=True, kw_only=True)
class Partners:
    """How two files' rows pair up. `rows` has each main row's partner in the second, or -1.

    `spare` holds the second file's patients who have no row at all in the first.
    """

    rows: Integers
    by: Sequence[Field]
    other_keys: Sequence[str]
    spare: Integers


def distinct_keys(field: Field) -> tuple[list[str], Integers]:
    """As `Cells.distinct`, where the number 12 equals the text `12.0` but not `012`."""
    texts, codes = field.cells.distinct()
    if "." in "".join(texts):
        texts = [whole[1] if (whole := _WHOLE.fullmatch(text)) else text for text in texts]
    return texts, codes


def key_texts(fields: Sequence[Field]) -> list[str]:
    """Each row's key."""
    columns = [
        np.array(texts, object)[codes].tolist() for texts, codes in map(distinct_keys, fields)
    ]
    if len(columns) == 1:
        return columns[0]
    return [repr(parts) if any(parts) else "" for parts in zip(*columns, strict=True)]


def refuse_repeated_keys(fields: Sequence[Field], keys: Sequence[str], hint: str) -> None:
    if len(set(keys)) == len(keys):
        return
    first: dict[str, int] = {}
    repeats = [row for row, key in enumerate(keys) if key and first.setdefault(key, row) != row]
    if repeats:
        key, numbers = keys[repeats[0]], fields[0].row_numbers
        raise DataError(
            f"{fields[0].file}, column {listing(field.name for field in fields)}, row "
            f"{numbers[repeats[0]]}: {quoted(key)} is repeated from row {numbers[first[key]]} "
            f"({counted(len(repeats), 'repeat')} in all)",
            hint,
        )


def find_partners(cohort: Cohort, main: RawTable, joined: RawTable) -> Partners:
    ours, theirs = _key_fields(cohort, main), _key_fields(cohort, joined)
    keys, other_keys = key_texts(ours), key_texts(theirs)
    refuse_repeated_keys(theirs, other_keys, "the joined file needs one row for each patient")
    row_of = {key: row for row, key in enumerate(other_keys) if key}
    rows = np.array([row_of.get(key, -1) for key in keys], dtype=np.intp)
    if (rows < 0).all():
        raise DataError(
            f"no row of {main.name} has a partner in {joined.name}: their keys look like "
            f"{quoted(keys[0])} and {quoted(other_keys[0])}",
            "set `join.by` to a column that is written alike in both",
        )
    unpaired = np.ones(len(other_keys) + 1, dtype=bool)
    unpaired[rows] = False
    spare = [row for row in np.flatnonzero(unpaired[:-1]).tolist() if other_keys[row]]
    return Partners(rows=rows, by=ours, other_keys=other_keys, spare=np.array(spare, np.intp))


def _key_fields(cohort: Cohort, table: RawTable) -> list[Field]:
    fields = []
    for name in cohort.join.by if cohort.join else ():
        if (field := find_field(table, name)) is None:
            message = f"{cohort.place(('join', 'by'))}: no column {quoted(name)} in {table.name}"
            raise SpecError(message, suggestion(name, table.header))
        fields.append(field)
    return fields


def check_partners(
    partners: Partners, selected: Mask, findings: Findings, *, keeps_spare: bool
) -> None:
    """Report the rows of either file that have no partner in the other.

    `selected` marks the main file's rows that the conditions on its own columns keep.
    """
    by = [field.take(selected) for field in partners.by]
    keys, rows = key_texts(by), partners.rows[selected]
    if (lone := np.flatnonzero(rows < 0)).size:
        findings.warn(
            "join_unmatched",
            f"The joined file has no partner for {counted(lone.size, 'row')} of the data, so its "
            f"columns are missing there: {listing((keys[row] for row in lone), 5)}.",
        )
    spare = np.setdiff1d(np.arange(len(partners.other_keys)), rows)
    if spare.size and not keeps_spare:
        shown = listing((partners.other_keys[row] for row in spare), 5)
        findings.note(
            "join_unused",
            f"The data have no partner for {counted(spare.size, 'row')} of the joined file, "
            f"which the analysis leaves out unless `population` keeps them: {shown}.",
        )
