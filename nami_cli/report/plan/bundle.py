"""Everything that `nami plan --out` writes."""

from collections.abc import Mapping

from nami_cli.report.formats.latex import latex_document
from nami_cli.report.formats.markdown import markdown_document
from nami_cli.report.formats.page import render_page
from nami_cli.report.formats.records import csv_text
from nami_cli.report.formats.rtf import rtf_document
from nami_cli.report.plan.phrases import endpoint_title
from nami_cli.report.plan.summary import plan_records, summary_document
from nami_cli.results.plan import PlanResult
from nami_cli.results.serialise import to_json


def plan_files(
    plan: PlanResult, folders: Mapping[str, str], own_files: Mapping[str, Mapping[str, bytes]]
) -> dict[str, bytes]:
    """Each endpoint's `own_files` go into its folder."""
    summary = summary_document(plan)
    exports = {
        "results.json": to_json(plan),
        "results.csv": csv_text(plan_records(plan)),
        "results.md": markdown_document(summary),
        "results.tex": latex_document(summary),
        "results.rtf": rtf_document(summary),
    }
    files = {name: text.encode() for name, text in exports.items()}
    links = [(endpoint_title(plan, name), folders[name]) for name in own_files]
    files["report.html"] = render_page(
        "plan/page.html", title=summary.title, summary=summary, links=links
    )
    for name, own in own_files.items():
        files |= {f"{folders[name]}/{file}": content for file, content in own.items()}
    return files
