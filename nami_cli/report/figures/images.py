"""A figure as SVG and PNG, from one pass over its artists, with the same bytes on every run."""

import io
from collections.abc import Mapping
from typing import Any

from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, Transform

from nami_cli.report.document import Picture
from nami_cli.report.figures.lettering import extent, outline
from nami_cli.report.figures.png import png_bytes
from nami_cli.report.figures.style import styled
from nami_cli.report.stamp import stamp

_POINTS_PER_INCH = 72
_DPI = 150
_ZOOM = _DPI / _POINTS_PER_INCH
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def draw(
    figure: Figure,
    alt: str,
    caption: str = "",
    narrow: Figure | None = None,
    *,
    pixels: bool = True,
) -> Picture:
    """Without `pixels`, the picture's PNG is empty."""
    # A size that is whole but for rounding error keeps its last pixel.
    width, height = (int(inches * _DPI + 1e-8) for inches in figure.get_size_inches())
    raster = RendererAgg(width, height, _DPI) if pixels else None
    svg = _draw(figure, raster)
    png = png_bytes(raster.buffer_rgba(), _DPI) if raster else b""
    narrow_svg = svg_bytes(narrow) if narrow else None
    return Picture(svg=svg, png=png, alt=alt, caption=caption, narrow=narrow_svg)


def picture_files(pictures: Mapping[str, Picture], *, png: bool = True) -> dict[str, bytes]:
    """Return `figures/NAME.svg` and `figures/NAME.png` for each named picture."""
    return {
        f"figures/{name}.{suffix}": content
        for name, picture in pictures.items()
        for suffix, content in (("svg", picture.svg), ("png", picture.png))
        if png or suffix == "svg"
    }


def figure_files(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """Return the files of figures that no document shows."""
    return picture_files({name: draw(figure, name) for name, figure in figures.items()})


def svg_bytes(figure: Figure) -> bytes:
    return _draw(figure, None)


@styled()
def _draw(figure: Figure, raster: RendererAgg | None) -> bytes:
    """Return the SVG, and draw the same strokes on `raster` if it is given."""
    figure.set_dpi(_POINTS_PER_INCH)
    if stamp():
        figure.text(0.5, 0.5, stamp(), size=30, alpha=0.2, rotation=12, ha="center", va="center")
    text = io.StringIO()
    width, height = figure.bbox.size
    vector = RendererSVG(width, height, text, metadata=_NO_METADATA)
    both = _VectorAndRaster(vector, raster)
    figure.draw(both)
    both.raster = None  # Texts keep their renderer, and would keep its megabytes of pixels.
    vector.finalize()
    return text.getvalue().encode()


class _VectorAndRaster(RendererBase):
    """Works in points, as the SVG does, and repeats each stroke in pixels.

    It has what nami's figures use: no images, no mathematics, and clipping only to rectangles.
    """

    def __init__(self, vector: RendererSVG, raster: RendererAgg | None) -> None:
        super().__init__()
        self._vector, self.raster = vector, raster

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._vector.get_canvas_width_height()

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: object
    ) -> tuple[float, float, float]:
        return extent(s, prop.copy())

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        self._vector.draw_path(gc, path, transform, rgbFace)
        if self.raster:
            self.raster.draw_path(_zoomed_clip(gc), path, _zoomed(transform), rgbFace)

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Any = None,
    ) -> None:
        self._vector.draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)
        if self.raster:
            self.raster.draw_markers(
                _zoomed_clip(gc), marker_path, _zoomed(marker_trans), path, _zoomed(trans), rgbFace
            )

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """Here `y` counts from the top. Filling a kept outline is quicker than Agg's own text."""
        self._vector.draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        if self.raster:
            pen = _zoomed_clip(gc)
            pen.set_linewidth(0)
            pen.set_snap(False)
            place = Affine2D().rotate_deg(angle).translate(x, self._vector.height - y).scale(_ZOOM)
            self.raster.draw_path(pen, outline(s, prop.copy()), place, gc.get_rgb())


def _zoomed(transform: Transform) -> Transform:
    return Affine2D(transform.get_matrix()).scale(_ZOOM)


def _zoomed_clip(gc: GraphicsContextBase) -> GraphicsContextBase:
    """Copy `gc` with its clipping in pixels. Widths and dashes stay in points."""
    copy = GraphicsContextBase()
    copy.copy_properties(gc)
    if (clip := gc.get_clip_rectangle()) is not None:
        copy.set_clip_rectangle(Bbox(clip.get_points() * _ZOOM))
    return copy
