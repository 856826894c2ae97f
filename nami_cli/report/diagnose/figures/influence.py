"""How far the estimate moves without each of the most influential patients, or each covariate."""

from matplotlib.figure import Figure

from nami_cli.report import words
from nami_cli.report.figures import parts
from nami_cli.report.figures.style import MUTED
from nami_cli.results.diagnostics import Diagnostics, InfluenceDetails

_MOST_COVARIATES = 12


def influence_figure(details: InfluenceDetails, diagnostics: Diagnostics) -> Figure:
    refits = [(each.covariate, each.refit) for each in details.without if each.refit]
    shown = sorted(refits, key=lambda pair: -pair[1].move)[:_MOST_COVARIATES]
    treated, columns = diagnostics.arms[1:], 2 if shown else 1
    height = max(0.22 * len(details.patients), (len(shown) + 1) * (0.14 + 0.08 * len(treated)))
    sheet = parts.Sheet(1, height, treated if len(treated) > 1 else ())

    names = [patient.id or f"Row {patient.row}" for patient in details.patients]
    axes = sheet.axes(0, 0, columns, names)
    moves = [patient.move or 0.0 for patient in details.patients]
    colours = [parts.colour(diagnostics.arms.index(p.effect_arm)) for p in details.patients]
    axes.barh(range(len(moves)), moves, height=0.6, color=colours)
    for row, patient in enumerate(details.patients):
        if patient.move is None:
            axes.text(0, row, " no estimate", va="center")
    axes.axvline(0, color=MUTED, linewidth=0.8)
    for side in (-1, 1):
        axes.axvline(side * details.threshold, color=MUTED, linewidth=0.8, linestyle="--")
    parts.label(axes, "Without a patient", "Move, in standard errors")

    handles = [axes.plot([], [], **parts.point_style(arm + 1))[0] for arm in range(len(treated))]
    if shown:
        axes = sheet.axes(0, 1, 2, ["(none left out)", *(name for name, _ in shown)])
        fits = [(diagnostics.estimates, diagnostics.std_errors)]
        fits += [(refit.estimates, refit.std_errors) for _, refit in shown]
        for arm, estimate in enumerate(diagnostics.estimates):
            axes.axvline(estimate, color=parts.colour(arm + 1), linewidth=0.6, alpha=0.5)
            axes.errorbar(
                [estimates[arm] for estimates, _ in fits],
                [row + parts.dodge(arm, len(treated)) for row in range(len(fits))],
                xerr=[std_errors[arm] for _, std_errors in fits],
                **parts.point_style(arm + 1),
            )
        title = "Without a covariate"
        effect = words.sentence_case(words.estimate_name(diagnostics.effect))
        parts.label(axes, title, f"{effect} ± SE{parts.part_of(len(shown), len(details.without))}")
    return sheet.finish(handles)
