"""A figure for each check that has something to draw."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nami_cli.report import words
from nami_cli.report.document import Picture
from nami_cli.report.figures import parts
from nami_cli.report.figures.images import draw
from nami_cli.report.figures.style import INK, MUTED, RULE, styled
from nami_cli.results.diagnostics import (
    BalanceDetails,
    BasisDetails,
    CopulaDetails,
    CopulaTerm,
    Diagnostic,
    Diagnostics,
    InfluenceDetails,
    MarginDetails,
    MissingDetails,
    QuantilePlot,
    Smooth,
)

_ESTIMATORS = {"ecdf": "Empirical", "kaplan_meier": "Kaplan-Meier", "turnbull": "Turnbull"}
_MOST_TERMS = 3
_MOST_QUANTILE_PLOTS = 3
_HEIGHT = 1.4
_MOST_COVARIATES = 12
Row = tuple[str, Sequence[float | None]]  # A name, and a value for each arm.


@styled()
def check_pictures(diagnostics: Diagnostics, *, pixels: bool = True) -> dict[str, Picture]:
    """Draw the main figure of each check, under the check's name."""
    figures = ((check, _figure(check, diagnostics)) for check in diagnostics.checks)
    return {
        check.name: draw(figure, check.title, pixels=pixels) for check, figure in figures if figure
    }


@styled()
def further_pictures(check: Diagnostic, diagnostics: Diagnostics) -> dict[str, Picture]:
    """Draw the covariates that the main figure has no room for, as `NAME_2`, `NAME_3` and so on."""
    figures: list[Figure | None] = []
    match check.details:
        case CopulaDetails() as copula:
            terms = _drawable(copula)
            starts = range(_MOST_TERMS, len(terms), _MOST_TERMS)
            figures = [_copula_figure(terms[start:][:_MOST_TERMS], diagnostics) for start in starts]
        case BasisDetails(quantiles=plots):
            page = 4 * _MOST_QUANTILE_PLOTS
            starts = range(_MOST_QUANTILE_PLOTS, len(plots), page)
            figures = [_quantile_figure(plots[start:][:page]) for start in starts]
    return {
        f"{check.name}_{n}": draw(figure, check.title)
        for n, figure in enumerate(figures, start=2)
        if figure
    }


def _figure(check: Diagnostic, diagnostics: Diagnostics) -> Figure | None:
    match check.details:
        case MarginDetails() as margin:
            return _margin_figure(margin)
        case CopulaDetails() as copula:
            return _copula_figure(_drawable(copula)[:_MOST_TERMS], diagnostics)
        case BasisDetails() as basis:
            return _basis_figure(basis, diagnostics)
        case InfluenceDetails() as influence:
            return _influence_figure(influence, diagnostics)
        case BalanceDetails() as balance:
            return _balance_figure(balance, diagnostics.arms)
        case MissingDetails() as missing:
            return _missing_figure(missing, diagnostics.arms)
    return None


def _margin_figure(details: MarginDetails) -> Figure:
    """Plot each arm's empirical distribution on the link's scale, and the fitted curves."""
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


def _drawable(details: CopulaDetails) -> list[CopulaTerm]:
    return [term for term in details.terms if term.smooths]


def _copula_figure(shown: Sequence[CopulaTerm], diagnostics: Diagnostics) -> Figure | None:
    """Plot each covariate's free term beside NAMI's monotone one, overall and in each arm."""
    arms = diagnostics.arms
    if not shown:
        return None
    legend = ["NAMI's term", "Free, 95% band", *arms]
    sheet = parts.Sheet(len(shown), 1.9 if len(shown) == 1 else 1.35, legend)
    for row, term in enumerate(shown):
        overall, by_arm = sheet.axes(row, 0, 2), sheet.axes(row, 1, 2)
        for smooth in term.smooths:
            _draw_term(overall if smooth.arm is None else by_arm, term, smooth, arms)
        # An arm's band can be vast where it has no patients, so the curves set the range.
        first = term.smooths[0]
        heights = [*term.nami, *first.low, *first.high, *(y for s in term.smooths for y in s.y)]
        spare = 0.15 * (max(heights) - min(heights)) + 0.05
        for axes in (overall, by_arm):
            (nami,) = axes.plot(term.x, term.nami, color=INK, linestyle=":", linewidth=1.8)
            axes.set_ylim(min(heights) - spare, max(heights) + spare)
            parts.value_axis(axes, term.x, term.levels, term.scale)
        shape = _term_title(
            "All arms", term.p_monotone, diagnostics.alpha, "no clear turn", "not monotone"
        )
        slopes = _term_title(
            "By arm", term.p_equal_correlation, diagnostics.alpha, "within chance", "slopes differ"
        )
        parts.label(overall, shape, term.name, "Latent outcome")
        parts.label(by_arm, slopes, term.name)
        if len(term.smooths) == 1:
            by_arm.text(0.03, 0.9, "The arms are too small to draw", transform=by_arm.transAxes)
    lines: list[Artist] = [Line2D([], [], **parts.line_style(arm)) for arm in range(len(arms))]
    return sheet.finish([nami, Line2D([], [], color=MUTED), *lines])


def _term_title(panel: str, p_value: float | None, alpha: float, holds: str, fails: str) -> str:
    if p_value is None:
        return panel
    return parts.with_p(f"{panel}: {fails if p_value < alpha else holds}", p_value)


def _draw_term(axes: Axes, term: CopulaTerm, smooth: Smooth, arms: Sequence[str]) -> None:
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


def _basis_figure(details: BasisDetails, diagnostics: Diagnostics) -> Figure:
    """Plot the estimate and AIC over Bernstein orders, and the margins' normal quantiles."""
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
    plots = details.quantiles[:_MOST_QUANTILE_PLOTS]
    _quantile_row(sheet, 1, plots, max(len(plots), 2))
    return sheet.finish(handles)


def _quantile_figure(plots: Sequence[QuantilePlot]) -> Figure:
    starts = range(0, len(plots), _MOST_QUANTILE_PLOTS)
    sheet = parts.Sheet(len(starts), _HEIGHT)
    for row, start in enumerate(starts):
        _quantile_row(sheet, row, plots[start:][:_MOST_QUANTILE_PLOTS], _MOST_QUANTILE_PLOTS)
    return sheet.finish()


def _quantile_row(
    sheet: parts.Sheet, row: int, plots: Sequence[QuantilePlot], columns: int
) -> None:
    for column, plot in enumerate(plots):
        axes = sheet.axes(row, column, columns)
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.plot(plot.points.x, plot.points.y, ".", color=INK, markersize=3)
        title = parts.truncated(plot.name, 0.85 * parts.room(axes))
        parts.label(axes, title, "Normal quantile", "" if column else "Fitted latent value")


def _influence_figure(details: InfluenceDetails, diagnostics: Diagnostics) -> Figure:
    """Plot how far the estimate moves without each influential patient or covariate."""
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


def _balance_figure(details: BalanceDetails, arms: Sequence[str]) -> Figure:
    rows = [(each.name, [arm.difference for arm in each.arms]) for each in details.covariates]
    figure, axes = _dot_plot(
        rows, arms, 1, "Difference from control", "Standardised difference at baseline"
    )
    axes.axvline(0, color=MUTED, linewidth=0.8)
    reach = max(0.5, *map(abs, axes.get_xlim()))
    axes.set_xlim(-reach, reach)
    return figure


def _missing_figure(details: MissingDetails, arms: Sequence[str]) -> Figure | None:
    rows = [
        (each.name, [100 * k / n for k, n in zip(each.missing, details.patients, strict=True)])
        for each in details.variables
        if any(each.missing)
    ]
    if not rows:
        return None
    figure, axes = _dot_plot(rows, arms, 0, "Missing values", "Share of the arm's patients")
    axes.xaxis.set_major_formatter("{x:g}%")
    axes.set_xlim(0, 1.1 * axes.get_xlim()[1])
    return figure


def _dot_plot(
    rows: Sequence[Row], arms: Sequence[str], first_arm: int, title: str, measure: str
) -> tuple[Figure, Axes]:
    """Plot the rows that have the largest values, with the largest at the top."""
    shown = sorted(rows, key=lambda row: -max(abs(v or 0) for v in row[1]))[: parts.MOST_ROWS]
    drawn = range(first_arm, len(arms))
    sheet = parts.Sheet(1, len(shown) * (0.17 + 0.05 * len(drawn)) + 0.1, arms[first_arm:])
    axes, handles = sheet.axes(names=[name for name, _ in shown]), []
    across = axes.get_yaxis_transform()
    axes.hlines(range(len(shown)), 0, 1, RULE, linewidth=0.6, transform=across, zorder=1)
    for index, arm in enumerate(drawn):
        x = [float("nan") if (value := values[arm]) is None else value for _, values in shown]
        y = [row + parts.dodge(index, len(drawn)) for row in range(len(shown))]
        handles += axes.plot(x, y, clip_on=False, **parts.point_style(arm))
    parts.label(axes, title + parts.part_of(len(shown), len(rows)), measure)
    return sheet.finish(handles), axes
