"""nami's one pass and its rulers, against matplotlib's own `savefig` and ticks."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import uniform_filter

from nami_cli.report.figures.images import figure_files, svg_bytes
from nami_cli.report.figures.png import png_bytes
from nami_cli.report.figures.ruler import UntickedAxes, rule
from nami_cli.report.figures.style import styled


def chart(kind=Axes, **settings) -> Figure:
    figure = Figure(figsize=(4, 2.8))
    axes = figure.add_axes((0.2, 0.2, 0.7, 0.7), axes_class=kind)
    axes.plot([1, 4, 30], [2, 9, 3], "o--", label="Clipped")
    axes.fill_between([1, 4, 30], [1, 2, 1], [3, 5, 4], alpha=0.3)
    axes.set(**{"xlim": (0.5, 12), "ylim": (1, 10), "xlabel": "Time", "ylabel": "Two\nlines"})
    axes.set(**settings)
    axes.legend(loc="upper right")
    return figure


def places(svg: bytes) -> list[tuple[str, float, float]]:
    found = []
    for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text"):
        moved = text.get("transform").partition("(")[2].partition(")")[0].split()
        found.append((text.text, *(round(float(each), 2) for each in moved[-2:])))
    return sorted(found)


def test_a_png_holds_its_pixels_and_its_density():
    pixels = np.random.default_rng(0).integers(256, size=(5, 7, 4), dtype=np.uint8)
    content = png_bytes(pixels.data, 150)
    Image.open(io.BytesIO(content)).verify()
    image = Image.open(io.BytesIO(content))
    assert np.array_equal(image, pixels)
    assert image.info["dpi"] == pytest.approx((150, 150), abs=0.02)


@styled()
def test_one_pass_gives_the_images_that_two_would():
    files, svg, png = figure_files({"a": chart()}), io.BytesIO(), io.BytesIO()
    chart().savefig(svg, format="svg")
    chart().savefig(png, format="png", dpi=150)
    assert places(files["figures/a.svg"]) == places(svg.getvalue())
    ours, theirs = (
        np.asarray(Image.open(file).convert("L"), float)
        for file in (io.BytesIO(files["figures/a.png"]), png)
    )
    # Letters may lie a pixel apart, so compare the ink in each neighbourhood.
    assert np.abs(uniform_filter(ours - theirs, 15)).max() < 25


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"xlim": (12, 0), "ylim": (0.3, -0.3)},
        {"xlim": (0, 3e7), "ylim": (1e6 + 1, 1e6 + 2)},
        {"xticks": [1, 2, 9], "xticklabels": ["a", "b", "c"], "yticks": []},
    ],
)
@styled()
def test_a_ruler_writes_what_ticks_would_and_where(settings):
    ruled = chart(**settings)
    rule(ruled.axes[0])
    assert places(svg_bytes(ruled)) == places(svg_bytes(chart(**settings)))


@pytest.mark.parametrize("scale", ["log", "symlog"])
@styled()
def test_a_ruler_follows_the_scale(scale):
    ruled, plain = (chart(yscale=scale, ylim=(1, 2000)) for _ in range(2))
    for figure in (ruled, plain):
        figure.axes[0].yaxis.set_major_formatter("{x:g}")
        figure.axes[0].minorticks_off()
    rule(ruled.axes[0])
    assert places(svg_bytes(ruled)) == places(svg_bytes(plain))


@pytest.mark.filterwarnings("error")
@styled()
def test_text_without_ink_leaves_the_png_white():
    figure = Figure(figsize=(1, 1))
    figure.text(0.5, 0.5, " \n\n ")
    assert np.min(Image.open(io.BytesIO(figure_files({"a": figure})["figures/a.png"]))) == 255


@styled()
def test_axes_without_ticks_are_drawn_as_any_others():
    plain, unticked = chart(), chart(UntickedAxes)
    for figure in (plain, unticked):
        rule(figure.axes[0])
        figure.axes[0].set_xticks([1, 5], ["One", "Five"])
    assert svg_bytes(unticked) == svg_bytes(plain)
