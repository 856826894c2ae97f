"""The covariates by prognostic strength."""

from matplotlib.figure import Figure

from nami_cli.report import numbers
from nami_cli.report.figures import parts
from nami_cli.report.figures.style import MUTED, styled
from nami_cli.report.fit import phrases
from nami_cli.results.analysis import Result


@styled()
def strength_plot(result: Result) -> Figure | None:
    """None unless there are several strengths to compare."""
    ranked = [c for c in phrases.by_strength(result) if c.strength is not None]
    if len(ranked) < 2:
        return None
    shown = ranked[: parts.MOST_ROWS]
    strengths = [covariate.strength or 0 for covariate in shown]
    sheet = parts.Sheet(1, 0.25 * len(shown))
    axes = sheet.axes(names=[covariate.label or covariate.name for covariate in shown])
    bars = axes.barh(range(len(shown)), strengths, height=0.6, color=MUTED)
    axes.bar_label(bars, [numbers.fixed(strength) for strength in strengths], padding=3, size=8)
    axes.margins(x=0.1)
    title = f"Prognostic strength of each covariate{parts.part_of(len(shown), len(ranked))}"
    parts.label(axes, title, "Strength, given the other covariates")
    return sheet.finish()
