"""Each covariate's free term beside NAMI's monotone one: overall, and in each arm."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nami_cli.report.figures import parts
from nami_cli.report.figures.style import INK, MUTED
from nami_cli.results.diagnostics import CopulaDetails, CopulaTerm, Diagnostics, Smooth

MOST_TERMS = 3


def drawable(details: CopulaDetails) -> list[CopulaTerm]:
    return [term for term in details.terms if term.smooths]


def copula_figure(shown: Sequence[CopulaTerm], diagnostics: Diagnostics) -> Figure | None:
    arms = diagnostics.arms
    if not shown:
        return None
    legend = ["NAMI's term", "Free, 95% band", *arms]
    sheet = parts.Sheet(len(shown), 1.9 if len(shown) == 1 else 1.35, legend)
    for row, term in enumerate(shown):
        overall, by_arm = sheet.axes(row, 0, 2), sheet.axes(row, 1, 2)
        for smooth in term.smooths:
            _draw(overall if smooth.arm is None else by_arm, term, smooth, arms)
        # An arm's band can be vast where it has no patients, so the curves set the range.
        first = term.smooths[0]
        heights = [*term.nami, *first.low, *first.high, *(y for s in term.smooths for y in s.y)]
        spare = 0.15 * (max(heights) - min(heights)) + 0.05
        for axes in (overall, by_arm):
            (nami,) = axes.plot(term.x, term.nami, color=INK, linestyle=":", linewidth=1.8)
            axes.set_ylim(min(heights) - spare, max(heights) + spare)
            parts.value_axis(axes, term.x, term.levels, term.scale)
        shape = _title(
            "All arms", term.p_monotone, diagnostics.alpha, "no clear turn", "not monotone"
        )
        slopes = _title(
            "By arm", term.p_equal_correlation, diagnostics.alpha, "within chance", "slopes differ"
        )
        parts.label(overall, shape, term.name, "Latent outcome")
        parts.label(by_arm, slopes, term.name)
        if len(term.smooths) == 1:
            by_arm.text(0.03, 0.9, "The arms are too small to draw", transform=by_arm.transAxes)
    lines: list[Artist] = [Line2D([], [], **parts.line_style(arm)) for arm in range(len(arms))]
    return sheet.finish([nami, Line2D([], [], color=MUTED), *lines])


def _title(panel: str, p_value: float | None, alpha: float, holds: str, fails: str) -> str:
    if p_value is None:
        return panel
    return parts.with_p(f"{panel}: {fails if p_value < alpha else holds}", p_value)


def _draw(axes: Axes, term: CopulaTerm, smooth: Smooth, arms: Sequence[str]) -> None:
    arm = None if smooth.arm is None else arms.index(smooth.arm)
    style = {"color": MUTED} if arm is None else parts.line_style(arm)
    if term.levels:
        x = [level + (0 if arm is None else parts.dodge(arm, len(arms))) for level in term.x]
        axes.vlines(x, smooth.low, smooth.high, color=style["color"], alpha=0.3, linewidth=4)
        axes.plot(x, smooth.y, marker="o", markersize=3, **style)
    else:
        alpha = 0.2 if arm is None else 0.3 / len(arms)
        axes.fill_between(term.x, smooth.low, smooth.high, color=style["color"], alpha=alpha, lw=0)
        axes.plot(term.x, smooth.y, **style)
