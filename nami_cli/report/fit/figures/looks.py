"""The path of the test statistic, under its bounds."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from nami_cli.report.figures import parts
from nami_cli.report.figures.style import HALF_WIDTH, INK, MUTED, styled
from nami_cli.report.fit import comparisons
from nami_cli.report.fit.figures.effect_curves import HEIGHT, or_nan
from nami_cli.report.fit.look_tables import target_words
from nami_cli.results.analysis import Result

_HIGHEST = 6.0  # An early bound can be far higher, and would flatten all else.
_BOUND: dict[str, Any] = {"marker": "_", "markersize": 12, "markeredgewidth": 1.6, "linewidth": 1}


@styled()
def path_plot(result: Result, arms: Sequence[str]) -> Figure:
    """Plot z and its bounds at each look. Each arm has its own bounds, and so its own panel."""
    assert result.monitoring is not None
    by_arm = comparisons.grouped(result.looks)
    legend = ["z at each look", "Efficacy bound"]
    legend += ["Futility bound"] if result.monitoring.futility else []
    sheet, handles = parts.Sheet(len(by_arm), HEIGHT, legend, width=1.4 * HALF_WIDTH), []
    for index, (arm, rows) in enumerate(by_arm.items()):
        axes, x, z = sheet.axes(index), [row.fraction for row in rows], [row.z for row in rows]
        efficacy = [or_nan(row.efficacy_bound) for row in rows]
        futility = [or_nan(row.futility_bound) for row in rows]
        handles = [
            *axes.plot(x, z, "o-", color=parts.colour(arms.index(arm)), markersize=5, zorder=3),
            *axes.plot(x, efficacy, color=INK, linestyle=(0, (4, 2)), **_BOUND),
            *axes.plot(x, futility, color=MUTED, linestyle=":", **_BOUND),
        ]
        axes.axhline(0, color=MUTED, linewidth=0.6)
        axes.axvline(1, color=MUTED, linewidth=0.6)
        low = min(0, *z, *(each for each in futility if each > -_HIGHEST))
        high = max(2, *z, *(min(each, _HIGHEST) for each in efficacy if each > 0))
        axes.set(xlim=(0, 1.05 * max(1, *x)), ylim=(low - 0.4, high + 0.4))
        title = parts.truncated(f"{arm} against {result.treatment.control}", parts.room(axes))
        x_name = f"Fraction of the target {target_words(result.monitoring)}"
        parts.label(axes, title, x_name, "z, towards benefit")
    return sheet.finish(handles[: len(legend)])
