"""The summary files, figures and page that `nami simulate --out` writes."""

from nami_cli.report import numbers
from nami_cli.report.document import Document, Facts, PageSection
from nami_cli.report.figures.images import draw, picture_files
from nami_cli.report.formats.html import html_page
from nami_cli.report.formats.records import csv_text
from nami_cli.report.simulate.document import simulation_document, summary_records
from nami_cli.report.simulate.figures import simulation_figures
from nami_cli.results.serialise import to_json
from nami_cli.results.simulation import Simulation

_ALT = "{} of each method in each cell, as in the tables below"
_CAPTIONS = {
    "size": "How often a true null is rejected. The line is the nominal size.",
    "power": "How often the effect is found. Read it beside the size: a liberal test gains power.",
    "coverage": "How often the interval holds the true effect. The line is the nominal level.",
    "bias": "The mean estimate less the true effect.",
    "precision": "The standard deviation of the estimates. LTM's is on its own, conditional scale.",
}


def simulation_files(simulation: Simulation) -> dict[str, bytes]:
    pictures = {
        name: draw(figure, _ALT.format(name.capitalize()), _CAPTIONS[name])
        for name, figure in simulation_figures(simulation).items()
    }
    facts = {
        "Cells": str(len(simulation.cells)),
        "Simulated trials": numbers.count(sum(cell.trials for cell in simulation.cells)),
        "Seed": str(simulation.seed),
    }
    summary = simulation_document(simulation)
    page = Document(
        title=summary.title,
        kind="Simulation study",
        lead=[Facts(list(facts.items()))],
        body=[
            *(PageSection(name.capitalize(), [picture]) for name, picture in pictures.items()),
            PageSection("Cells", [*summary.lead, *summary.body]),
        ],
    )
    return picture_files(pictures) | {
        "report.html": html_page(page),
        "results.json": to_json(simulation).encode(),
        "summary.csv": csv_text(summary_records(simulation)).encode(),
    }
