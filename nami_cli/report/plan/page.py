"""A plan's page: its study report, with links, and an appendix for the plan's author."""

from collections.abc import Sequence
from dataclasses import replace

from nami_cli.report.document import (
    Block,
    Document,
    Hyperlink,
    Message,
    PageSection,
    Paragraph,
    Span,
)
from nami_cli.report.plan.summary import plan_warnings
from nami_cli.report.study import notice_list
from nami_cli.results.plan import PlanResult

_CAUTION = (
    "Before relying on this, see ",
    Hyperlink("the warnings", "#warnings"),
    " in the appendix.",
)
_VERIFY = "The command `nami verify results.json` runs this plan again and compares the numbers."


def plan_page(plan: PlanResult, report: Document, folders: Sequence[str]) -> Document:
    """`folders` are those of the endpoints that the `report` shows, in its order."""
    own_reports = {f"endpoint-{number}": each for number, each in enumerate(folders, 1)}
    contents: list[Span] = []

    def linked(block: Block, *, listed: bool = False) -> Block:
        if not isinstance(block, PageSection):
            return block
        folder = own_reports.get(block.name)
        if isinstance(block.title, str) and (listed or folder):
            contents.extend([Hyperlink(block.title, f"#{block.name}"), " · "])
        blocks = [linked(each) for each in block.blocks]
        if folder:
            link = Hyperlink("its own report", f"{folder}/report.html")
            blocks.append(Paragraph(("This endpoint’s further results are in ", link, ".")))
        return replace(block, blocks=blocks)

    body = [linked(section, listed=True) for section in report.body]
    items = plan_warnings(plan)
    warnings = notice_list(items, "warnings") if items else "The plan raised no warning."
    return replace(
        report,
        kind="Analysis plan",
        lead=[
            *report.lead,
            *[Paragraph(_CAUTION, "caution")] * bool(items),
            Paragraph((*contents, Hyperlink("Appendix", "#appendix")), "context"),
        ],
        body=body,
        appendix=[
            PageSection("Warnings", [warnings], "warnings"),
            *report.appendix,
            PageSection("Provenance", [report.source, Paragraph(Message(_VERIFY))]),
        ],
    )
