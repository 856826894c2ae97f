"""An axis drawn with three artists, where matplotlib makes five for every tick.

Ticks took most of a figure's time. The limits, places and words still come from the axis itself.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from nami_cli.report.figures.lettering import extent
from nami_cli.report.figures.style import INK, MUTED

# In points, which are the units of `images`.
_TICK, _GAP, _STROKE = 3.5, 3.5, 0.8


class UntickedAxes(Axes):
    """Axes for `rule`. They never make the ticks that matplotlib would, and that nobody sees."""

    def _init_axis(self) -> None:
        super()._init_axis()  # type: ignore[misc]
        for axis in (self.xaxis, self.yaxis):
            vars(axis).update(set_tick_params=_none, set_clip_path=_none, get_major_ticks=_none)


def _none(*_: object, **__: object) -> list[Any]:
    return []


def rule(axes: Axes, *, y: bool = True, names: bool = False) -> None:
    """Rulers in place of the axes' own ticks. With `names`, y has dark words and no marks.

    They ignore `tick_params`, `grid` and minor ticks, and a layout engine leaves them no room.
    """
    for spine in axes.spines.values():
        spine.set_position(("outward", 0))  # Otherwise it is placed with the first tick.
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)
    axes.patch.set_visible(False)  # White on white.
    axes.add_artist(_Below(axes.xaxis, _TICK, MUTED))
    if y:
        axes.add_artist(_Beside(axes.yaxis, *((0, INK) if names else (_TICK, MUTED))))


class _Ruler(Artist):
    zorder = 1.5  # Over patches and under lines, as an axis is.

    def __init__(self, axis: Axis, tick: float, colour: str) -> None:
        super().__init__()
        self._axis, self._tick, self._colour = axis, tick, colour

    def _ticks(self) -> Iterator[tuple[float, str]]:
        """Return each visible tick's place along the axis, from 0 to 1, and its label."""
        values = self._axis.get_majorticklocs()
        words = self._axis.get_major_formatter().format_ticks(list(values))
        scaled = self._axis.get_transform().transform(np.r_[self._axis.get_view_interval(), values])
        shares = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])
        return (each for each in zip(shares, words, strict=True) if -1e-10 <= each[0] <= 1 + 1e-10)

    def _own(self, artist: Artist) -> None:
        artist.set_figure(self._axis.axes.figure)
        artist.set_transform(IdentityTransform())

    def _mark(self, renderer: RendererBase, x: list[float], y: list[float], marker: Any) -> None:
        if self._tick:
            marks = Line2D(x, y, linestyle="none", color=MUTED, marker=marker)
            marks.set_markersize(self._tick)
            marks.set_markeredgewidth(_STROKE)
            self._own(marks)
            marks.draw(renderer)

    def _pen(self, across: Any, down: Any) -> Text:
        pen = Text(color=self._colour, horizontalalignment=across, verticalalignment=down)
        self._own(pen)
        return pen

    def _write_offset(
        self, renderer: RendererBase, place: tuple[float, float], across: Any, down: Any
    ) -> None:
        """Write the offset or factor that the tick labels leave out, such as `1e6`."""
        if offset := self._axis.get_major_formatter().get_offset():
            _write(renderer, self._pen(across, down), place, offset)


class _Below(_Ruler):
    def draw(self, renderer: RendererBase) -> None:
        left, edge, width, _ = self._axis.axes.bbox.bounds
        ticks = [(left + share * width, words) for share, words in self._ticks()]
        self._mark(renderer, [x for x, _ in ticks], [edge] * len(ticks), TICKDOWN)
        pen = self._pen("center", "top")
        for x, words in ticks:
            _write(renderer, pen, (x, edge - self._tick - _GAP), words)
        foot = pen.get_window_extent(renderer).y0 if ticks else edge
        self._write_offset(renderer, (left + width, foot - 3), "right", "top")
        self._axis.label.set_y(foot - self._axis.labelpad)
        self._axis.label.draw(renderer)


class _Beside(_Ruler):
    def draw(self, renderer: RendererBase) -> None:
        edge, bottom, _, height = self._axis.axes.bbox.bounds
        ticks = [(bottom + share * height, words) for share, words in self._ticks()]
        self._mark(renderer, [edge] * len(ticks), [y for y, _ in ticks], TICKLEFT)
        pen, right = self._pen("right", "center_baseline"), edge - self._tick - _GAP
        for y, words in ticks:
            _write(renderer, pen, (right, y), words)
        font = pen.get_fontproperties()
        left = min((right - extent(words, font)[0] for _, words in ticks), default=edge)
        self._write_offset(renderer, (edge, bottom + height + 3), "left", "baseline")
        self._axis.label.set_x(left - self._axis.labelpad)
        self._axis.label.draw(renderer)


def _write(renderer: RendererBase, pen: Text, place: tuple[float, float], words: str) -> None:
    pen.set_position(place)
    pen.set_text(words)
    pen.draw(renderer)
