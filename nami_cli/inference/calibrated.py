"""The calibrated interval: the likelihood ratio, rescaled so that its mean is 1.

Near the true effect the ratio is U² / I, where U sums the patients' scores r over the arm, and I
is the information that the other parameters leave for the effect. Over re-randomisations with
share p, U has variance p (1 - p) sum(r²). I has mean p (1 - p) J (1 - leverage), where J sums
each patient's information for a shift of the outcome: chance imbalance lets every parameter
that can mimic such a shift absorb some of it. Their quotient is the scale. It has no constant
to tune, and for a normal outcome it comes close to Bartlett's correction of the t-test's ratio.
"""

import numpy as np

from nami_cli.errors import EstimationError
from nami_cli.inference.profile import Profile
from nami_cli.methods.transformation.estimate import ModelEstimate

_STEP = 1e-4
_LARGEST_LEVERAGE = 0.9
# With fewer visits than coefficients some directions have no information, and no leverage. The
# ridge keeps rounding error from being divided by rounding error there.
_RIDGE = 1e-11


class Calibrated(Profile):
    kind = "calibrated"

    def __init__(self, estimate: ModelEstimate) -> None:
        super().__init__(estimate, dispersion(estimate))


def dispersion(estimate: ModelEstimate) -> float:
    fit, intercept = estimate.fit, estimate.outcome_indices[0]
    shifted = fit.parameters.copy()
    shifted[intercept] += _STEP
    squares, gram = 0.0, np.zeros_like(fit.hessian)
    for (rows, scores), (_, moved) in zip(fit.row_scores(), fit.row_scores(shifted), strict=True):
        weights = fit.likelihood.weights[rows]
        squares += float(weights @ scores[:, intercept] ** 2)
        # How each parameter moves each patient's score, by the symmetry of second derivatives.
        slopes = (moved - scores) * (np.sqrt(weights) / _STEP)[:, None]
        gram += slopes.T @ slopes
    information = -fit.hessian[intercept, intercept]
    # The effect under test is not among the other parameters, so one arm's part comes off.
    effects = fit.covariance_with(estimate.indices)
    own = np.trace(np.linalg.solve(effects[estimate.indices], effects.T @ gram @ effects))
    leverage = (np.trace(fit.solve(gram, _RIDGE)) - own / len(estimate.indices)) / information
    if not 0 <= leverage < _LARGEST_LEVERAGE:
        raise EstimationError(
            "the model has too many parameters for these patients to calibrate an interval",
            "simplify the model, or read the randomisation test under `interval: profile`",
        )
    scale = float(squares / (information * (1 - leverage)))
    # Where the arm also shifts censoring, the argument above cannot justify a narrower interval.
    return max(scale, 1.0) if estimate.models_censoring else scale
