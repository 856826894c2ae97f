"""Unrounded records as CSV and Parquet. A key that a record lacks is a blank cell."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence

from nami_cli.report.stamp import stamp
from nami_cli.report.text import printable
from nami_cli.results.serialise import to_plain

Value = str | float | int | bool | None
Record = Mapping[str, Value]

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def csv_text(records: Sequence[Record]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text, records = io.StringIO(), _stamped(records)
    writer = csv.writer(text, lineterminator="\n")
    if names := list(dict.fromkeys(name for record in records for name in record)):
        writer.writerow(map(_csv_cell, names))
    writer.writerows([_csv_cell(record.get(name)) for name in names] for record in records)
    return text.getvalue()


def _stamped(records: Sequence[Record]) -> Sequence[Record]:
    return [{**record, "stamp": stamp()} for record in records] if stamp() else records


def _csv_cell(value: Value) -> Value:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        runs = _FORMULA.match(value) and not _NUMBER.fullmatch(value)
        return ("'" if runs else "") + printable(value)
    return value


def parquet_bytes(records: Sequence[Record], types: Mapping[str, type]) -> bytes:
    """`types` names each column and its type, which holds even where every value is absent."""
    import pyarrow.json
    import pyarrow.parquet

    records, types = _stamped(records), {**types, "stamp": str} if stamp() else types
    arrow_types = {str: "string", float: "float64", int: "int64", bool: "bool"}
    schema = pyarrow.schema([(name, arrow_types[kind]) for name, kind in types.items()])
    # By way of JSON, since converting Python's values directly would make pyarrow import pandas.
    lines = "".join(f"{json.dumps(to_plain(record))}\n" for record in records)
    options = pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
    table = pyarrow.json.read_json(io.BytesIO(f"{lines}\n".encode()), parse_options=options)
    content = io.BytesIO()
    pyarrow.parquet.write_table(table, content)
    return content.getvalue()
