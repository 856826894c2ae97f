"""The true value of what a method estimates in a cell, where there is one to be had."""

from fractions import Fraction

import numpy as np
from scipy.special import ndtri

from nami_cli.data.trial import Trial
from nami_cli.errors import EstimationError
from nami_cli.methods import unadjusted
from nami_cli.results.effects import Target
from nami_cli.spec import Spec
from nami_cli.studies.simulation.generators import copula_outcome
from nami_cli.studies.simulation.scenario import ARMS, Scenario
from nami_cli.studies.simulation.worlds import WORLDS

_POINTS = 2**17  # For each arm. The limits are then right to about 1e-4.
_DIGITS = 4


def true_effect(scenario: Scenario, spec: Spec, target: Target) -> float | None:
    """The effects of m1 and m2 are conditional, and `resample` sets only the link's own."""
    if target.estimand != "marginal" or scenario.generator in ("m1", "m2"):
        return None
    if scenario.generator not in WORLDS:
        if scenario.effect == 0:
            return target.effect.null
        # With a standard deviation of 1, the copula's difference in means is its Cohen's d.
        in_units = scenario.generator == "copula" and target.effect.summary == "mean"
        if target.effect == spec.link_effect or in_units:
            return scenario.effect
        if scenario.generator == "resample":
            return None
    try:
        limit = unadjusted.estimate(_population(scenario), spec, target).effects[0]
    except EstimationError:
        return None
    return round(float(limit), _DIGITS) + 0.0


def _population(scenario: Scenario) -> Trial:
    """Both arms at the same evenly spread points, weighted by the allocation."""
    from scipy.stats import qmc  # Slow to import, and most designs do without.

    points = qmc.Sobol(3, scramble=False).random(_POINTS) + 0.5 / _POINTS
    error, x, uniform = np.tile(points, (2, 1)).T
    arm = np.repeat([0, 1], _POINTS)
    if world := WORLDS.get(scenario.generator):
        outcome = world.outcome(arm, ndtri(x), ndtri(error), uniform)
    else:
        outcome = copula_outcome(scenario, arm, ndtri(error), np.inf)
    share = Fraction(scenario.treated_share).limit_denominator(101)
    weights = np.where(arm, share.numerator, share.denominator - share.numerator).astype(float)
    return Trial(
        outcome=outcome,
        covariates=(),
        arms=ARMS,
        arm=arm,
        weights=weights,
        strata=np.zeros_like(arm),
        row_numbers=np.arange(len(arm)),
    )
