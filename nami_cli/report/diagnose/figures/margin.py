"""Each arm's empirical distribution on the link's scale, under the fitted parallel curves."""

from matplotlib.figure import Figure

from nami_cli.report.figures import parts
from nami_cli.results.diagnostics import MarginDetails

_ESTIMATORS = {"ecdf": "Empirical", "kaplan_meier": "Kaplan-Meier", "turnbull": "Turnbull"}


def margin_figure(details: MarginDetails) -> Figure:
    sheet = parts.Sheet(1, 2.4, [arm.arm for arm in details.arms])
    axes, handles = sheet.axes(), []
    for index, arm in enumerate(details.arms):
        seen, colour = arm.empirical, parts.colour(index)
        if details.levels:
            axes.plot(seen.x, seen.y, **parts.point_style(index))
        else:
            axes.step(seen.x, seen.y, where="post", color=colour, linewidth=0.8)
        handles += axes.plot(arm.fitted.x, arm.fitted.y, **parts.line_style(index))
    # A fitted tail can run far beyond the data, and would flatten them.
    if heights := [y for arm in details.arms for y in arm.empirical.y]:
        axes.set_ylim(min(heights) - 1, max(heights) + 1)
    drawn = sorted({x for arm in details.arms for x in arm.fitted.x})
    parts.value_axis(axes, drawn, details.levels, details.scale)
    marks = "points" if details.levels else "steps"
    title = f"{_ESTIMATORS[details.estimator]} {marks} against the fitted parallel curves"
    parts.label(
        axes,
        parts.with_p(title, details.test.p_value if details.test else None),
        details.outcome,
        f"Share at or below, {details.link} scale",
    )
    return sheet.finish(handles)
