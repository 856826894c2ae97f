"""A forest plot: labelled intervals with their numbers as text, one axis to a panel."""

import math
import statistics
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

from nami_cli.report import numbers
from nami_cli.report.figures.lettering import extent
from nami_cli.report.figures.parts import colour
from nami_cli.report.figures.ruler import UntickedAxes, rule
from nami_cli.report.figures.style import INK, MUTED, WIDTH, styled
from nami_cli.report.text import one_line

# Lengths are in inches.
_NARROW_WIDTH = 3.7
_EDGE = 0.08
_GUTTER = 0.2
_ROW = 0.27
_LINE = 0.17
_AXIS = 0.62
_LONGEST_LABEL = 32  # Characters, after which a label wraps.
_LONGEST_NARROW_LABEL = 24
_FURTHEST_END = 3  # From any estimate, in widths of the typical interval. Beyond it is an arrow.

_MARKS: dict[str, dict[str, Any]] = {
    "plain": {"marker": "s", "color": INK, "markersize": 5.5},
    "strong": {"marker": "D", "color": INK, "markersize": 6.5},
    "hollow": {"marker": "o", "color": MUTED, "markersize": 6, "markerfacecolor": "white"},
}


@dataclass(frozen=True, slots=True, kw_only=True)
class ForestRow:
    """The numbers are on the estimate's scale, so logarithms in a panel of ratios.

    A row with neither an estimate nor `text` is a heading for the rows after it, and may have a
    `remark`. `arm` is the place of the row's arm among all, which gives it that arm's colour.
    """

    label: str
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    text: str = ""
    mark: Literal["plain", "strong", "hollow"] = "plain"
    counts: str = ""
    remark: str = ""
    arm: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ForestPanel:
    """Rows on one scale. With `ratio` the axis is logarithmic and labelled in ratios.

    `heading` stands over the rows' text. Panels with the same `axis_label` share their limits.
    """

    title: str
    heading: str
    axis_label: str
    ratio: bool
    rows: tuple[ForestRow, ...]
    margins: tuple[float, ...] = ()
    null: float = 0.0
    counts_heading: str = ""


@styled()
def forest_plot(panels: Sequence[ForestPanel], *, narrow: bool = False) -> Figure:
    """Plot the panels. With `narrow`, for a phone, each row's text stands above its interval."""
    width = _NARROW_WIDTH if narrow else WIDTH
    rows = [row for panel in panels for row in panel.rows]
    left, right = 3 * _EDGE, width - 3 * _EDGE
    if not narrow:
        labels = [line for row in rows if row.text for line in _label(row).splitlines()]
        texts = [*(row.text for row in rows), *(panel.heading for panel in panels)]
        counts = [*(row.counts for row in rows), *(panel.counts_heading for panel in panels)]
        left, right = _EDGE + _widest(labels) + _GUTTER, width - _EDGE - _widest(texts) - _GUTTER
        left += _widest(counts) + _GUTTER if any(counts) else 0

    titles = [_wrap(panel.title, 44 if narrow else 84) for panel in panels]
    tops = [_LINE * (title.count("\n") + 2) + _EDGE for title in titles]
    bodies = [sum(_height(row, narrow) for row in panel.rows) for panel in panels]
    height = sum(tops) + sum(bodies) + _AXIS * len(panels)
    figure = Figure(figsize=(width, height))

    def write(x: float, y: float, text: str, **style: Any) -> None:
        if text:
            figure.text(x / width, y / height, text, **{"va": "center", **style})

    y = height
    for panel, title, top, body in zip(panels, titles, tops, bodies, strict=True):
        write(_EDGE, y - _EDGE, title, va="top", weight="bold")
        y -= top
        if not (narrow and panel.margins):  # There the margins' values need the line.
            write(width - _EDGE, y + _LINE / 2, panel.heading, ha="right", color=MUTED, size=8)
        if not narrow:
            place = (left - _GUTTER, y + _LINE / 2)
            write(*place, panel.counts_heading, ha="right", color=MUTED, size=8)
        axes = figure.add_axes(
            (left / width, (y - body) / height, (right - left) / width, body / height),
            axes_class=UntickedAxes,
        )
        axes.set_ylim(y - body, y)
        _draw_axis(axes, panel, _limits([p for p in panels if p.axis_label == panel.axis_label]))
        for row in panel.rows:
            space = _height(row, narrow)
            middle = y - (space - (_LINE if narrow and row.text else 0)) / 2
            style: dict[str, Any] = {"weight": "bold" if row.mark == "strong" else "normal"}
            if narrow or not row.text:
                style["bbox"] = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            style["style"] = "normal" if row.text else "italic"
            write(_EDGE, middle, _label(row, narrow), **style)
            write(width - _EDGE, middle, row.text or row.remark, ha="right", **style)
            if not narrow:
                write(left - _GUTTER, middle, row.counts, ha="right", **style)
            _draw_interval(axes, row, y - space + _LINE * 0.7 if narrow else middle)
            y -= space
        y -= _AXIS
    return figure


def _wrap(text: str, characters: int) -> str:
    return textwrap.fill(one_line(text), characters, max_lines=3, placeholder="…")


def _label(row: ForestRow, narrow: bool = False) -> str:
    """A narrow plot has no column for the counts, so they follow the label."""
    if not narrow:
        return _wrap(row.label, _LONGEST_LABEL)
    label = _wrap(row.label, _LONGEST_NARROW_LABEL)
    return f"{label}\n{row.counts}" if row.counts else label


def _height(row: ForestRow, narrow: bool) -> float:
    return _ROW + _LINE * (_label(row, narrow).count("\n") + bool(narrow and row.text))


def _widest(texts: Sequence[str]) -> float:
    font = FontProperties(weight="bold")
    points = (extent(text, font)[0] for text in texts)
    return min(max(points, default=0) / 72, 0.36 * WIDTH)


def _limits(panels: Sequence[ForestPanel]) -> tuple[float, float]:
    values = [mark for panel in panels for mark in (panel.null, *panel.margins)]
    rows = [row for panel in panels for row in panel.rows]
    values += [row.estimate for row in rows if row.estimate is not None]
    ends = [[x for x in (row.low, row.high) if x is not None and math.isfinite(x)] for row in rows]
    widths = [pair[1] - pair[0] for pair in ends if len(pair) == 2]
    reach = _FURTHEST_END * statistics.median(widths) if widths else math.inf
    least, most = min(values) - reach, max(values) + reach
    values += [end for pair in ends for end in pair if least <= end <= most]
    pad = 0.07 * (max(values) - min(values)) or 1.0
    # An interval that is open on one side needs room to show.
    below = any(row.low is None and row.high is not None for row in rows)
    above = any(row.high is None and row.low is not None for row in rows)
    return min(values) - pad * (5 if below else 1), max(values) + pad * (5 if above else 1)


def _draw_axis(axes: Axes, panel: ForestPanel, limits: tuple[float, float]) -> None:
    axes.set_xlim(*limits)
    rule(axes, y=False)
    axes.spines["left"].set_visible(False)
    axes.set_xlabel(one_line(panel.axis_label) + (" (log scale)" if panel.ratio else ""))
    if panel.ratio:
        ticks = ratio_ticks(*limits)
        axes.set_xticks([math.log(tick) for tick in ticks], [f"{tick:g}" for tick in ticks])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.axvline(panel.null, color=MUTED, linewidth=0.9, gid="null")
    # Set outwards, the values of two close margins do not collide.
    sides = ("right", "left") if len(panel.margins) == 2 else ("center",) * len(panel.margins)
    for margin, side in zip(sorted(panel.margins), sides, strict=True):
        axes.axvline(margin, color=INK, linewidth=1.1, linestyle=(0, (4, 2)))
        shown = numbers.significant(math.exp(margin) if panel.ratio else margin)
        place = axes.get_xaxis_transform()
        axes.text(margin, 1, shown, transform=place, ha=side, va="bottom", size=8)


def ratio_ticks(low: float, high: float) -> list[float]:
    """Return round ratios for the ticks of an axis whose ends are the logarithms given."""
    low, high = max(low, -numbers.LARGEST_LOG), min(high, numbers.LARGEST_LOG)
    if high - low < math.log(4):
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(math.exp(low), math.exp(high))
        return [float(tick) for tick in ticks if tick > 0 and low <= math.log(tick) <= high]
    decades = (high - low) / math.log(10)
    leads = (1, 1.5, 2, 3, 5, 7) if decades < 0.9 else (1, 2, 5) if decades < 2.4 else (1,)
    powers = range(math.floor(low / math.log(10)), math.floor(high / math.log(10)) + 1)
    ticks = [lead * 10.0**p for p in powers if p % math.ceil(decades / 5) == 0 for lead in leads]
    return [tick for tick in ticks if low <= math.log(tick) <= high]


def _draw_interval(axes: Axes, row: ForestRow, y: float) -> None:
    mark = dict(_MARKS[row.mark])
    if row.arm is not None:
        mark["color"] = colour(row.arm)
    if row.low is not None or row.high is not None:
        # An end that is open or far off runs to the edge, where an arrow says so.
        ends, (least, most) = [], axes.get_xlim()
        for end, edge, arrow in zip((row.low, row.high), axes.get_xlim(), "<>", strict=True):
            ends.append(end if end is not None and least < end < most else edge)
            if ends[-1] == edge:
                axes.plot(edge, y, marker=arrow, color=mark["color"], clip_on=False)
        axes.plot(ends, [y, y], color=mark["color"], linewidth=1.6, solid_capstyle="butt")
    if row.estimate is not None:  # An infinite one has only its interval.
        axes.plot(row.estimate, y, **mark)
