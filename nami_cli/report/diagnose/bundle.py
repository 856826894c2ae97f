"""The files that `nami diagnose --out` writes."""

from nami_cli.report.diagnose.document import (
    check_heading,
    check_tables,
    diagnostics_title,
    summary,
)
from nami_cli.report.diagnose.figures import check_pictures, further_pictures
from nami_cli.report.document import Blocks, Document, Message, PageSection, Paragraph
from nami_cli.report.figures.images import picture_files
from nami_cli.report.formats.html import html_page
from nami_cli.report.study import notice_list
from nami_cli.results.diagnostics import Diagnostics
from nami_cli.results.serialise import to_json


def diagnostics_files(diagnostics: Diagnostics) -> dict[str, bytes]:
    first = check_pictures(diagnostics)
    files = {"diagnostics.json": to_json(diagnostics).encode()}
    sections = []
    for check in diagnostics.checks:
        pictures = {check.name: first[check.name]} if check.name in first else {}
        pictures |= further_pictures(check, diagnostics)
        files |= picture_files(pictures)
        verdict = Paragraph(Message(check.sentence))
        blocks: Blocks = [verdict, *pictures.values(), *check_tables(check, diagnostics)]
        heading = check_heading(check, flagged=bool(check.flagged))
        sections.append(PageSection(heading, blocks, check.name))
    if diagnostics.warnings:
        warnings = notice_list(diagnostics.warnings, "warnings")
        sections.append(PageSection("Warnings", [warnings], "warnings"))
    page = Document(
        title=diagnostics_title(diagnostics),
        kind="Checks of the model",
        lead=[Paragraph(summary(diagnostics), "finding")],
        body=sections,
    )
    return {"diagnostics.html": html_page(page), **files}
