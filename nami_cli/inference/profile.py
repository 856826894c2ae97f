"""Intervals and tests that invert the likelihood ratio."""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Wald, critical_value, two_sided_p
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.model.newton import Point

_CLOSE = 0.01  # In the signed root. One more Newton step from there leaves an error near 1e-5.
_MAX_STEPS = 40


class Profile(Wald):
    """The likelihood ratio statistic is divided by `dispersion`.

    Where the lattice or nominal covariates have moved the estimate and changed its standard
    error, the profile is moved and stretched with it.
    """

    kind = "profile"

    def __init__(self, estimate: ModelEstimate, dispersion: float = 1.0) -> None:
        super().__init__(estimate)
        self._fit, self._indices = estimate.fit, estimate.indices
        self._centres = estimate.fit.parameters[estimate.indices]
        self._model_errors = np.sqrt(estimate.model_variances)
        self._stretch = self.std_errors / self._model_errors
        self._dispersion = dispersion
        self.covariance = dispersion * estimate.covariance

    def p_values(self) -> Floats:
        roots = [self._root(self._held(arm, null)) for arm, null in enumerate(self._nulls())]
        return two_sided_p(np.array(roots) / np.sqrt(self._dispersion))

    def limits(self, level: float) -> tuple[Floats, Floats]:
        root = critical_value(level) * np.sqrt(self._dispersion)
        low, high = (
            self.estimate.effects
            + side
            * self._stretch
            * [self._reach(arm, side, root) for arm in range(len(self._indices))]
            for side in (-1, 1)
        )
        return low, high

    def overall_statistic(self) -> float:
        return self._root(self._fit.holding(self._indices, self._nulls())) ** 2 / self._dispersion

    def _nulls(self) -> Floats:
        return self._centres - self.estimate.effects / self._stretch

    def _held(self, arm: int, value: float, near: Point | None = None) -> Point:
        return self._fit.holding(self._indices[arm : arm + 1], np.array([value]), near)

    def _root(self, point: Point) -> float:
        return float(np.sqrt(2 * max(self._fit.point.value - point.value, 0.0)))

    def _reach(self, arm: int, side: int, target: float) -> float:
        """How far the effect goes to one side before the ratio's root reaches `target`.

        The root is nearly linear in the distance, so Newton's method needs one or two fits.
        """
        inside, outside, point = 0.0, np.inf, None
        distance = target * self._model_errors[arm]
        for _ in range(_MAX_STEPS):
            point = self._held(arm, self._centres[arm] + side * distance, point)
            root, fall = self._root(point), -side * point.gradient[self._indices[arm]]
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
