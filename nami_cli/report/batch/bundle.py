"""The summary files, forest plot and index page at the top of `nami batch --out`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from nami_cli.report import words
from nami_cli.report.batch import document as tables
from nami_cli.report.document import Bullets, Hyperlink, PageSection, Picture, Text
from nami_cli.report.formats.html import html_page
from nami_cli.report.formats.records import csv_text
from nami_cli.results.batch import Batch, ItemResult, MetaAnalysis, PooledEffect, PooledTrial
from nami_cli.results.effects import EFFECTS
from nami_cli.results.serialise import to_json

if TYPE_CHECKING:
    from nami_cli.report.figures.forest import ForestPanel

_FOREST_ALT = "Forest plot of the trials and the pooled effects, as in the tables below"


def batch_files(batch: Batch, *, png: bool = True) -> dict[str, bytes]:
    files = {
        "summary.json": to_json(batch).encode(),
        "summary.csv": csv_text(tables.summary_records(batch)).encode(),
    }
    pictures: dict[str, Picture] = {}
    if batch.pooled:  # Only then is matplotlib needed.
        from nami_cli.report.figures.forest import forest_plot
        from nami_cli.report.figures.images import draw, picture_files

        panels = [_panel(meta) for meta in batch.pooled]
        files["pooled.csv"] = csv_text(tables.pooled_records(batch)).encode()
        narrow = forest_plot(panels, narrow=True)
        pictures["forest"] = draw(forest_plot(panels), _FOREST_ALT, narrow=narrow)
        files |= picture_files(pictures, png=png)
    summary = tables.batch_document(batch)
    page = replace(
        summary,
        kind="Batch",
        body=[PageSection("Results", [*pictures.values(), *summary.body])] if summary.body else [],
        closing=[PageSection("Items", [Bullets([_item_link(item) for item in batch.items])])],
    )
    return files | {"index.html": html_page(page)}


def _item_link(item: ItemResult) -> Text:
    target = item.report or f"{item.name}/{'results.json' if item.results else 'error.txt'}"
    failed = " (failed)" if item.error else ""
    title = f"{item.title}; " if item.title else ""
    data = f" on {item.data}" if item.data else ""
    return (Hyperlink(item.name, target), f"{failed}: {title}{item.spec}{data}")


def _panel(meta: MetaAnalysis) -> "ForestPanel":
    from nami_cli.report.figures.forest import ForestPanel, ForestRow

    rows: dict[str, PooledTrial | PooledEffect]
    rows = {tables.trial_label(meta, trial): trial for trial in meta.trials}
    rows |= tables.pooled_rows(meta)
    return ForestPanel(
        title=tables.meta_title(meta),
        heading=tables.estimate_heading(tables.pooled_effect(meta), meta.level),
        axis_label=words.sentence_case(tables.pooled_effect(meta)),
        ratio=words.is_ratio(meta.effect),
        null=EFFECTS[meta.effect].null,
        rows=tuple(
            ForestRow(
                label=label,
                estimate=row.estimate,
                low=row.conf_low,
                high=row.conf_high,
                text=tables.estimate_text(meta.effect, row),
                mark="strong" if isinstance(row, PooledEffect) else "plain",
            )
            for label, row in rows.items()
        ),
    )
