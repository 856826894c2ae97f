"""What every kind of interval provides, and the simplest kind: Wald's."""

import numpy as np
from scipy.special import ndtr, ndtri

from nami_cli.arrays import Floats
from nami_cli.methods.base import Estimate
from nami_cli.results.analysis import Resampling
from nami_cli.results.common import Notice

SMALLEST_P = float(np.finfo(float).tiny)


def two_sided_p(z: Floats) -> Floats:
    return np.maximum(2 * ndtr(-np.abs(z)), SMALLEST_P)


def critical_value(level: float) -> float:
    return -float(ndtri((1 - level) / 2))


class Wald:
    """Intervals and tests for a method's effects. The other kinds override what differs."""

    kind = "wald"
    resampling: Resampling | None = None
    warnings: tuple[Notice, ...] = ()

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.covariance = estimate.covariance

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def p_values(self) -> Floats:
        if self.estimate.p_values is not None:
            return np.maximum(self.estimate.p_values, SMALLEST_P)
        return two_sided_p(self.estimate.effects / self.std_errors)

    def limits(self, level: float) -> tuple[Floats, Floats]:
        half_width = critical_value(level) * self.std_errors
        return self.estimate.effects - half_width, self.estimate.effects + half_width

    def overall_statistic(self) -> float:
        """Chi-squared, with a degree of freedom for each effect, if all of them are zero."""
        effects = self.estimate.effects
        return float(effects @ np.linalg.solve(self.covariance, effects))
