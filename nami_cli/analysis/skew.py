"""A warning where an outcome is too skewed for the interval of a difference in means.

A t statistic whose estimate has the skewness g puts about g (2 z^2 + 1) phi(z) / 6 too much in one
tail. Between arms that are alike, the skew cancels. But the samples that miss are those that lack
their largest values, so each arm's own skew and spread mislead just when they matter. The skew is
therefore that of all arms together, and the arms' spreads are taken to differ somewhat.
"""

from collections.abc import Iterator

import numpy as np

from nami_cli.results.common import Notice
from nami_cli.results.wording import quoted
from nami_cli.spec import Spec
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

_SPREAD_RATIO = 1.5  # Of the smaller arm's standard deviation to the larger's.
_MOST_SKEW = 0.1  # Of the estimate. A tail of 2.5% then holds 3.3%.
_MILD = 1.0  # An outcome's skewness up to this is ordinary.
_BEYOND_CHANCE = 3.29  # Standard errors of a normal sample's skewness.


def skew_warnings(spec: Spec, trial: Trial) -> Iterator[Notice]:
    outcome, method, sizes = trial.outcome, spec.primary_method, trial.arm_sizes
    if outcome.type != "continuous" or spec.target(method).effect.summary != "mean":
        return
    is_transformed = outcome.basis != "linear" or outcome.scale == "log"
    if sizes.min() < 2 or (METHODS[method].is_model and is_transformed):
        return
    weights, values = trial.weights * outcome.present, np.nan_to_num(outcome.lower)
    residuals = values - (np.bincount(trial.arm, weights * values) / sizes)[trial.arm]
    if not (spread := np.sqrt(np.average(residuals**2, weights=weights))) > 0:
        return
    scaled = residuals / spread
    skew = float(np.average(scaled * scaled * scaled, weights=weights))
    small, large = np.minimum(sizes[1:], sizes[0]), np.maximum(sizes[1:], sizes[0])
    third = _SPREAD_RATIO**3 / small**2 - 1 / large**2
    of_estimate = abs(skew) * (third / (_SPREAD_RATIO**2 / small + 1 / large) ** 1.5).max()
    least = max(_MILD, _BEYOND_CHANCE * np.sqrt(6 / sizes.sum()))
    if of_estimate > _MOST_SKEW and abs(skew) > least:
        advice = "Consider `effect: probabilistic_index`"
        if skew > 0 and np.nanmin(outcome.lower) > 0 and not outcome.logged:
            advice = "Consider `effect: geometric_mean_ratio` or `probabilistic_index`"
        name = "The logarithm of " * outcome.logged + quoted(outcome.label or outcome.name)
        yield Notice(
            "skewed_outcome",
            f"{name} has a skewness of {skew:.1f} within the "
            f"arms. With {sizes.min():,.0f} patients in the smallest arm, a difference in means "
            "rests on a few extreme values, and its interval may miss on one side too often.",
            f"{advice}.",
        )
