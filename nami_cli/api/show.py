"""A result as text, as HTML, as a data frame and as files."""

from collections.abc import Callable
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from nami_cli.errors import NamiError
from nami_cli.report.fit.document import brief_document
from nami_cli.report.fit.statistics import statistics_of
from nami_cli.report.formats.records import Record
from nami_cli.report.plan.summary import plan_records, summary_document
from nami_cli.report.simulate.document import simulation_document, summary_records
from nami_cli.report.size.document import size_document, size_records
from nami_cli.report.table import Document
from nami_cli.results.analysis import Result
from nami_cli.results.plan import PlanResult
from nami_cli.results.simulation import Simulation
from nami_cli.results.size import SampleSize
from nami_cli.results.wording import suggestion

if TYPE_CHECKING:
    from pandas import DataFrame

Saved = TypeVar("Saved")
_VIEWS: dict[type, tuple[Callable[[Any], Document], Callable[[Any], list[Record]]]] = {
    Result: (
        lambda result: replace(brief_document(result), closing=""),
        lambda result: statistics_of(result).wide()["results"],
    ),
    PlanResult: (lambda plan: summary_document(plan, brief=True), plan_records),
    SampleSize: (size_document, size_records),
    Simulation: (simulation_document, summary_records),
}


def as_text(result: object) -> str:
    from nami_cli.report.formats.console import make_console, print_document

    text = StringIO()
    print_document(make_console(text), _VIEWS[type(result)][0](result))
    return text.getvalue().rstrip()


def as_html(result: object) -> str:
    from nami_cli.report.formats.page import render_page

    return render_page("formats/notebook.html", document=_VIEWS[type(result)][0](result)).decode()


def frame_of(result: object, table: str) -> "DataFrame":
    import pandas as pd

    tables = {"results": _VIEWS[type(result)][1](result)}
    tables |= statistics_of(result).wide() if isinstance(result, Result) else {}
    if table not in tables:
        raise NamiError(f"this result has no table `{table}`", suggestion(table, list(tables)))
    return pd.DataFrame(tables[table])


def save(result: Saved, folder: Path, writer: Callable[[Path], Saved] | None) -> Saved:
    if isinstance(result, SampleSize):
        from nami_cli.api.size import save_size

        save_size(result, folder)
        return result
    if writer is None:
        raise NamiError(
            "this is a copy of a result, and lacks the data that its report needs",
            "save the result itself, or write the text of `to_json()`",
        )
    return writer(folder)
