"""The order of an ordered factor's levels, as far as a Parquet file or an Arrow table settles it.

The schema says only that a column is ordered. The order itself is that of a dictionary, of which
each file and each group of rows has its own, or none.
"""

import re
from base64 import b64decode
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import compress, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from nami_cli.data.cells.table import Cells, cell_text, recode

# Other programs may keep the schema, but number the values as they meet them.
_WRITERS_THAT_KEEP_ORDER = ("parquet-cpp", "Polars")
_VARINT = rb"[\x80-\xff]*[\x00-\x7f]"
# In Thrift's compact form: the page's type, two sizes, any checksum, and its number of values.
_DICTIONARY_HEADER = re.compile(rb"(?:\x15%b){3,4}[\x3c\x4c]\x15(%b)" % (_VARINT, _VARINT))


def is_ordered(kind: pa.DataType) -> bool:
    return pa.types.is_dictionary(kind) and kind.ordered


def ordered_columns(parquet: Any) -> set[str]:
    """Name the columns that were saved as ordered, including those that are read back as plain."""
    schema = parquet.schema_arrow
    described = (schema.pandas_metadata or {}).get("columns", ())
    names = {str(c.get("name")) for c in described if (c.get("metadata") or {}).get("ordered")}
    if saved := (parquet.metadata.metadata or {}).get(b"ARROW:schema"):
        schema = pa.ipc.read_schema(pa.py_buffer(b64decode(saved)))
    return names | {field.name for field in schema if is_ordered(field.type)}


def stored_orders(parquet: Any, path: Path, name: str) -> Iterator[list[str]]:
    """Yield the levels, in order, that each group of rows stores for an ordered column.

    Arrow adds any other value to the dictionary as it meets it, and still calls that ordered.
    """
    if not is_ordered(parquet.schema_arrow.field(name).type):
        return
    metadata = parquet.metadata
    at = [metadata.schema.column(at).path for at in range(metadata.num_columns)].index(name)
    keeps_order = (metadata.created_by or "").startswith(_WRITERS_THAT_KEEP_ORDER)
    for group in range(metadata.num_row_groups):
        stored = metadata.row_group(group).column(at)
        if not stored.has_dictionary_page:
            continue
        count = _dictionary_size(path, stored.dictionary_page_offset)
        for chunk in parquet.read_row_group(group, [name]).column(0).chunks[:1]:
            if keeps_order or not _is_numbered_as_met(chunk):
                yield list(map(cell_text, chunk.dictionary[:count].to_pylist()))


def _is_numbered_as_met(chunk: pa.DictionaryArray) -> bool:
    return chunk.indices.drop_null().unique().to_pylist() == list(range(len(chunk.dictionary)))


def _dictionary_size(path: Path, offset: int) -> int | None:
    with path.open("rb") as file:
        file.seek(offset)
        header = _DICTIONARY_HEADER.match(file.read(64))
    if header is None:
        return None
    return sum((byte & 0x7F) << 7 * at for at, byte in enumerate(header[1])) // 2


def in_order(cells: Cells, orders: Iterable[Sequence[str]]) -> Cells:
    """Put the levels in the one order that agrees with all of `orders`, or mark it as lost."""
    if cells.texts is not None:
        counts = np.bincount(cells.values, minlength=len(cells.texts))
        used = set(compress(cells.texts, counts.tolist())) - {""}
        if (order := _only_order(orders, used)) is not None:
            texts = [*order, ""]
            place = {text: at for at, text in enumerate(texts)}
            codes = recode(cells.values, [place.get(t, len(order)) for t in cells.texts], np.int32)
            return replace(cells, values=codes, texts=texts, is_ordered=True)
    return replace(cells, is_ordered=False, order_is_lost=True)


def _only_order(orders: Iterable[Sequence[str]], used: set[str]) -> list[str] | None:
    """Merge the orders. Return None if they conflict, or leave two `used` levels' order open."""
    below: dict[str, list[str]] = {}
    for order in dict.fromkeys(tuple(dict.fromkeys(filter(None, each))) for each in orders):
        below |= {level: [] for level in order if level not in below}
        for lower, level in pairwise(order):
            below[level].append(lower)
    if not used <= below.keys():
        return None
    try:
        merged = list(TopologicalSorter(below).static_order())
    except CycleError:
        return None
    # The number of used levels in the longest chain that ends at each level.
    chain: dict[str, int] = {}
    for level in merged:
        chain[level] = (level in used) + max((chain[lower] for lower in below[level]), default=0)
    return merged if max(chain.values(), default=0) == len(used) else None
