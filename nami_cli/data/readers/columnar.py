"""Parquet files and data frames, by way of Arrow's arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from nami_cli.data.marks import Marks
from nami_cli.data.readers.opening import Opened, check_rows, check_unpacked
from nami_cli.data.table import Cells, RawTable, Wanted, cell_text
from nami_cli.errors import DataError
from nami_cli.spec.files import DataFile


def read_parquet(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(file.path) as parquet:
        schema, metadata = parquet.schema_arrow, parquet.metadata
        check_rows(metadata.num_rows, file.name)
        positions = wanted.positions(schema.names)
        names = {schema.names[at] for at in positions}
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        size = sum(c.total_uncompressed_size for c in chunks if c.path_in_schema in names)
        check_unpacked(size, None, file.name)
        columns = {}
        for at in positions:
            label = (schema.field(at).metadata or {}).get(b"label", b"").decode(errors="replace")
            array = parquet.read([schema.names[at]]).column(0)
            columns[at] = arrow_cells(array, label or None)
    return RawTable(
        format="Parquet",
        header=schema.names,
        columns=columns,
        row_numbers=np.arange(metadata.num_rows) + 1,
        marks=Marks.detect(options.decimal, "", ()),
    )


def read_frame(frame: Any, options: DataFile, wanted: Wanted) -> RawTable:
    import pandas as pd

    if isinstance(frame, Mapping):
        frame = pd.DataFrame(frame)
    if not isinstance(frame, pd.DataFrame):
        message = f"the data are of type {type(frame).__name__}"
        raise DataError(message, "give a pandas DataFrame or the path of a file")
    header = [str(name) for name in frame.columns]
    columns = {}
    for at in wanted.positions(header):
        series = frame.iloc[:, at]
        try:
            columns[at] = arrow_cells(pa.chunked_array(pa.array(series, from_pandas=True)))
        except (pa.ArrowException, OverflowError, TypeError):  # Values of several types.
            columns[at] = Cells.of_objects(series.astype(object).where(series.notna(), None).array)
    return RawTable(
        format="a data frame",
        header=header,
        columns=columns,
        row_numbers=np.arange(len(frame)) + 1,
        marks=Marks.detect(options.decimal, "", ()),
    )


def arrow_cells(column: pa.ChunkedArray, label: str | None = None) -> Cells:
    kind = column.type
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of text, the single-precision 0.3 is 0.3 and not 0.30000001192.
        column = column.cast(pa.string())
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_integer(kind):
        floats = column.cast(pa.float64(), safe=False)
        numbers = _to_numpy(floats.chunks, np.float64, np.nan)
        if not (pa.types.is_integer(kind) and (np.abs(numbers) >= 2**53).any()):
            return Cells(numbers, None, label)
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        return Cells.of_objects(column.to_pylist(), label)
    coded = (
        column if pa.types.is_dictionary(kind) else column.dictionary_encode()
    ).combine_chunks()
    texts = [*map(cell_text, coded.dictionary.to_pylist()), ""]
    return Cells(
        _to_numpy([coded.indices.cast(pa.int32())], np.int32, len(texts) - 1), texts, label
    )


def _to_numpy(chunks: Sequence[pa.Array], dtype: type, fill: float) -> np.ndarray:
    """`Array.to_numpy` imports pandas, which takes longer than most analyses."""
    values: np.ndarray = np.empty(sum(map(len, chunks)), dtype)
    start = 0
    for chunk in filter(len, chunks):
        valid, data = chunk.buffers()
        rows = slice(chunk.offset, chunk.offset + len(chunk))
        part = values[start : start + len(chunk)]
        part[:] = np.frombuffer(data, dtype, rows.stop)[rows]
        if chunk.null_count:
            part[np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[rows] == 0] = fill
        start += len(chunk)
    return values
