"""`report.html`, with the figures that it shows."""

from pathlib import PurePosixPath

import yaml

from nami_cli.report.diagnose.document import check_tables, status
from nami_cli.report.diagnose.figures import diagnostic_figures
from nami_cli.report.figures.forest import forest_plot
from nami_cli.report.figures.style import figure_bytes, figure_files
from nami_cli.report.fit import account, context_tables, effect_tables, phrases
from nami_cli.report.fit.document import failures, further_tables
from nami_cli.report.fit.figures import forest_panels, strength_plot
from nami_cli.report.fit.finding import estimand, finding
from nami_cli.report.fit.methods_text import methods_paragraph
from nami_cli.report.formats.page import render_page
from nami_cli.report.table import Table
from nami_cli.results.analysis import Result
from nami_cli.results.diagnostics import Diagnostic, Diagnostics

_DESCRIPTIVE = ("balance", "missing")  # Readers of any trial report expect these tables.


def report_files(result: Result, diagnostics: Diagnostics | None) -> dict[str, bytes]:
    panels = forest_panels(result)
    figures = {"forest": forest_plot(panels)}
    if strengths := strength_plot(result):
        figures["strength"] = strengths
    if diagnostics is not None:
        figures |= diagnostic_figures(diagnostics)
    files = figure_files(figures)
    page = render_page(
        "fit/page.html",
        title=phrases.title(result),
        result=result,
        finding=finding(result),
        failures=failures(result),
        estimand=estimand(result),
        effect_tables=effect_tables.effect_tables(result),
        further_tables=further_tables(result),
        covariate_tables=context_tables.covariate_tables(result),
        row_tables=account.row_tables(result),
        checks=_checks(diagnostics) if diagnostics else [],
        svg={name: files[f"figures/{name}.svg"] for name in figures},
        narrow_forest=figure_bytes(forest_plot(panels, narrow=True), "svg"),
        has_margins=any(panel.margins for panel in panels),
        methods=methods_paragraph(result),
        provenance=_provenance(result),
        spec=yaml.safe_dump(
            result.provenance.spec, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    return {"report.html": page, **files}


def _checks(diagnostics: Diagnostics) -> list[tuple[Diagnostic, str, list[Table]]]:
    """Each check with its status, and with its tables if it is flagged or descriptive."""
    return [
        (
            check,
            status(check).lower(),
            check_tables(check, diagnostics) if check.flagged or check.name in _DESCRIPTIVE else [],
        )
        for check in diagnostics.checks
    ]


def _provenance(result: Result) -> list[tuple[str, str]]:
    """Files go by name alone, so that the page is the same wherever it is written."""
    source = result.provenance
    facts = {
        "Software": f"nami {source.version}",
        "Spec": source.spec_path and PurePosixPath(source.spec_path).name,
        "Data": source.data_path and PurePosixPath(source.data_path).name,
        "Data SHA-256": source.data_sha256,
        "Joined data": source.join_path and PurePosixPath(source.join_path).name,
        "Joined data SHA-256": source.join_sha256,
        "Seed": str(result.inference.seed),
    }
    return [(term, text) for term, text in facts.items() if text]
