"""The verdict of equivalence or non-inferiority."""

from nami_cli.results.analysis import Margins
from nami_cli.results.estimates import Effect
from nami_cli.spec.analysis import Analysis


def margins_for(analysis: Analysis) -> Margins | None:
    """The margins are on the scale of the spec's effect, whichever methods run."""
    if analysis.equivalence is None:
        return None
    effect, at, _ = analysis.named_target
    lower, upper = analysis.equivalence.bounds(effect.null)
    return Margins(
        effect=effect.key,
        lower=lower,
        upper=upper,
        at=at,
        conditional_primary=analysis.conditional_primary,
    )


def verdict(margins: Margins | None, row: Effect, low: float, high: float) -> bool | None:
    """Whether the interval lies inside. None where the margins are not meant for the row."""
    if margins is None or not margins.apply_to(row):
        return None
    return (margins.lower is None or low > margins.lower) and (
        margins.upper is None or high < margins.upper
    )
