"""Unrounded records as CSV and Parquet. Every record of a file has the same keys."""

import csv
import io
import re
from collections.abc import Mapping, Sequence

from nami_cli.report.text import printable

Value = str | float | int | bool | None
Record = Mapping[str, Value]

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def csv_text(records: Sequence[Record]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if records:
        writer.writerow(map(_csv_cell, records[0]))
    writer.writerows(map(_csv_cell, record.values()) for record in records)
    return text.getvalue()


def _csv_cell(value: Value) -> Value:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        runs = _FORMULA.match(value) and not _NUMBER.fullmatch(value)
        return ("'" if runs else "") + printable(value)
    return value


def parquet_bytes(records: Sequence[Record], types: Mapping[str, type]) -> bytes:
    """`types` names each column and its type, which holds even where every value is absent."""
    import pyarrow
    import pyarrow.parquet

    arrow_types = {str: "string", float: "float64", int: "int64", bool: "bool"}
    schema = pyarrow.schema([(name, arrow_types[kind]) for name, kind in types.items()])
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(list(records), schema=schema), content)
    return content.getvalue()
