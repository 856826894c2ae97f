"""Everything that `nami fit --out` writes. Rendering needs no disk, so a worker can do it."""

import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from nami_cli.report.document import Picture
from nami_cli.report.fit.document import fit_document, study_document
from nami_cli.report.fit.phrases import all_arms
from nami_cli.report.fit.statistics import statistics_of
from nami_cli.report.fit.statistics.effects import EFFECT_COLUMNS
from nami_cli.report.formats.latex import latex_document
from nami_cli.report.formats.markdown import markdown_document
from nami_cli.report.formats.records import csv_text, parquet_bytes
from nami_cli.report.formats.rtf import rtf_document
from nami_cli.report.statistics import Statistics
from nami_cli.results.analysis import Result
from nami_cli.results.serialise import to_json

if TYPE_CHECKING:
    from nami_cli.results.diagnostics import Diagnostics

PICTURES = "pictures.json"  # It goes from a worker to the plan's report, and is never written.
_EXPORTS: dict[str, Callable[[Result, Statistics], str | bytes]] = {
    "results.json": lambda result, _: result.to_json(),
    "results.csv": lambda _, statistics: csv_text(statistics.wide()["results"]),
    "results.parquet": lambda _, statistics: parquet_bytes(
        statistics.wide()["results"], EFFECT_COLUMNS
    ),
    "results.md": lambda result, _: markdown_document(fit_document(result)),
    "results.tex": lambda result, _: latex_document(study_document(result)),
    "results.rtf": lambda result, _: rtf_document(study_document(result)),
    "ard.csv": lambda _, statistics: csv_text(statistics.long()),
}


def export(result: Result, name: str) -> str | bytes:
    """Return the content of the one export with this file name."""
    return _EXPORTS[name](result, statistics_of(result))


def render_bundle(
    result: Result,
    diagnostics: "Diagnostics | None" = None,
    *,
    report: bool = True,
    in_plan: bool = False,
) -> dict[str, bytes]:
    """The files by name. Without `report`, only the exports: no page, figure or matplotlib.

    `in_plan` adds the pictures for the plan's page, which `plan_files` takes out again.
    """
    statistics = statistics_of(result)
    contents = {name: write(result, statistics) for name, write in _EXPORTS.items()}
    for name, records in statistics.wide().items():
        if name != "results":
            contents[f"results-{name}.csv"] = csv_text(records)
    files = {name: c.encode() if isinstance(c, str) else c for name, c in contents.items()}
    if diagnostics is not None:
        files["diagnostics.json"] = to_json(diagnostics).encode()
    if report:
        files |= report_files(result, diagnostics, in_plan)
    return files


def report_files(
    result: Result, diagnostics: "Diagnostics | None", in_plan: bool
) -> dict[str, bytes]:
    """Return `report.html` and its figures, which are slow to import and to draw."""
    from nami_cli.report.diagnose.figures import check_pictures
    from nami_cli.report.figures.images import picture_files
    from nami_cli.report.figures.style import styled
    from nami_cli.report.fit.figures.plots import appendix_plots, endpoint_plots, pictures_of
    from nami_cli.report.fit.page import report_document
    from nami_cli.report.formats.html import html_page

    with styled():
        of_endpoint = pictures_of(endpoint_plots(result, all_arms(result)))
        pictures = of_endpoint | pictures_of(appendix_plots(result))
        pictures |= check_pictures(diagnostics) if diagnostics else {}
    files = {"report.html": html_page(report_document(result, diagnostics, pictures))}
    files |= picture_files(pictures)
    if in_plan:
        captions = {name: (each.caption, each.narrow) for name, each in of_endpoint.items()}
        files[PICTURES] = json.dumps(captions, default=bytes.decode).encode()
    return files


def endpoint_pictures(files: Mapping[str, bytes]) -> dict[str, Picture]:
    """Recover the pictures of an endpoint's sections from its files, to save drawing them again."""
    return {
        name: Picture(
            svg=files[f"figures/{name}.svg"],
            png=files[f"figures/{name}.png"],
            alt=caption,
            caption=caption,
            narrow=narrow and narrow.encode(),
        )
        for name, (caption, narrow) in json.loads(files[PICTURES]).items()
    }
