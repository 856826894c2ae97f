"""A crossover of two periods. Its `controls` and its treated are the patients of each sequence."""

import math

from scipy.integrate import quad
from scipy.special import chdtr, chdtri, ndtr, stdtrit

from nami_cli.errors import NamiError
from nami_cli.results.size import Assumptions

_FEWEST = 2.0  # In a sequence.


def check_crossover(assumptions: Assumptions, *, has_strength: bool, has_looks: bool) -> None:
    if not assumptions.crossover:
        return
    if assumptions.outcome != "continuous":
        hint = "give --difference with --sd, or --geometric-mean-ratio with --cv"
        raise NamiError("--crossover is for a continuous outcome", hint)
    refused = {
        "--ratio": assumptions.ratio != 1,
        "--arms": assumptions.arms != 2,
        "--cluster-size": assumptions.clusters,
        "--looks": has_looks,
        "--rho, --r2 or --from": has_strength,
    }
    for flag, is_given in refused.items():
        if is_given:
            hint = "remove it; the size is for two equal sequences, from the spread within patients"
            raise NamiError(f"--crossover cannot stand with {flag}", hint)


def crossover_power(assumptions: Assumptions, patients: float) -> float:
    """The exact chance that each one-sided t test rejects, with so many `patients` a sequence.

    The effect and the margins are in standard deviations within a patient. Given the estimate of
    that deviation the chance is a normal one, and it is integrated over the estimate's quantiles.
    """
    if patients < _FEWEST:
        return 0.0
    df, effect, lower, upper = 2 * patients - 2, assumptions.effect, *_margins(assumptions)
    critical = -stdtrit(df, assumptions.comparison_alpha / 2)
    above, below = (gap * math.sqrt(patients) for gap in (effect - lower, upper - effect))

    def chance(quantile: float) -> float:
        reach = critical * math.sqrt(chdtri(df, 1 - quantile) / df)
        return float(ndtr(above - reach) - ndtr(reach - below))

    # Beyond this quantile, the interval is wider than the room between the margins.
    last = chdtr(df, df * ((above + below) / (2 * critical)) ** 2)
    return max(quad(chance, 0, last, epsabs=1e-9, full_output=True)[0], 0.0)


def _margins(assumptions: Assumptions) -> tuple[float, float]:
    lower, upper = assumptions.lower, assumptions.upper
    if assumptions.hypothesis == "superiority":
        lower, upper = (0.0, None) if assumptions.effect > 0 else (None, 0.0)
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
