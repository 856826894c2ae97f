"""A figure for each check that has something to draw."""

from matplotlib.figure import Figure

from nami_cli.report.figures.diagnostics.baseline import balance_figure, missing_figure
from nami_cli.report.figures.diagnostics.basis import basis_figure
from nami_cli.report.figures.diagnostics.copula import copula_figure
from nami_cli.report.figures.diagnostics.influence import influence_figure
from nami_cli.report.figures.diagnostics.margin import margin_figure
from nami_cli.report.figures.style import styled
from nami_cli.results.diagnostics import (
    BalanceDetails,
    BasisDetails,
    Check,
    CopulaDetails,
    Diagnostics,
    InfluenceDetails,
    MarginDetails,
    MissingDetails,
)


@styled()
def diagnostic_figures(diagnostics: Diagnostics) -> dict[str, Figure]:
    """By the name of the check."""
    drawn = ((check.name, _figure(check, diagnostics)) for check in diagnostics.checks)
    return {name: figure for name, figure in drawn if figure is not None}


def _figure(check: Check, diagnostics: Diagnostics) -> Figure | None:
    match check.details:
        case MarginDetails() as margin:
            return margin_figure(margin)
        case CopulaDetails() as copula:
            return copula_figure(copula.terms, diagnostics.arms)
        case BasisDetails() as basis:
            return basis_figure(basis, diagnostics)
        case InfluenceDetails() as influence:
            return influence_figure(influence, diagnostics)
        case BalanceDetails() as balance:
            return balance_figure(balance, diagnostics.arms)
        case MissingDetails() as missing:
            return missing_figure(missing, diagnostics.arms)
    return None
