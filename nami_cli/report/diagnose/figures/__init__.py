"""A figure for each check that has something to draw."""

from matplotlib.figure import Figure

from nami_cli.report.diagnose.figures.baseline import balance_figure, missing_figure
from nami_cli.report.diagnose.figures.basis import (
    MOST_QUANTILE_PLOTS,
    basis_figure,
    quantile_figure,
)
from nami_cli.report.diagnose.figures.copula import MOST_TERMS, copula_figure, drawable
from nami_cli.report.diagnose.figures.influence import influence_figure
from nami_cli.report.diagnose.figures.margin import margin_figure
from nami_cli.report.document import Picture
from nami_cli.report.figures.images import draw
from nami_cli.report.figures.style import styled
from nami_cli.results.diagnostics import (
    BalanceDetails,
    BasisDetails,
    CopulaDetails,
    Diagnostic,
    Diagnostics,
    InfluenceDetails,
    MarginDetails,
    MissingDetails,
)


@styled()
def check_pictures(diagnostics: Diagnostics) -> dict[str, Picture]:
    """Draw the main figure of each check, under the check's name."""
    figures = ((check, _figure(check, diagnostics)) for check in diagnostics.checks)
    return {check.name: draw(figure, check.title) for check, figure in figures if figure}


@styled()
def further_pictures(check: Diagnostic, diagnostics: Diagnostics) -> dict[str, Picture]:
    """Draw the covariates that the main figure has no room for, as `NAME_2`, `NAME_3` and so on."""
    figures: list[Figure | None] = []
    match check.details:
        case CopulaDetails() as copula:
            terms = drawable(copula)
            starts = range(MOST_TERMS, len(terms), MOST_TERMS)
            figures = [copula_figure(terms[start:][:MOST_TERMS], diagnostics) for start in starts]
        case BasisDetails(quantiles=plots):
            page = 4 * MOST_QUANTILE_PLOTS
            starts = range(MOST_QUANTILE_PLOTS, len(plots), page)
            figures = [quantile_figure(plots[start:][:page]) for start in starts]
    return {
        f"{check.name}_{n}": draw(figure, check.title)
        for n, figure in enumerate(figures, start=2)
        if figure
    }


def _figure(check: Diagnostic, diagnostics: Diagnostics) -> Figure | None:
    match check.details:
        case MarginDetails() as margin:
            return margin_figure(margin)
        case CopulaDetails() as copula:
            return copula_figure(drawable(copula)[:MOST_TERMS], diagnostics)
        case BasisDetails() as basis:
            return basis_figure(basis, diagnostics)
        case InfluenceDetails() as influence:
            return influence_figure(influence, diagnostics)
        case BalanceDetails() as balance:
            return balance_figure(balance, diagnostics.arms)
        case MissingDetails() as missing:
            return missing_figure(missing, diagnostics.arms)
    return None
