"""Parquet files and data frames, by way of Arrow's arrays."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from nami_cli.arrays import Integers
from nami_cli.data.cells.clocks import Clock, TimeUnit
from nami_cli.data.cells.marks import Marks
from nami_cli.data.cells.table import (
    Cells,
    RawTable,
    RowSample,
    Wanted,
    cell_text,
    if_readable,
    sample_rows,
)
from nami_cli.data.readers.folders import hidden_parts, partition, parts_of
from nami_cli.data.readers.level_order import in_order, is_ordered, ordered_columns, stored_orders
from nami_cli.data.readers.opening import Opened, check_rows, check_unpacked
from nami_cli.errors import DataError
from nami_cli.results.common import Notice
from nami_cli.results.wording import listing, quoted
from nami_cli.spec import limits
from nami_cli.spec.files import DataFile

_DECODED_CELLS = 20_000_000
_TEXT = pa.large_string()
_UNITS: dict[str, TimeUnit] = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}


def read_parquet(file: Opened, options: DataFile, wanted: Wanted) -> RawTable:
    from pyarrow.parquet import ParquetFile

    is_folder = file.path.is_dir()
    header: list[str] = []
    pieces: dict[int, list[pa.Table]] = defaultdict(list)
    orders: dict[int, list[list[str]]] = {}
    rows = size = 0
    paths = parts_of(file.path) if is_folder else [file.path]
    for path in paths:
        with ParquetFile(path) as parquet:
            own, count = parquet.schema_arrow.names, parquet.metadata.num_rows
            keys = partition(file.path, path) if is_folder else {}
            names = own + [key for key in keys if key not in own]
            if sorted(names) != sorted(header := header or names):
                message = (
                    f"{file.name}: its files have different columns, as {quoted(path.name)} shows"
                )
                raise DataError(message, "name one file, or a folder that holds one data set")
            positions = wanted.positions(header)
            check_rows(rows := rows + count, file.name)
            size += _unpacked_size(parquet.metadata, {header[at] for at in positions})
            check_unpacked(size, None, file.name)
            ordered = ordered_columns(parquet)
            for at in positions:
                if (name := header[at]) in ordered and own.count(name) == 1:
                    orders.setdefault(at, []).extend(stored_orders(parquet, path, name))
                if name in own:
                    pieces[at].append(parquet.read([name]).select([0]))
                else:
                    pieces[at].append(pa.table({name: pa.repeat(keys[name], count)}))
    columns = {at: _parquet_cells(pieces.pop(at), header[at] in own) for at in list(pieces)}
    return RawTable(
        format="Parquet" + (", in a folder" if is_folder else ""),
        header=header,
        columns=columns | {at: in_order(columns[at], each) for at, each in orders.items()},
        row_numbers=np.arange(rows) + 1,
        marks=Marks.detect(options.decimal, "", ()),
        notes=_note_hidden(file) if is_folder else (),
        sample=if_readable(_sample, file, paths, header, wanted.sampled(header), rows),
    )


def _sample(
    file: Opened, paths: Sequence[Path], header: list[str], positions: list[int], count: int
) -> RowSample | None:
    """Sample the unused columns. A huge file is sampled at its start, as rows are read in order."""
    from pyarrow.parquet import ParquetFile

    if not positions or not count:
        return None
    reach = min(count, max(_DECODED_CELLS // len(positions), 1))
    rows, start = sample_rows(reach, len(positions)), 0
    pieces: dict[int, list[pa.Table]] = defaultdict(list)
    for path in paths:
        keys = partition(file.path, path) if file.path.is_dir() else {}
        with ParquetFile(path) as parquet:
            flat = {each.name for each in parquet.schema_arrow if not pa.types.is_nested(each.type)}
            names = [header[at] for at in positions if header[at] in flat]
            if _unpacked_size(parquet.metadata, set(names)) > limits.UNPACKED_BYTES:
                return None
            for batch in parquet.iter_batches(max(reach // 16, 1024), columns=names):
                own = rows[(start <= rows) & (rows < start + len(batch))] - start
                taken, start = batch.take(own), start + len(batch)
                for at in positions:
                    name = header[at]
                    cells = taken[name] if name in flat else pa.repeat(keys.get(name), len(own))
                    pieces[at].append(pa.table({name: cells}))
                if start >= reach:
                    return RowSample(
                        rows, {at: _parquet_cells(each, True) for at, each in pieces.items()}
                    )
    return None


def _note_hidden(file: Opened) -> tuple[Notice, ...]:
    if not (hidden := hidden_parts(file.path)):
        return ()
    message = (
        f"In {file.name}, a name that starts with `_` or `.` is no part of the data set, so these "
        f"were not read: {listing(hidden, 5)}."
    )
    return (Notice("parts_skipped", message),)


def _unpacked_size(metadata: Any, names: set[str]) -> int:
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    return sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in names)


def _parquet_cells(pieces: list[pa.Table], is_typed: bool) -> Cells:
    """Read a column as cells. One that only the folders' names hold has no declared type."""
    if len({piece.schema.field(0).type for piece in pieces}) > 1:
        pieces = list(map(_without_dictionary, pieces))
    table = pa.concat_tables(pieces, promote_options="permissive") if pieces[1:] else pieces[0]
    about = table.schema.field(0)
    label = (about.metadata or {}).get(b"label", b"").decode(errors="replace")
    kind = about.type.value_type if pa.types.is_dictionary(about.type) else about.type
    is_character = is_typed and kind in (pa.string(), pa.large_string(), pa.string_view())
    return replace(arrow_cells(table.column(0), label or None), is_character=is_character)


def _without_dictionary(piece: pa.Table) -> pa.Table:
    about = piece.schema.field(0)
    if not pa.types.is_dictionary(about.type):
        return piece
    return piece.cast(pa.schema([about.with_type(about.type.value_type)]))


def read_frame(frame: Any, options: DataFile, wanted: Wanted) -> RawTable:
    """A pandas DataFrame, a mapping of columns, or any table that speaks Arrow, as polars does."""
    import pandas as pd

    if isinstance(frame, Mapping):
        frame = pd.DataFrame(frame)
    is_polars = hasattr(frame, "to_series") and hasattr(frame, "to_arrow")
    if isinstance(frame, pd.DataFrame) or is_polars:
        header = [str(name) for name in frame.columns]
    elif hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "schema"):
        frame = _arrow_table(frame)
        header = frame.column_names
    else:
        message = f"the data are of type {type(frame).__name__}"
        raise DataError(message, "give a pandas, polars or Arrow table, or the path of a file")

    def cells(at: int, rows: Integers | slice = slice(None)) -> Cells:
        if isinstance(frame, pd.DataFrame):
            return _series_cells(frame.iloc[rows, at])
        if is_polars:
            return _polars_cells(frame.to_series(at)[rows])
        column = _without_views(frame.column(at))
        return arrow_cells(column if isinstance(rows, slice) else column.take(rows))

    sample = None
    if others := wanted.sampled(header):
        rows = sample_rows(len(frame), len(others))
        sample = if_readable(lambda: RowSample(rows, {at: cells(at, rows) for at in others}))
    return RawTable(
        format="a data frame",
        header=header,
        columns={at: cells(at) for at in wanted.positions(header)},
        row_numbers=np.arange(len(frame)) + 1,
        marks=Marks.detect(options.decimal, "", ()),
        sample=sample,
    )


def _arrow_table(frame: Any) -> pa.Table:
    try:
        return pa.table(frame)
    except pa.ArrowException as error:
        hint = "leave out the column whose type Arrow lacks, or convert it"
        raise DataError(f"the data cannot be read as an Arrow table: {error}", hint) from error


def _polars_cells(series: Any) -> Cells:
    """Convert one column at a time, so that the type of an unused one does not matter."""
    try:
        return arrow_cells(_without_views(pa.chunked_array([series.to_arrow()])))
    except pa.ArrowException:  # A type that Arrow lacks, such as Int128.
        return Cells.of_objects(series.to_list())


def _without_views(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Copy text out of views. Few of Arrow's functions take them, and in version 17 no cast."""

    def plain(texts: pa.Array) -> pa.Array:
        try:
            return texts.cast(_TEXT)
        except pa.ArrowNotImplementedError:
            return pa.array(texts.to_pylist(), _TEXT)

    kind = column.type
    if pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
        coded = partial(pa.DictionaryArray.from_arrays, ordered=kind.ordered)
        chunks = [coded(chunk.indices, plain(chunk.dictionary)) for chunk in column.chunks]
        return pa.chunked_array(chunks, pa.dictionary(kind.index_type, _TEXT, kind.ordered))
    if pa.types.is_string_view(kind):
        return pa.chunked_array(list(map(plain, column.chunks)), _TEXT)
    return column


def _series_cells(series: Any) -> Cells:
    import pandas as pd

    if isinstance(series.dtype, pd.IntervalDtype):
        series = series.astype("category")
    if isinstance(series.dtype, pd.CategoricalDtype) and isinstance(
        series.cat.categories, pd.IntervalIndex
    ):  # As `pd.cut` makes them. Arrow would hold each as a record of two numbers.
        series = series.cat.rename_categories(str)
    try:
        return arrow_cells(pa.chunked_array(pa.array(series, from_pandas=True)))
    except (pa.ArrowException, OverflowError, TypeError):  # Values of several types.
        return Cells.of_objects(series.astype(object).where(series.notna(), None).array)


def arrow_cells(column: pa.ChunkedArray, label: str | None = None) -> Cells:
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        stored = pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type)
        return (_as_uuids if kind.extension_name == "arrow.uuid" else arrow_cells)(stored, label)
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        counts = column.cast(pa.int32() if kind.bit_width == 32 else pa.int64())
        numbers = _to_numpy(counts.cast(pa.float64(), safe=False).chunks, np.float64, np.nan)
        return Cells(numbers, None, label, clock=Clock(_UNITS[kind.unit]))
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of text, the single-precision 0.3 is 0.3 and not 0.30000001192.
        column = column.cast(pa.string())
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_integer(kind):
        floats = column.cast(pa.float64(), safe=False)
        numbers = _to_numpy(floats.chunks, np.float64, np.nan)
        if not (pa.types.is_integer(kind) and (np.abs(numbers) >= 2**53).any()):
            return Cells(numbers, None, label)
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        return Cells.of_objects(_to_python(column), label)
    coded = (
        column if pa.types.is_dictionary(kind) else column.dictionary_encode()
    ).combine_chunks()
    texts = [*map(cell_text, _to_python(coded.dictionary)), ""]
    codes = _to_numpy([coded.indices.cast(pa.int32())], np.int32, len(texts) - 1)
    cells = Cells(codes, texts, label)
    if not is_ordered(kind):
        return cells
    # Combining the chunks put each new level last, wherever its own dictionary has it.
    return in_order(cells, [list(map(cell_text, _to_python(c.dictionary))) for c in column.chunks])


def _as_uuids(stored: pa.ChunkedArray, label: str | None) -> Cells:
    from uuid import UUID

    return Cells.of_texts([str(UUID(bytes=v)) if v else "" for v in stored.to_pylist()], label)


def _to_python(array: pa.Array | pa.ChunkedArray) -> list[Any]:
    try:
        return array.to_pylist()
    except (OverflowError, ValueError):  # A date beyond the year 9999, which Arrow can still print.
        return [
            array.slice(row, 1).to_string().strip("[] \n") if item.is_valid else None
            for row, item in enumerate(array)
        ]


def _to_numpy(chunks: Sequence[pa.Array], dtype: type, fill: float) -> np.ndarray:
    """Convert an array without `Array.to_numpy`, whose import of pandas outlasts most analyses."""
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
