"""The flow of patients through each arm, as boxes and arrows."""

from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from nami_cli.report import numbers, words
from nami_cli.report.figures.style import HALF_WIDTH, MUTED, styled
from nami_cli.report.fit import patient_flow
from nami_cli.results.analysis import Result

_MOST_ARMS = 6  # More would not be legible, and the table beside it has them all.
_ROW, _BOX, _COLUMN = 0.72, 0.42, 1.6  # Inches.
_LOSSES = ("excluded", "left out", "missing")  # Before each of the last three stages.


@styled()
def flow_plot(result: Result) -> Figure | None:
    arms, stages = [arm.arm for arm in result.rows.arms], patient_flow.stages(result)
    if len(arms) > _MOST_ARMS:
        return None
    width, height = max(HALF_WIDTH, _COLUMN * len(arms)), _ROW * len(stages) + 0.2
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    column, losses = width / len(arms), ("", *_LOSSES[4 - len(stages) :])
    letters = int(column * 12)
    for index, arm in enumerate(arms):
        centre, before = column * (index + 0.5), None
        name = fill(arm, letters, max_lines=2, placeholder="...")
        axes.text(centre, 0.4, name, ha="center", va="bottom", weight="bold")
        for row, (stage, counts) in enumerate(stages.items()):
            top, count = 0.47 + _ROW * row, counts[index]
            if before is not None:
                lost = f"{numbers.count(before - count)} {losses[row]}" if before > count else ""
                _arrow(axes, centre, top, lost)
            corner = centre - 0.46 * column, top
            axes.add_patch(Rectangle(corner, 0.92 * column, _BOX, fill=False, edgecolor=MUTED))
            label = words.sentence_case(stage.partition(" at ")[0].partition(",")[0])
            text = f"{label}\n{numbers.count(count)}"
            axes.text(centre, top + _BOX / 2, text, ha="center", va="center")
            before = count
    return figure


def _arrow(axes: Axes, centre: float, tip: float, lost: str) -> None:
    start = tip - (_ROW - _BOX)
    axes.plot([centre, centre], [start, tip - 0.05], color=MUTED, linewidth=1)
    axes.plot(centre, tip - 0.04, marker="v", markersize=4, color=MUTED)
    axes.text(centre + 0.08, (start + tip) / 2, lost, va="center", color=MUTED, size=8)
