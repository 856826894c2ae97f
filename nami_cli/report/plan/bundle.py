"""Everything that `nami plan --out` writes."""

from collections.abc import Mapping
from dataclasses import replace

from nami_cli.report.document import Picture, headed
from nami_cli.report.fit.bundle import PICTURES, endpoint_pictures
from nami_cli.report.fit.document import study_document
from nami_cli.report.fit.phrases import all_arms
from nami_cli.report.fit.plan_decision import UNTESTED, plan_sentences
from nami_cli.report.fit.statistics import statistics_of
from nami_cli.report.formats.html import html_page
from nami_cli.report.formats.latex import latex_document
from nami_cli.report.formats.markdown import markdown_document
from nami_cli.report.formats.records import csv_text
from nami_cli.report.formats.rtf import rtf_document
from nami_cli.report.plan.page import plan_document
from nami_cli.report.plan.phrases import endpoint_title
from nami_cli.report.plan.summary import plan_records, summary_document
from nami_cli.report.words import notice_line
from nami_cli.results.analysis import Result
from nami_cli.results.plan import PlanResult
from nami_cli.results.serialise import to_json


def plan_files(
    plan: PlanResult, folders: Mapping[str, str], own_files: Mapping[str, Mapping[str, bytes]]
) -> dict[str, bytes]:
    """Return the plan's files, with each endpoint's `own_files` in its folder.

    An endpoint that has no files appears only in the summary.
    """
    shown = {name: result for name, result in plan.analysed.items() if own_files[name]}
    summary = summary_document(plan)
    # An endpoint's warnings stand under its own table.
    remarks = tuple(each for each in summary.remarks if each[0] != "Warnings")
    documents = [
        replace(summary, remarks=remarks + headed({"Warnings": map(notice_line, plan.warnings)}))
    ]
    documents += [
        replace(
            study_document(result, endpoint_title(plan, name)),
            lead=(plan_sentences(result) or UNTESTED,),
        )
        for name, result in shown.items()
    ]
    exports = {
        "results.json": to_json(plan),
        "results.csv": csv_text(plan_records(plan)),
        "results.md": markdown_document(*documents),
        "results.tex": latex_document(*documents),
        "results.rtf": rtf_document(*documents),
    }
    if shown:
        exports["ard.csv"] = csv_text(
            [
                {**record, "group6": "endpoint", "group6_level": name}
                for name, result in shown.items()
                for record in statistics_of(result).long()
            ]
        )
    files = {name: text.encode() for name, text in exports.items()}
    arms = list(dict.fromkeys(arm for result in shown.values() for arm in all_arms(result)))
    pictures = {name: _pictures(result, own_files[name], arms) for name, result in shown.items()}
    files["report.html"] = html_page(plan_document(plan, folders, pictures))
    for name, own in own_files.items():
        files |= {f"{folders[name]}/{file}": own[file] for file in own if file != PICTURES}
    return files


def _pictures(result: Result, own: Mapping[str, bytes], arms: list[str]) -> dict[str, Picture]:
    """Reuse the endpoint's own pictures, unless its arms take other colours among all `arms`."""
    own_arms = list(all_arms(result))
    if PICTURES in own and own_arms == arms[: len(own_arms)]:
        return endpoint_pictures(own)
    from nami_cli.report.fit.figures.plots import endpoint_plots, pictures_of

    return pictures_of(endpoint_plots(result, arms))
