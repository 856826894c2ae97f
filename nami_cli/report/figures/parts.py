"""Axes, labels and each arm's look. Figures are laid out by hand, which is quicker to draw."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import (
    FixedFormatter,
    FixedLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
)

from nami_cli.report import numbers
from nami_cli.report.figures.lettering import extent
from nami_cli.report.figures.ruler import UntickedAxes, rule
from nami_cli.report.figures.style import DASHES, MARKERS, PALETTE, WIDTH
from nami_cli.report.text import one_line

MOST_ROWS = 20
# In inches: what an axes needs on each side for its labels, and a line of the legend.
_LEFT, _RIGHT, _ABOVE, _BELOW, _LEGEND_LINE = 0.68, 0.14, 0.32, 0.5, 0.2
_MOST_LEVEL_TICKS = 8


class Sheet:
    """A figure with rows of axes that are each `height` inches high, over a legend.

    `below` is further room under each row.
    """

    def __init__(
        self,
        rows: int,
        height: float,
        legend: Sequence[str] = (),
        *,
        width: float = WIDTH,
        below: float = 0.0,
    ) -> None:
        self._width, self._below = width, _BELOW + below
        self._labels = [truncated(label, 2.4) for label in legend]
        widest = max(map(inches, self._labels), default=0) + 0.65
        self._columns = max(1, min(len(legend), int(width / widest)))
        lines = -(-len(legend) // self._columns)
        self._height, self._pitch = height, _ABOVE + height + self._below
        self._total = rows * self._pitch + (lines * _LEGEND_LINE + 0.08 if legend else 0)
        self.figure = Figure(figsize=(width, self._total))

    def axes(
        self,
        row: int = 0,
        column: int = 0,
        columns: int = 1,
        names: Sequence[str] = (),
        left: float = _LEFT,
    ) -> Axes:
        """With `names`, the y axis lists them from the top, at 0, 1, 2 and so on."""
        cell = self._width / columns
        labels = [truncated(name, 2.2 if cell == WIDTH else 1.55) for name in names]
        left = max(map(inches, labels)) + 0.2 if labels else left
        bottom = self._total - (row + 1) * self._pitch + self._below
        axes = self.figure.add_axes((
            (column * cell + left) / self._width,
            bottom / self._total,
            (cell - left - _RIGHT) / self._width,
            self._height / self._total,
        ), axes_class=UntickedAxes)  # fmt: skip
        axes.xaxis.set_major_locator(MaxNLocator(4 if columns > 1 else 8, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        if labels:
            axes.yaxis.set_major_locator(FixedLocator(range(len(labels))))
            axes.yaxis.set_major_formatter(FixedFormatter(labels))
            axes.set_ylim(len(labels) - 0.5, -0.5)
        rule(axes, names=bool(labels))
        return axes

    def finish(self, handles: Sequence[Any] = ()) -> Figure:
        if self._labels:
            self.figure.legend(
                handles, self._labels, loc="lower center", ncols=self._columns, borderaxespad=0.1
            )
        return self.figure


def inches(text: str) -> float:
    return extent(text, FontProperties(size=9))[0] / 72


def truncated(text: str, room: float) -> str:
    """Put a user's text on one line, and cut it to `room` inches."""
    text = one_line(text)
    width = inches(text)
    return text if width <= room else f"{text[: max(int(len(text) * room / width) - 1, 1)]}…"


def room(axes: Axes) -> float:
    return axes.bbox.width / axes.figure.dpi


def label(axes: Axes, title: str, x: str, y: str = "") -> None:
    axes.set_title(title, y=1, size=9)  # A given position saves matplotlib a search for one.
    axes.set_xlabel(truncated(x, room(axes) + 1.8 * _RIGHT))
    axes.set_ylabel(_on_two_lines(y, axes.bbox.height / axes.figure.dpi + _ABOVE + _BELOW / 2))


def _on_two_lines(text: str, room: float) -> str:
    """Break the text over two lines if it does not fit on one."""
    whole, cut = one_line(text), truncated(text, room)
    if cut == whole or (gap := cut.rfind(" ")) < 0:
        return cut
    return f"{whole[:gap]}\n{truncated(whole[gap + 1 :], room)}"


def with_p(title: str, p_value: float | None) -> str:
    return title if p_value is None else f"{title} ({numbers.p_phrase(p_value)})"


def part_of(shown: int, total: int) -> str:
    return f" ({shown} of {total})" if shown < total else ""


def colour(arm: int) -> str:
    return PALETTE[arm % len(PALETTE)]


def line_style(arm: int) -> dict[str, Any]:
    return {"color": colour(arm), "linestyle": DASHES[arm % len(DASHES)]}


def point_style(arm: int) -> dict[str, Any]:
    marker = MARKERS[arm % len(MARKERS)]
    return {"color": colour(arm), "marker": marker, "markersize": 4, "linestyle": "none"}


def dodge(index: int, count: int) -> float:
    """Return an offset that sets several series side by side within one unit."""
    return (index - (count - 1) / 2) * 0.6 / max(count, 2)


def value_axis(axes: Axes, x: Sequence[float], levels: Sequence[str], scale: str) -> None:
    """Label the x axis with a variable's levels, or with numbers on its scale."""
    if levels:
        shown = x[:: -(-len(x) // _MOST_LEVEL_TICKS)]
        each = 0.85 * room(axes) / len(shown)
        axes.set_xticks(shown, [truncated(levels[int(level)], each) for level in shown])
        axes.set_xlim(min(x) - 0.5, max(x) + 0.5)
    elif scale == "log":
        axes.set_xscale("log")
        span = max(x) / min(x)
        steps = LogLocator(subs=(1, 2, 5) if span < 300 else (1,), numticks=6)
        axes.xaxis.set_major_locator(steps if span > 5 else MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
