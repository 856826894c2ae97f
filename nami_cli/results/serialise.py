"""Result values as JSON: the same bytes for the same value, and never NaN."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, cast

NOT_SAVED = {"saved": False}  # The metadata of a field that the JSON leaves out.


def to_plain(value: Any) -> Any:
    """Nested dicts, lists and scalars, with `None` for a number that is not finite."""
    if value is None or type(value) in (str, int):  # Most of a large table's values.
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {name: to_plain(getattr(value, name)) for name in _saved(cast("Any", type(value)))}
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return to_plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


@cache
def _saved(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.metadata != NOT_SAVED]


def to_json(value: Any) -> str:
    return json.dumps(to_plain(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


class Serialisable:
    """A dataclass that a command prints under `--format json`."""

    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of `to_json` as plain values."""
        return to_plain(self)

    def to_json(self) -> str:
        """Return what the command prints under `--format json`."""
        return to_json(self)
