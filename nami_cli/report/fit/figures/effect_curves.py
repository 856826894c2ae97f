"""The effect as a curve over the visits, and over the deltas up to the tipping point."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nami_cli.report import numbers, words
from nami_cli.report.figures import parts
from nami_cli.report.figures.forest import ratio_ticks
from nami_cli.report.figures.style import HALF_WIDTH, INK, MUTED, styled
from nami_cli.report.fit import comparisons, phrases, units
from nami_cli.report.fit.dropout_tables import delta_unit, moved_by_delta
from nami_cli.report.fit.figures.forests import margins_of
from nami_cli.report.fit.primary_tables import effects_over_visits
from nami_cli.report.text import one_line
from nami_cli.results.analysis import Result
from nami_cli.results.effects import EFFECTS
from nami_cli.results.estimates import Effect

HEIGHT = 2.0


def visit_axis(axes: Axes, result: Result) -> str:
    """The visits stand evenly at 0, 1, 2 and so on, and the primary one is always named.

    Returns the axis's name: the words with which every visit starts, such as `Week`.
    """
    starts = {visit.rpartition(" ")[0] for visit in result.outcome.visits}
    shared = starts.pop() if len(starts) == 1 else ""
    visits = [visit.removeprefix(shared).strip() for visit in result.outcome.visits]
    primary = result.outcome.visits.index(result.outcome.primary_visit or "")
    widest = min(max(parts.inches(one_line(visit)) for visit in visits), 1.0) + 0.1
    step = math.ceil(widest * len(visits) / parts.room(axes))
    named = range(primary % step, len(visits), step)
    each = step * parts.room(axes) / len(visits)
    axes.set_xticks(named, [parts.truncated(visits[index], each - 0.05) for index in named])
    axes.set_xlim(-0.5, len(visits) - 0.5)
    return shared or "Visit"


def _effect_axis(axes: Axes, result: Result, effect: Effect) -> str:
    """Draw lines at no effect and at the margins, and return the axis's name."""
    axes.axhline(EFFECTS[effect.effect].null, color=MUTED, linewidth=0.9)
    for margin in margins_of(result, effect):
        axes.axhline(margin, color=INK, linewidth=1.1, linestyle=(0, (4, 2)))
    if words.is_ratio(effect.effect):
        ticks = ratio_ticks(*axes.get_ylim())
        axes.set_yticks([math.log(tick) for tick in ticks], [f"{tick:g}" for tick in ticks])
    elif (factor := units.factor(result, effect.effect)) != 1:
        axes.yaxis.set_major_formatter(lambda value, _: f"{round(value * factor, 10):g}")
    return phrases.effect_heading(result, effect)


def or_nan(value: float | None) -> float:
    return math.nan if value is None else value


@styled()
def visits_plot(result: Result, arms: Sequence[str]) -> Figure | None:
    effects = effects_over_visits(result, result.visits)
    if not any(effect.converged for effect in effects):
        return None
    series = comparisons.grouped(effects)
    sheet = parts.Sheet(1, HEIGHT, list(series), width=HALF_WIDTH)
    axes, handles = sheet.axes(), []
    for index, (arm, rows) in enumerate(series.items()):
        style = parts.point_style(arms.index(arm)) | parts.line_style(arms.index(arm))
        x = [visit + 0.4 * parts.dodge(index, len(series)) for visit in range(len(rows))]
        handles += axes.plot(x, [or_nan(row.estimate) for row in rows], **style)
        for at, row in zip(x, rows, strict=True):
            ends = [or_nan(row.conf_low), or_nan(row.conf_high)]
            axes.plot([at, at], ends, color=style["color"], linewidth=1)
    title = f"{words.method_name(effects[0].method)}: effect at each visit"
    parts.label(axes, title, visit_axis(axes, result), _effect_axis(axes, result, effects[0]))
    return sheet.finish(handles)


@styled()
def tipping_plot(result: Result, arms: Sequence[str]) -> Figure | None:
    """Plot the estimate and its interval against delta, in a panel for each arm."""
    dropout = result.dropout
    drawn = [each for each in dropout.tipping if each.curve] if dropout else []
    if dropout is None or not drawn:
        return None
    sheet = parts.Sheet(len(drawn), HEIGHT, width=HALF_WIDTH)
    unit = f", {delta_unit(result)}" if delta_unit(result) else ""
    for row, tipping in enumerate(drawn):
        axes, style = sheet.axes(row), parts.line_style(arms.index(tipping.arm))
        deltas = [step.delta for step in tipping.curve]
        axes.plot(deltas, [step.estimate for step in tipping.curve], **style)
        lows, highs = zip(*((step.conf_low, step.conf_high) for step in tipping.curve), strict=True)
        axes.fill_between(deltas, lows, highs, color=style["color"], alpha=0.2, linewidth=0)
        found = "no tipping point"
        if tipping.delta is not None:
            axes.axvline(tipping.delta, color=INK, linewidth=0.8, linestyle=":")
            axes.plot(tipping.delta, tipping.threshold, marker="o", color=INK, markersize=5)
            found = f"tipping point {numbers.significant(tipping.delta)}"
        parts.label(
            axes,
            f"{parts.truncated(comparisons.name(tipping), 1.9)}: {found}",
            f"Delta added to dropouts' {moved_by_delta(result)}{unit}",
            _effect_axis(axes, result, dropout.rows[0]),
        )
    return sheet.finish()


@styled()
def region_plot(result: Result, arms: Sequence[str]) -> Figure | None:
    """Shade the pairs of treated and control deltas at which each arm's finding holds."""
    dropout = result.dropout
    drawn = [each for each in dropout.tipping if each.boundary] if dropout else []
    if dropout is None or not drawn:
        return None
    sheet = parts.Sheet(len(drawn), HEIGHT, width=HALF_WIDTH)
    for row, tipping in enumerate(drawn):
        axes, colour = sheet.axes(row), parts.colour(arms.index(tipping.arm))
        points = [each for each in dropout.grid if each.arm == tipping.arm]
        edge = [or_nan(each.delta) for each in tipping.boundary]
        controls = [each.control_delta for each in tipping.boundary]
        axes.plot(edge, controls, color=colour)
        axes.plot(0, 0, marker="+", color=INK, markersize=8)
        for each in points:
            face = INK if each.holds else "white"
            axes.plot(each.delta, each.control_delta, "o", color=INK, mfc=face, markersize=5)
        axes.margins(x=0.15, y=0.08)
        left, right = axes.get_xlim()
        near, far = (left, right) if tipping.side == "below" else (right, left)
        # Where nothing tips, the finding holds everywhere or nowhere.
        ends = [(far if tipping.holds else near) if math.isnan(at) else at for at in edge]
        axes.fill_betweenx(controls, near, ends, color=colour, alpha=0.2, linewidth=0)
        axes.set_xlim(left, right)
        title = f"{parts.truncated(comparisons.name(tipping), 1.9)}: where the finding holds"
        parts.label(axes, title, "Delta of the treated dropouts", "Delta of the control dropouts")
    return sheet.finish()
