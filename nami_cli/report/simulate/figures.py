"""A simulation's measures as dot plots: a band for each cell, and a mark for each method."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from nami_cli.report.figures.style import MARKERS, MUTED, PALETTE, RULE, WIDTH, styled
from nami_cli.report.simulate.document import analysis_name, describe, is_null
from nami_cli.report.text import one_line
from nami_cli.results.simulation import CellResult, Measure, Simulation

_PERCENT = 100
_MARK_INCHES = 0.09
_TALLEST_INCHES = 60


class _Band(NamedTuple):
    label: str
    marks: dict[str, Measure]
    target: float | None


def simulation_figures(simulation: Simulation) -> dict[str, Figure]:
    """Return the figures that the design has data for, by name."""
    cells = simulation.cells
    null = [cell for cell in cells if is_null(cell)]
    other = [cell for cell in cells if cell.settings.get("effect")]
    series = list(dict.fromkeys(name for cell in cells for name, _ in _marks(cell, "rejection")))
    plots = {
        "size": ("Size (%)", _PERCENT, _bands(null, "rejection", lambda cell: 1 - cell.level)),
        "power": ("Power (%)", _PERCENT, _bands(other, "rejection", lambda cell: None)),
        "coverage": ("Coverage (%)", _PERCENT, _bands(cells, "coverage", lambda cell: cell.level)),
        "bias": ("Bias", 1, _bands(cells, "bias", lambda cell: 0)),
        "precision": ("Empirical standard error", 1, _bands(cells, "empirical_se", lambda _: None)),
    }
    return {
        name: _dot_plot(bands, series, axis_label, scale)
        for name, (axis_label, scale, bands) in plots.items()
        if bands
    }


def _marks(cell: CellResult, measure: str) -> Iterator[tuple[str, Measure | None]]:
    for row in cell.results:
        yield analysis_name(cell, row), getattr(row, measure)
        if measure == "rejection" and row.randomisation_rejection:
            method = analysis_name(cell, row).replace(f" {row.interval}", "")
            yield f"{method} randomisation", row.randomisation_rejection


def _bands(
    cells: Sequence[CellResult], measure: str, target: Callable[[CellResult], float | None]
) -> list[_Band]:
    names = {name for cell in cells for name in cell.settings}
    varying = [
        name
        for name in names
        if len({cell.settings[name] for cell in cells if name in cell.settings}) > 1
    ]
    bands = []
    for cell in cells:
        label = one_line(f"{cell.cell}: {describe(cell.settings, varying or None)}")
        if marks := {name: value for name, value in _marks(cell, measure) if value}:
            bands.append(_Band(textwrap.fill(label, 36), marks, target(cell)))
    return bands


@styled()
def _dot_plot(bands: list[_Band], series: list[str], axis_label: str, scale: float) -> Figure:
    depths = [max(len(band.marks) + 1, 2 * band.label.count("\n") + 3) for band in bands]
    height = min(1.4 + _MARK_INCHES * sum(depths), _TALLEST_INCHES)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes = figure.add_subplot()
    points: dict[str, list[tuple[float, float, float]]] = {name: [] for name in series}
    top, middles = 0, []
    for band, depth in zip(bands, depths, strict=True):
        middles.append(top + depth / 2)
        for place, (name, measure) in enumerate(band.marks.items()):
            y = middles[-1] + place - (len(band.marks) - 1) / 2
            error = 2 * scale * (measure.monte_carlo_error or 0)
            points[name].append((scale * measure.value, y, error))
        if band.target is not None:
            axes.plot([scale * band.target] * 2, [top, top + depth], color=MUTED, linewidth=0.9)
        axes.axhline(top, color=RULE, linewidth=0.6)
        top += depth
    for index, name in enumerate(series):
        if points[name]:
            values, places, errors = zip(*points[name], strict=True)
            lap, look = divmod(index, len(PALETTE))
            axes.errorbar(
                values, places, xerr=errors, label=name, linestyle="none", elinewidth=1,
                color=PALETTE[look], marker=MARKERS[(look + lap // 2) % len(MARKERS)],
                markersize=4.5, markerfacecolor="white" if lap % 2 else PALETTE[look],
            )  # fmt: skip
    if scale == _PERCENT:
        low, high = axes.get_xlim()
        axes.set_xlim(max(low, -0.5), min(high, 100.5))
    axes.set_ylim(top, 0)
    axes.set_yticks(middles, [band.label for band in bands], size=8)
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", labeltop=height > 6)
    axes.set_xlabel(f"{axis_label}, with two Monte Carlo errors either side")
    figure.legend(loc="outside upper center", ncols=4, fontsize=8)
    return figure
