"""Intervals and tests that invert the likelihood ratio."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nami_cli.contrasts import bounds_of
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Procedure
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.methods.nami.profile import ProfileLikelihood
from nami_cli.summaries.effect_tests import EffectTest

_CLOSE = 0.01  # In the signed root. One more Newton step from there leaves an error near 1e-5.
_MAX_STEPS = 40
_STRIDE = 2.0  # In standard errors: how far a held fit may be from the one that it starts at.
_BEYOND_DOUBT = 8.0  # In the signed root, where p is 1e-15.


class Profile(Procedure):
    """The likelihood ratio statistic is divided by `dispersion`."""

    def __init__(self, fit: MethodFit, found: Estimates, dispersion: float = 1.0) -> None:
        super().__init__(fit, found, "profile")
        assert fit.model is not None
        self._profile = ProfileLikelihood(fit.model, fit.target, found.weights)
        self._dispersion, null = dispersion, fit.target.effect.null
        ranges = bounds_of(found.weights, fit.target).T.tolist()
        tests = tuple(
            _LikelihoodRatio(self._profile, index, value, bounds, np.sqrt(dispersion), null)
            for index, (value, bounds) in enumerate(zip(found.values, ranges, strict=True))
        )
        self.use(replace(found, covariance=dispersion * found.covariance, tests=tests))

    def overall_statistic(self) -> float:
        return self._profile.overall_root() ** 2 / self._dispersion


@dataclass(frozen=True)
class _LikelihoodRatio(EffectTest):
    """The signed root of the ratio, over `scale`, for one `effect` of the profile.

    Where the lattice or nominal covariates have moved the estimate and changed its standard
    error, the profile is moved and stretched with it.
    """

    profile: ProfileLikelihood
    effect: int
    estimate: float
    bounds: Sequence[float]
    scale: float
    null: float = 0.0

    def statistic(self, value: float) -> float:
        root = self.profile.null_root(self.effect) if value == self.null else None
        root = self._root_at(value) if root is None else root / self.scale
        return math.copysign(root, self.estimate - value)

    def limit(self, statistic: float) -> float:
        side = -1 if statistic > 0 else 1
        reach = self._reach(side, abs(statistic) * self.scale)
        return self.estimate + side * self.profile.stretch[self.effect] * reach

    def _root_at(self, value: float) -> float:
        """A value that is far beyond doubt gets the root of a nearer one, which is smaller."""
        profile, effect = self.profile, self.effect
        distance = (value - self.estimate) / profile.stretch[effect]
        strides = int(abs(distance) / (_STRIDE * profile.errors[effect])) + 1
        centre, root, point = profile.centres[effect], 0.0, None
        for stride in range(1, strides + 1):
            held = profile.held(effect, centre + distance * stride / strides, point)
            root, point = held.root / self.scale, held.point
            if root > _BEYOND_DOUBT:
                break
        return root

    def _reach(self, side: int, target: float) -> float:
        """Find how far the effect goes to one side before the ratio's root reaches `target`.

        The root is nearly linear in the distance, so Newton's method needs one or two fits.
        """
        profile, effect = self.profile, self.effect
        centre, inside, point = profile.centres[effect], 0.0, None
        outside = abs(self.bounds[side > 0] - centre)
        distance = min(target * profile.errors[effect], 0.9 * outside)
        for _ in range(_MAX_STEPS):
            root, slope, point = profile.held(effect, centre + side * distance, point)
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
