"""The whole report of a plan: its summary, and then a section for each endpoint."""

from collections.abc import Mapping
from dataclasses import replace

from nami_cli.report.document import (
    Block,
    Bullets,
    Document,
    Hyperlink,
    Message,
    PageSection,
    Paragraph,
    Span,
)
from nami_cli.report.fit.document import Pictures, empty_document
from nami_cli.report.fit.page import endpoint_sections, finding_blocks
from nami_cli.report.fit.plan_decision import UNTESTED
from nami_cli.report.plan.phrases import conclusion, endpoint_title
from nami_cli.report.plan.summary import plan_warnings, summary_document
from nami_cli.report.words import acceptance
from nami_cli.results.plan import PlanResult

_CAUTION = (
    "Before relying on this, see ",
    Hyperlink("the warnings", "#warnings"),
    " in the appendix.",
)
_VERIFY = "The command `nami verify results.json` runs this plan again and compares the numbers."


def plan_document(
    plan: PlanResult, folders: Mapping[str, str], pictures: Mapping[str, Pictures]
) -> Document:
    """Each endpoint that has `pictures` gets a section, which links to its own folder."""
    summary = summary_document(plan)
    remarks = {heading: [Message(line) for line in lines] for heading, lines in summary.remarks}
    lead = [Paragraph(conclusion(plan), "finding")] if plan.endpoints else []
    lead += [Paragraph(("Failed: ", line), "caution") for line in remarks.get("Failed", ())]
    warnings: Block = "No endpoint raised a warning."
    if "Warnings" in remarks:
        lead.append(Paragraph(_CAUTION, "caution"))
        items = [(Message(f"{w.message} [{w.code}]"), acceptance(w)) for w in plan_warnings(plan)]
        warnings = Bullets(items, "notices")
    overview = list(summary.body)
    if "Hypotheses" in remarks:
        overview.append(PageSection("Hypotheses", [Bullets(remarks["Hypotheses"], "notices")]))
    endpoints: list[PageSection] = []
    contents: list[Span] = []
    for number, (name, own) in enumerate(pictures.items(), 1):
        endpoints.append(_endpoint(plan, name, number, folders[name], own))
        title = f"{number}.\N{NO-BREAK SPACE}{endpoint_title(plan, name)}"
        contents += [Hyperlink(title, f"#{endpoints[-1].name}"), " · "]
    overview.append(Paragraph((*contents, Hyperlink("Appendix", "#appendix"))))
    return Document(
        title=summary.title,
        kind="Analysis plan",
        lead=lead,
        body=[PageSection("", overview, "summary"), *endpoints],
        appendix=[
            PageSection("Warnings", [warnings], "warnings"),
            PageSection("Provenance", [summary.source, Paragraph(Message(_VERIFY))]),
        ],
    )


def _endpoint(
    plan: PlanResult, name: str, number: int, folder: str, pictures: Pictures
) -> PageSection:
    result, anchor = plan.analysed[name], f"endpoint-{number}"
    title = f"{number}. {endpoint_title(plan, name)}"
    own_report = Hyperlink("its own report", f"{folder}/report.html")
    blocks: list[Block] = [
        *(
            Paragraph(line, "context")
            for line in replace(empty_document(result), title=title).context
        ),
        *finding_blocks(result),
        Paragraph(
            (
                "" if result.plan else f"{UNTESTED} ",
                "Other methods and diagnostics are in ",
                own_report,
                ".",
            )
        ),
        *(
            replace(section, name=f"{anchor}-{section.name}")
            for section in endpoint_sections(result, pictures)
        ),
    ]
    return PageSection(title, blocks, anchor, "new-page")
