"""The two values that every export is a view of: the document tree and the table of statistics."""

from dataclasses import replace
from io import BytesIO, StringIO
from zipfile import ZipFile

import numpy as np
import pytest

from nami_cli.report.document import (
    Badge,
    Bullets,
    Document,
    Facts,
    Hyperlink,
    Message,
    PageSection,
    Paragraph,
    Picture,
    SideBySide,
    flattened,
)
from nami_cli.report.figures.png import png_bytes
from nami_cli.report.fit import statistics
from nami_cli.report.fit.bundle import render_bundle
from nami_cli.report.formats.console import make_console, print_document
from nami_cli.report.formats.html import html_fragment, html_page
from nami_cli.report.formats.latex import latex_document
from nami_cli.report.formats.markdown import markdown_document
from nami_cli.report.formats.rtf import rtf_document
from nami_cli.report.formats.word import word_document
from nami_cli.report.statistics import Entry, Key
from nami_cli.report.table import Table
from tests.report.files import read_csv
from tests.report.handmade import two_arms


def tree(text) -> Document:
    """Every kind of block and span, in every part of a document. `text` makes each text."""

    def table():
        return Table(title=text(), header=(text(), text()), rows=((text(), text()),))

    picture = Picture(
        svg=b"<svg/>", png=png_bytes(np.zeros((1, 1, 4), np.uint8).data, 72), alt="A figure"
    )
    nested = PageSection("Heading", [text(), SideBySide([table()], picture), picture])
    return Document(
        title=text(),
        endpoint=text(),
        population=text(),
        lead=[Paragraph((text(), " ", Hyperlink(text(), "#a"), " ", Badge(text())), "finding")],
        body=[table(), PageSection("Heading", [Facts([(text(), text())]), nested], "a")],
        remarks=((text(), (text(),)),),
        closing=[Bullets([Message(text())])],
        appendix=[PageSection("Heading", [Paragraph(text(), "listing"), table()])],
    )


def on_terminal(document):
    printed = StringIO()
    print_document(make_console(printed), document)
    return printed.getvalue()


def as_page(document):
    return html_page(document).decode()


def in_word(document):
    return ZipFile(BytesIO(word_document(document))).read("word/document.xml").decode()


@pytest.mark.parametrize(
    "render",
    [on_terminal, markdown_document, latex_document, rtf_document, as_page, html_fragment, in_word],
)
def test_no_format_drops_any_text(render):
    texts = []

    def text():
        texts.append(f"word{len(texts)}x")
        return texts[-1]

    rendered = render(tree(text))
    assert [each for each in texts if each not in rendered] == []


@pytest.mark.parametrize("render", [as_page, html_fragment])
def test_no_text_becomes_markup(render):
    rendered = render(tree(lambda: '"><u>`<u>`\x1b'))
    assert "<u>" not in rendered
    assert "\x1b" not in rendered


def test_without_headings_a_sections_opening_becomes_notes_of_its_first_table():
    table = Table(title="T", header=("a",), rows=(), notes=("Own.",))
    blocks = list(flattened([PageSection("S", ["Opening.", table, "After.", table])]))
    assert blocks == [replace(table, notes=("Opening.", "Own.")), "After.", table]


def test_a_new_producer_reaches_a_wide_table_and_the_results_data(monkeypatch):
    def doses(result):
        values = {"arm": "Drug", "unit": "mg", "mean": 54.5, "sd": None}
        yield Entry(Key(context="doses", arm="Drug"), values, {"mean": "mean", "sd": "SD"}, "doses")

    monkeypatch.setattr(statistics, "_PRODUCERS", (*statistics._PRODUCERS, doses))
    files = render_bundle(two_arms(), report=False)
    assert files["results-doses.csv"] == b"arm,unit,mean,sd\nDrug,mg,54.5,\n"
    (row,) = (row for row in read_csv(files["ard.csv"]) if row["context"] == "doses")
    assert (row["group1_level"], row["stat_label"], row["stat"]) == ("Drug", "Mean", "54.5")


def test_only_limits_and_p_values_are_nominal_whatever_the_arms_are_called():
    result = two_arms()
    rows = tuple(replace(row, control="Limited care") for row in result.results)
    table = replace(statistics.statistics_of(replace(result, results=rows)), has_looks=True)
    labels = {row["stat_name"]: row["stat_label"] for row in table.long()}
    nominal = {name for name, label in labels.items() if label.endswith("(nominal)")}
    assert "Limited care" in labels["estimate"]
    assert {"conf_low", "ratio_high", "p_value", "p_randomisation"} <= nominal
    assert not nominal & {"estimate", "ratio", "std_error", "conf_level", "precision_gain"}
