"""The figure of a hierarchy's wins, losses and ties."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from nami_cli.report import numbers
from nami_cli.report.figures import parts
from nami_cli.report.figures.style import HALF_WIDTH, INK
from nami_cli.report.fit import phrases
from nami_cli.report.fit.displays.wins import pairs
from nami_cli.results.analysis import Result
from nami_cli.results.observed import Observed, ObservedComponent

_BAR = 0.36  # Inches for each level.
_TIED = "#d9d9d9"
_LEAST_LABELLED = 9  # The percentage whose bar has room for its number.


def win_bars(result: Result, arms: Sequence[str]) -> tuple[Figure, str]:
    """A level's bar holds the pairs that reach it, and lies under the ties of the one above."""
    rows = [row for row in result.observed if pairs(row)]
    names = [each.label or each.name for each in result.outcome.components]
    names = [*(f"{number}. {name}" for number, name in enumerate(names, 1)), "All levels"]
    control = result.treatment.control
    legend = [*(f"{row.arm} wins" for row in rows), "Tied", f"{control} wins"]
    sheet = parts.Sheet(max(len(rows), 1), _BAR * len(names), legend, width=HALF_WIDTH)
    losing = parts.colour(arms.index(control))
    for index, row in enumerate(rows):
        axes, passed = sheet.axes(index, names=names), 0.0
        colours = (parts.colour(arms.index(row.arm)), _TIED, losing)
        levels: list[Observed | ObservedComponent] = [*(row.components or ()), row]
        for y, level in enumerate(levels):
            start = 0.0 if level is row else passed
            shares = [100 * (n or 0) / pairs(row) for n in (level.wins, level.ties, level.losses)]
            passed += shares[0]
            for share, colour in zip(shares, colours, strict=True):
                bar = axes.barh(y, share, 0.7, start, color=colour)
                label = numbers.fixed(share, 0) if share >= _LEAST_LABELLED else ""
                ink = INK if colour == _TIED else "white"
                axes.bar_label(bar, [label], label_type="center", size=8, color=ink)
                start += share
        axes.set(xlim=(0, 104), xticks=range(0, 101, 50))
        axes.xaxis.set_major_formatter("{x:g}%")
        title = parts.truncated(f"{row.arm} against {control}", parts.room(axes))
        parts.label(axes, title, "Share of all pairs")
    colours_shown = [*(parts.colour(arms.index(row.arm)) for row in rows), _TIED, losing]
    caption = (
        f"The pairs with {phrases.control(result)} that each level decides. Only those that are "
        "still tied reach the next."
    )
    return sheet.finish([Patch(color=colour) for colour in colours_shown]), caption
