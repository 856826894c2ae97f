"""Intervals and tests that invert the likelihood ratio."""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.distributions import critical_value, two_sided_p
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Procedure
from nami_cli.methods.base import Estimate
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.profile import ProfileLikelihood

_CLOSE = 0.01  # In the signed root. One more Newton step from there leaves an error near 1e-5.
_MAX_STEPS = 40
_STRIDE = 2.0  # In standard errors: how far a held fit may be from the one that it starts at.
_BEYOND_DOUBT = 8.0  # In the signed root, where p is 1e-15.


class Profile(Procedure):
    """The likelihood ratio statistic is divided by `dispersion`.

    Where the lattice or nominal covariates have moved the estimate and changed its standard
    error, the profile is moved and stretched with it.
    """

    def __init__(self, estimate: Estimate, model: FittedModel, dispersion: float = 1.0) -> None:
        super().__init__(estimate)
        self.kind, self.covariance = "profile", dispersion * estimate.covariance
        self._profile = ProfileLikelihood(model, estimate.target)
        self._stretch, self._dispersion = model.stretch, dispersion

    def p_values(self) -> Floats:
        return two_sided_p(self._profile.null_roots() / np.sqrt(self._dispersion))

    def limits(self, level: float) -> tuple[Floats, Floats]:
        root, effects = critical_value(level) * np.sqrt(self._dispersion), self.estimate.effects
        low, high = (
            effects
            + side * self._stretch * [self._reach(i, side, root) for i in range(len(effects))]
            for side in (-1, 1)
        )
        return low, high

    def _p_value_at(self, effect: int, value: float) -> float:
        """A value that is far beyond doubt gets the p-value of a nearer one, which is larger."""
        stretch = np.broadcast_to(self._stretch, self.estimate.effects.shape)[effect]
        distance = (value - self.estimate.effects[effect]) / stretch
        strides = int(abs(distance) / (_STRIDE * self._profile.errors[effect])) + 1
        centre, root, point = self._profile.centres[effect], 0.0, None
        for stride in range(1, strides + 1):
            held = self._profile.held(effect, centre + distance * stride / strides, point)
            root, point = held.root / np.sqrt(self._dispersion), held.point
            if root > _BEYOND_DOUBT:
                break
        return float(two_sided_p(np.array(root)))

    def overall_statistic(self) -> float:
        return self._profile.overall_root() ** 2 / self._dispersion

    def _reach(self, effect: int, side: int, target: float) -> float:
        """How far the effect goes to one side before the ratio's root reaches `target`.

        The root is nearly linear in the distance, so Newton's method needs one or two fits.
        """
        centre = self._profile.centres[effect]
        inside, point = 0.0, None
        outside = abs(self.estimate.target.bounds[side > 0] - centre)
        distance = min(target * self._profile.errors[effect], 0.9 * outside)
        for _ in range(_MAX_STEPS):
            root, slope, point = self._profile.held(effect, centre + side * distance, point)
            fall = -side * slope
            inside, outside = (distance, outside) if root < target else (inside, distance)
            proposed = distance + (target - root) * root / fall if fall > 0 else np.inf
            if abs(root - target) < _CLOSE:
                return proposed if fall > 0 else distance
            if outside - inside < 1e-6 * distance:  # The profile jumps between two local maxima.
                return outside
            if not inside < proposed < min(outside, 2 * distance):
                proposed = min((inside + outside) / 2, 2 * distance)
            distance = proposed
        raise EstimationError(
            "the profile likelihood is too flat to give an interval",
            "use fewer covariates, or read the randomisation test",
        )
