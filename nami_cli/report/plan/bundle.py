"""Everything that `nami plan --out` writes."""

import pickle
from collections.abc import Mapping

from nami_cli.report.document import Picture
from nami_cli.report.fit.bundle import PICTURES, Skip, study_files
from nami_cli.report.fit.phrases import all_arms
from nami_cli.report.fit.statistics import statistics_of
from nami_cli.report.formats.html import html_page
from nami_cli.report.formats.markdown import markdown_document
from nami_cli.report.formats.records import csv_text
from nami_cli.report.plan.page import plan_page
from nami_cli.report.plan.study import plan_report
from nami_cli.report.plan.summary import plan_records
from nami_cli.results.analysis import Result
from nami_cli.results.plan import PlanResult
from nami_cli.results.serialise import to_json


def plan_files(
    plan: PlanResult,
    folders: Mapping[str, str],
    own_files: Mapping[str, Mapping[str, bytes]],
    skip: Skip = frozenset(),
) -> dict[str, bytes]:
    """Return the plan's files, with each endpoint's `own_files` in its folder.

    An endpoint that has no files appears only in the summary.
    """
    shown = {name: result for name, result in plan.analysed.items() if own_files[name]}
    arms = list(dict.fromkeys(arm for result in shown.values() for arm in all_arms(result)))
    pictures = {name: _pictures(own, own_files[name], arms, skip) for name, own in shown.items()}
    report = plan_report(plan, pictures)
    exports = {
        "results.json": to_json(plan),
        "results.csv": csv_text(plan_records(plan)),
        "results.md": markdown_document(report),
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
    files |= study_files(report, word="docx" not in skip)
    files["report.html"] = html_page(plan_page(plan, report, [folders[name] for name in shown]))
    for name, own in own_files.items():
        files |= {f"{folders[name]}/{file}": own[file] for file in own if file != PICTURES}
    return files


def _pictures(
    result: Result, own: Mapping[str, bytes], arms: list[str], skip: Skip
) -> dict[str, Picture]:
    """Reuse the endpoint's own pictures, unless its arms take other colours among all `arms`."""
    own_arms = list(all_arms(result))
    if PICTURES in own and own_arms == arms[: len(own_arms)]:
        return pickle.loads(own[PICTURES])
    from nami_cli.report.fit.figures.plots import endpoint_plots, pictures_of

    return pictures_of(endpoint_plots(result, arms), pixels="docx" not in skip)
