"""What a result can do in Python: show itself, give data frames, and save its folder.

The classes in `results/` are plain values that know nothing of reports. Each function of the API
returns a subclass that mixes in `Presentable`. A pickle names that subclass, so a result still
shows itself in a process that has imported nothing else.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from io import StringIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from nami_cli.errors import NamiError
from nami_cli.results.wording import suggestion

if TYPE_CHECKING:
    from pandas import DataFrame

    from nami_cli.report.document import Document
    from nami_cli.report.formats.records import Record

    Tables = Mapping[str, Sequence[Record]]


class Presentable(ABC):
    """It must come before the result's own class among the bases, so that its `repr` is used."""

    _writer: Callable[[Path], Any] | None = None

    @classmethod
    def _of(cls, result: Any, writer: Callable[[Path], Any] | None = None) -> Self:
        """Wrap a plain `result`. `writer` holds the data for `save`, and no copy keeps it."""
        wrapped = cls(
            **{each.name: getattr(result, each.name) for each in fields(result) if each.init}
        )
        object.__setattr__(wrapped, "_writer", writer)
        return wrapped

    @abstractmethod
    def _document(self) -> "Document":
        """Return what is shown at the prompt and in a notebook."""

    @abstractmethod
    def _tables(self) -> "Tables":
        """Return the unrounded tables by name. The main one is `results`."""

    def to_frame(self, table: str = "results") -> "DataFrame":
        """Return what the command prints under `--format csv`, or a fit's further `table`."""
        import pandas as pd

        tables = self._tables()
        if table not in tables:
            raise NamiError(f"this result has no table `{table}`", suggestion(table, list(tables)))
        return pd.DataFrame(tables[table])

    def save(self, folder: str | PathLike[str]) -> Self:
        """Write what `--out` does, and return the result as saved, with the paths of its inputs."""
        if self._writer is None:
            raise NamiError(
                "this is a copy of a result, and lacks the data that its report needs",
                "save the result itself, or write the text of `to_json()`",
            )
        return self._of(self._writer(Path(folder)))

    def __repr__(self) -> str:
        from nami_cli.report.formats.console import make_console, print_document

        text = StringIO()
        print_document(make_console(text), self._document())
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        from nami_cli.report.formats.html import html_fragment

        return html_fragment(self._document())
