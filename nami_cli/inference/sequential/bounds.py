"""Efficacy bounds from a spending function (Lan and DeMets 1983), and what follows from them."""

import math
from collections.abc import Sequence
from functools import lru_cache

from scipy.special import ndtr, ndtri

from nami_cli.distributions import SMALLEST_P
from nami_cli.inference.sequential.paths import Running, crossings
from nami_cli.results.looks import Spending
from nami_cli.roots import falling_root

_FARTHEST = 37.0  # A normal tail beyond this is no float.


def spent(
    spending: Spending, alpha: float, fractions: Sequence[float], *, final: bool = False
) -> float:
    """The part of a one-sided `alpha` that may be spent by the last of these looks."""
    fraction = fractions[-1]
    if final or fraction >= 1 or alpha == 0:
        return alpha
    if amounts := spending.cumulative:  # A comparison that has a share of alpha has that of each.
        return alpha / amounts[-1] * amounts[len(fractions) - 1]
    if spending.family == "obrien_fleming":
        return 2 * float(ndtr(ndtri(alpha / 2) / math.sqrt(fraction)))
    if spending.family == "pocock":
        return alpha * math.log1p((math.e - 1) * fraction)
    shape = spending.parameter or 0.0
    if spending.family == "power":
        return alpha * fraction**shape
    return alpha * (math.expm1(-shape * fraction) / math.expm1(-shape) if shape else fraction)


def efficacy_bounds(
    spending: Spending, alpha: float, fractions: Sequence[float], *, final: bool = True
) -> tuple[float, ...]:
    """Each depends only on the looks up to it. A `final` last look spends all that is left."""
    return _bounds(spending, alpha, tuple(fractions), final)[0]


@lru_cache(maxsize=256)
def _bounds(
    spending: Spending, alpha: float, fractions: tuple[float, ...], final: bool
) -> tuple[tuple[float, ...], Running]:
    """With the paths that reach the last of the looks."""
    earlier: tuple[float, ...] = ()
    running, before, fraction = Running.at(), 0.0, fractions[-1]
    if fractions[1:]:
        earlier, running = _bounds(spending, alpha, fractions[:-1], False)
        running = running.past(fractions[-2], earlier[-1], 0.0, fraction)
        before = spent(spending, alpha, fractions[:-1])
    total = spent(spending, alpha, fractions, final=final)
    if total - before < SMALLEST_P:
        return (*earlier, math.inf), running
    # Between the bounds that it would be if every earlier crossing were one now too, and if none.
    lowest, highest = -float(ndtri(total)), -float(ndtri(total - before))

    def excess(bound: float) -> float:
        return highest + float(ndtri(max(running.crossing(fraction, bound), SMALLEST_P)))

    return (*earlier, falling_root(excess, lowest, highest)), running


def nominal_p_value(z: float) -> float:
    """It is one-sided, and does not allow for the looks."""
    return float(ndtr(-z))


def drift_for_power(fractions: Sequence[float], bounds: Sequence[float], power: float) -> float:
    """The mean of z at a fraction of 1, with which some bound is crossed with this chance."""
    return mean_with_p_value(fractions, bounds[:-1], bounds[-1], power) / math.sqrt(fractions[-1])


def repeated_p_value(
    spending: Spending, fractions: Sequence[float], z: float, *, final: bool
) -> float:
    """The least alpha whose bound at the last of these looks `z` reaches."""

    def shortfall(quantile: float) -> float:
        bounds = efficacy_bounds(spending, float(ndtr(quantile)), fractions, final=final)
        return min(bounds[-1], 2 * _FARTHEST) - z

    return float(ndtr(falling_root(shortfall, -_FARTHEST, 5.0)))


def conditional_power(
    spending: Spending, alpha: float, so_far: Sequence[float], to_come: Sequence[float], z: float
) -> float:
    """The chance of crossing at a later look, if the effect is as it has been so far."""
    bounds = efficacy_bounds(spending, alpha, [*so_far, *to_come])[len(so_far) :]
    now = so_far[-1]
    return min(1.0, float(crossings(to_come, bounds, z / math.sqrt(now), Running.at(now, z)).sum()))


def z_with_conditional_power(
    spending: Spending,
    alpha: float,
    so_far: Sequence[float],
    to_come: Sequence[float],
    power: float,
) -> float:
    return falling_root(
        lambda z: power - conditional_power(spending, alpha, so_far, to_come, z), -10.0, 10.0
    )


def stagewise_p_value(
    fractions: Sequence[float], earlier_bounds: Sequence[float], z: float, mean: float = 0.0
) -> float:
    """The chance of stopping sooner, or now with a larger z, where z has this `mean` now."""
    drift = mean / math.sqrt(fractions[-1])
    return min(1.0, float(crossings(fractions, [*earlier_bounds, z], drift).sum()))


def mean_with_p_value(
    fractions: Sequence[float], earlier_bounds: Sequence[float], z: float, p_value: float
) -> float:
    """The mean of z at the last look, under which the stagewise p-value is this."""
    # The look that is easiest to cross gives the least chance, and all such looks added the most.
    scales = [math.sqrt(fractions[-1] / fraction) for fraction in fractions]

    def mean_where_each_has(chance: float) -> float:
        pairs = zip([*earlier_bounds, z], scales, strict=True)
        return min((bound + float(ndtri(chance))) * scale for bound, scale in pairs)

    return falling_root(
        lambda mean: p_value - stagewise_p_value(fractions, earlier_bounds, z, mean),
        mean_where_each_has(p_value / len(fractions)),
        mean_where_each_has(p_value),
    )
