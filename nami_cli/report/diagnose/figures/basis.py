"""The estimate and AIC over Bernstein orders, and normal quantile plots of the margins."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nami_cli.report import words
from nami_cli.report.figures import parts
from nami_cli.report.figures.style import INK, MUTED, RULE
from nami_cli.results.diagnostics import BasisDetails, Diagnostics, QuantilePlot

MOST_QUANTILE_PLOTS = 3
_HEIGHT = 1.4


def basis_figure(details: BasisDetails, diagnostics: Diagnostics) -> Figure:
    series = list(dict.fromkeys(fit.margins for fit in details.orders))
    legend = [f"Order of the {margins}" for margins in series]
    sheet = parts.Sheet(2, _HEIGHT, [*legend, "As specified"])
    estimates, aic = sheet.axes(0, 0, 2), sheet.axes(0, 1, 2)
    handles = []
    for index, margins in enumerate(series):
        style = parts.point_style(index) | parts.line_style(index)
        style["color"] = INK  # Colours are for arms.
        fits = [
            (fit.order, fit.aic - details.aic, fit.refit.estimates)
            for fit in details.orders
            if fit.margins == margins and fit.refit and fit.aic is not None
        ]
        orders = [order for order, _, _ in fits]
        estimates.plot(orders, [effects for _, _, effects in fits], **style)
        handles += aic.plot(orders, [change for _, change, _ in fits], **style)
    for estimate, std_error in zip(diagnostics.estimates, diagnostics.std_errors, strict=True):
        estimates.axhspan(estimate - std_error, estimate + std_error, color=RULE, alpha=0.5, lw=0)
        estimates.axhline(estimate, color=MUTED, linewidth=0.8)
    handles.append(aic.axhline(0, color=MUTED, linewidth=0.8))
    aic.set_yscale("symlog", linthresh=10)  # Order 1 can be thousands worse than the rest.
    aic.yaxis.set_major_formatter("{x:g}")
    low, high = aic.dataLim.intervaly
    aic.set_ylim(min(2 * low, -12), max(2 * high, 12))
    for axes in (estimates, aic):
        axes.set_xticks(sorted({fit.order for fit in details.orders}))
    effect = words.sentence_case(words.estimate_name(diagnostics.effect))
    whose = "Each arm's estimate" if len(diagnostics.estimates) > 1 else "Estimate"
    parts.label(estimates, f"{whose} (band: ± one SE)", "Bernstein order", effect)
    parts.label(aic, "AIC (lower fits better)", "Bernstein order", "Change in AIC")
    plots = details.quantiles[:MOST_QUANTILE_PLOTS]
    _quantile_row(sheet, 1, plots, max(len(plots), 2))
    return sheet.finish(handles)


def quantile_figure(plots: Sequence[QuantilePlot]) -> Figure:
    starts = range(0, len(plots), MOST_QUANTILE_PLOTS)
    sheet = parts.Sheet(len(starts), _HEIGHT)
    for row, start in enumerate(starts):
        _quantile_row(sheet, row, plots[start:][:MOST_QUANTILE_PLOTS], MOST_QUANTILE_PLOTS)
    return sheet.finish()


def _quantile_row(
    sheet: parts.Sheet, row: int, plots: Sequence[QuantilePlot], columns: int
) -> None:
    for column, plot in enumerate(plots):
        axes = sheet.axes(row, column, columns)
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.plot(plot.points.x, plot.points.y, ".", color=INK, markersize=3)
        title = parts.fitted(plot.name, 0.85 * parts.room(axes))
        parts.label(axes, title, "Normal quantile", "" if column else "Fitted latent value")
