"""The verdict of equivalence or non-inferiority."""

from collections.abc import Sequence

from nami_cli.data.trial import Trial
from nami_cli.methods import get_method
from nami_cli.methods.transformation.estimate import link_effect
from nami_cli.results.analysis import Effect, Margins
from nami_cli.spec import Spec


def margins_for(spec: Spec, trial: Trial, methods: Sequence[str]) -> Margins | None:
    """The margins are on the model's scale, unless only a comparator on another one runs."""
    if spec.equivalence is None:
        return None
    effects = [get_method(name).target(trial, spec)[0] for name in methods]
    own = link_effect(trial.outcome)
    lower, upper = spec.equivalence.bounds
    return Margins(effect=own if own in effects else effects[0], lower=lower, upper=upper)


def verdict(margins: Margins | None, row: Effect, low: float, high: float) -> bool | None:
    """Whether the interval lies inside. A conditional effect is on a scale of its own."""
    if margins is None or (row.effect, row.estimand) != (margins.effect, "marginal"):
        return None
    return (margins.lower is None or low > margins.lower) and (
        margins.upper is None or high < margins.upper
    )
