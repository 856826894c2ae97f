import math
from xml.etree import ElementTree

import matplotlib
import pytest

from nami_cli.report.figures.forest import ForestPanel, ForestRow, forest_plot
from nami_cli.report.figures.images import figure_files, svg_bytes
from nami_cli.report.fit.figures.forests import forest_panels
from nami_cli.results.analysis import Margins
from tests.report.handmade import HOSTILE_LABELS, effect, everything, two_arms


def texts(figure) -> list[str]:
    svg = ElementTree.fromstring(svg_bytes(figure))
    return [element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")]


def one_row(low, high, *, ratio=True):
    row = ForestRow(label="A", estimate=0.0, low=low, high=high, text="numbers")
    return forest_plot(
        [ForestPanel(title="T", heading="H", axis_label="X", ratio=ratio, rows=(row,))]
    )


def test_margins_are_drawn_only_on_the_scale_and_estimand_that_they_judge():
    result = two_arms(
        results=(
            effect("ltm", effect="cohens_d"),
            effect("nami", effect="cohens_d"),
            effect("standardisation", effect="mean_difference"),
        ),
        equivalence=Margins(effect="cohens_d", lower=-0.3, upper=None),
    )
    drawn = [([row.label for row in panel.rows], panel.margins) for panel in forest_panels(result)]
    assert drawn == [(["NAMI"], (-0.3,)), (["Standardisation"], ()), (["Linear regression"], ())]


def test_the_plot_has_the_null_line_the_margins_and_the_numbers():
    margins = Margins(effect="log_hazard_ratio", lower=math.log(0.8), upper=math.log(1.25))
    figure = forest_plot(forest_panels(two_arms(equivalence=margins)))
    drawn = [sorted(line.get_xdata()) for line in figure.axes[0].lines]
    for x in (0, margins.lower, margins.upper):
        assert [x, x] in drawn
    assert pytest.approx([math.log(0.5) - 0.392, math.log(0.5) + 0.392]) in drawn
    assert {"0.500 (0.338, 0.740)", "0.800", "1.25", "Hazard ratio (log scale)"} <= set(
        texts(figure)
    )


@pytest.mark.parametrize(
    ("low", "high"), [(-0.01, 0.02), (-0.7, 0.9), (0.0, 1.35), (-1, 3), (-9, 30), (-5e3, 5e3)]
)
def test_each_ratio_tick_stands_at_its_logarithm(low, high):
    (axes,) = one_row(low, high).axes
    labels = list(map(float, axes.xaxis.get_major_formatter().format_ticks(axes.get_xticks())))
    assert 2 <= len(labels) <= 8
    assert 1 in labels
    assert list(axes.get_xticks()) == pytest.approx([math.log(label) for label in labels])


def test_an_open_end_runs_to_the_edge():
    (axes,) = one_row(-1.0, None, ratio=False).axes
    assert [-1.0, axes.get_xlim()[1]] in [list(line.get_xdata()) for line in axes.lines]


@pytest.mark.filterwarnings("error")
def test_labels_stay_text_in_a_figure():
    figure = forest_plot(forest_panels(everything((*HOSTILE_LABELS[:5], "治療\x00"))))
    assert {"arm =1+1", *HOSTILE_LABELS[1:5], "治療\\x00"} <= set(texts(figure))
    assert figure_files({"a": figure})["figures/a.png"].startswith(b"\x89PNG")


def test_the_bytes_do_not_depend_on_the_run_or_on_a_users_settings():
    first = figure_files({"forest": one_row(-1, 1)})
    with matplotlib.rc_context({"font.size": 20, "figure.facecolor": "red", "text.usetex": True}):
        assert figure_files({"forest": one_row(-1, 1)}) == first


def test_an_infinite_estimate_is_drawn_as_its_open_interval():
    row = ForestRow(label="Vaccine", high=-1.2, text="0 (0, 0.3)")
    panel = ForestPanel(title="", heading="", axis_label="Risk ratio", ratio=True, rows=(row,))
    (axes,) = forest_plot([panel]).axes
    assert [axes.get_xlim()[0], -1.2] in [list(line.get_xdata()) for line in axes.lines]
