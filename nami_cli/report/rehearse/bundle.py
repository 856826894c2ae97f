"""The rehearsal's own files, which `nami rehearse --out` writes beside those of the dry run."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from nami_cli.report.figures.images import draw, picture_files
from nami_cli.report.figures.parts import Sheet, label, part_of
from nami_cli.report.figures.style import INK, MUTED, PALETTE, styled
from nami_cli.report.formats.html import html_page
from nami_cli.report.formats.records import csv_text
from nami_cli.report.rehearse.document import rehearsal_document, rehearsal_records
from nami_cli.report.words import method_name
from nami_cli.results.rehearsal import Rehearsal, RehearsedEffect

_MOST_ROWS = 40
_CAPTION = (
    "Each method's error with no effect, where the upright line is the share allowed, and the "
    "variance that it saves. The bars reach two Monte Carlo errors to either side."
)


def rehearsal_files(result: Rehearsal) -> dict[str, bytes]:
    pictures = (
        {"rehearsal": draw(_figure(result.rehearsal), _CAPTION, _CAPTION)}
        if result.rehearsal
        else {}
    )
    document = rehearsal_document(result)
    return picture_files(pictures) | {
        "rehearsal.html": html_page(replace(document, body=[*pictures.values(), *document.body])),
        "rehearsal.json": result.to_json().encode(),
        "rehearsal.csv": csv_text(rehearsal_records(result)).encode(),
    }


@styled()
def _figure(every: Sequence[RehearsedEffect]) -> Figure:
    rows = ([row for row in every if row.primary] if every[_MOST_ROWS:] else every)[:_MOST_ROWS]
    has_several = len({row.name for row in rows}) > 1
    names = [
        ", ".join(filter(None, [r.endpoint, method_name(r.method, r.effect), r.name * has_several]))
        for r in rows
    ]
    sheet = Sheet(2, 0.3 + 0.26 * len(rows), ["Below no effect", "Above no effect"])
    tails, gains = sheet.axes(0, names=names), sheet.axes(1, names=names)
    series = [
        (tails, -0.16, "<", PALETTE[0], [(row.low, row.monte_carlo_error) for row in rows]),
        (tails, 0.16, ">", PALETTE[1], [(row.high, row.monte_carlo_error) for row in rows]),
        (gains, 0, "o", INK, [(row.true_gain, row.true_gain_error) for row in rows]),
    ]
    handles = []
    for axes, shift, marker, colour, values in series:
        known = [
            (at + shift, 100 * x, 200 * (e or 0))
            for at, (x, e) in enumerate(values)
            if x is not None
        ]
        for y, x, reach in known:
            axes.plot([x - reach, x + reach], [y, y], color=colour, linewidth=1)
        places = [x for _, x, _ in known], [y for y, _, _ in known]
        handles += axes.plot(*places, marker=marker, color=colour, linestyle="none", markersize=5)
    for at, row in enumerate(rows):
        tails.plot([100 * row.allowed] * 2, [at - 0.5, at + 0.5], color=MUTED, linewidth=0.9)
    gains.plot([0, 0], [-0.5, len(rows) - 0.5], color=MUTED, linewidth=0.9)
    tails.set_xlim(0, max(tails.get_xlim()[1], 200 * rows[0].allowed))
    label(tails, "Error" + part_of(len(rows), len(every)), "Intervals wholly on that side (%)")
    label(gains, "Gain from adjustment", "Unadjusted variance saved (%)")
    return sheet.finish(handles[:2])
