"""The calibrated interval: the likelihood ratio, rescaled so that its mean is 1.

Near the true effect the ratio is U² / I, where U sums the patients' scores r over the arm, and I
is the information that the other parameters leave for the effect. Over re-randomisations with
share p, U has variance p (1 - p) sum(r²). I has mean p (1 - p) J (1 - leverage), where J sums
each patient's information for a shift of the outcome: chance imbalance lets every parameter
that can mimic such a shift absorb some of it. Their quotient is the scale. It has no constant
to tune, and for a normal outcome it comes close to Bartlett's correction of the t-test's ratio.
"""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.contrasts import quoted_arms
from nami_cli.design.base import Design
from nami_cli.errors import EstimationError
from nami_cli.inference.profile import Profile
from nami_cli.inference.robust import LARGEST_LEVERAGE, fitting_of
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.leverage import Absorption, absorption
from nami_cli.results.common import Notice

# A standard error that is too small by the second factor leaves a 95% interval covering 92.5%.
_HARMLESS_RATIOS = (0.8, 1.1)
_NOISE = 1.5  # Over the root of the patients: how far above 1 chance can put the ratio.


class Calibrated(Profile):
    def __init__(self, fit: MethodFit, found: Estimates, design: Design, method: str) -> None:
        assert fit.model is not None
        absorbed = absorption(fit.model)
        super().__init__(fit, found, dispersion(fit.model, absorbed))
        self.kind = "calibrated"
        if fitting := fitting_of(fit.model, absorbed):
            robust, _ = design.of_independent_patients().covariance(
                found.influence, fitting=fitting, at_null=found.null_influence
            )
            ratios = np.sqrt(robust.diagonal()) / self.estimates.std_errors
            names = [quoted_arms(weights, fit.trial.arms) for weights in found.weights]
            self.notices = _robust_differs(method, names, ratios, fitting.sizes.sum())


def dispersion(model: FittedModel, absorbed: Absorption) -> float:
    if not 0 <= absorbed.by_others < LARGEST_LEVERAGE:
        raise EstimationError(
            "the model has too many parameters for these patients to calibrate an interval",
            "simplify the model, or read the randomisation test under `interval: profile`",
        )
    scale = absorbed.squares / (absorbed.information * (1 - absorbed.by_others))
    # Where the arm also shifts censoring, the argument above cannot justify a narrower interval.
    return max(scale, 1.0) if model.models_censoring else scale


def _robust_differs(
    method: str, names: list[str], ratios: Floats, patients: float
) -> tuple[Notice, ...]:
    low, high = _HARMLESS_RATIOS
    return tuple(
        Notice(
            "robust_differs",
            f"For {method}'s effect of {name}, the robust standard error is {ratio:.2f} "
            f"times the calibrated one, so the interval may be too "
            f"{'narrow' if ratio > 1 else 'wide'}. Unequal spread in unequal arms does that.",
            "`interval: robust` allows for it.",
        )
        for name, ratio in zip(names, ratios, strict=True)
        if not low <= ratio <= max(high, 1 + _NOISE / np.sqrt(patients))
    )
