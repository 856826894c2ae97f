"""One interval, in closed form."""

import numpy as np
from scipy.special import log_ndtr

from nami_cli.arrays import Floats
from nami_cli.model.boxes.box import Box, Curvature, Probability
from nami_cli.model.links import normal_log_pdf

_ONE_PAIR = (np.zeros(1, dtype=np.intp), np.zeros(1, dtype=np.intp))
FAR = 1e10  # Stands in for an open end wherever that end's density, exactly 0, multiplies it.


def log_interval(lower: Floats, upper: Floats) -> Floats:
    """log(Phi(upper) - Phi(lower)), mirrored into the lower tail so that it keeps its digits."""
    top = log_ndtr(np.minimum(upper, -lower))
    return top + np.log(-np.expm1(log_ndtr(np.minimum(lower, -upper)) - top))


class Truncated:
    """The standard normal cut to (lower, upper].

    Its cumulants, less the normal's own, are the derivatives of `log` in the normal's mean.
    `at_upper` is the derivative in the upper end.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.log = log_interval(lower, upper)
        self._at_lower = np.exp(normal_log_pdf(lower) - self.log)
        self.at_upper = np.exp(normal_log_pdf(upper) - self.log)
        self.mean = self._at_lower - self.at_upper
        self._below = np.maximum(lower, -FAR) - self.mean
        self._above = np.minimum(upper, FAR) - self.mean
        self.variance_change = self._below * self._at_lower - self._above * self.at_upper

    def higher_derivatives(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Cumulants 3 and 4; then the upper end's effect on mean, variance and `at_upper`."""
        variance = 1 + self.variance_change
        low = self._below * self._below * self._at_lower
        on_mean = self._above * self.at_upper
        high = self._above * on_mean
        third = low - high - variance * self.mean
        fourth = (
            self._below * low
            - self._above * high
            - third * self.mean
            - 3 * variance * self.variance_change
        )
        on_itself = -on_mean - self.at_upper * self._at_lower
        return third, fourth, on_mean, high - variance * self.at_upper, on_itself


def probability(box: Box, state: None, curvature: bool) -> Probability:
    scale = 1 / np.sqrt(box.covariance[:, 0, 0])
    mean = box.mean[:, 0]
    cut = Truncated((box.lower[:, 0] - mean) * scale, (box.upper[:, 0] - mean) * scale)
    return Probability(
        cut.log,
        (cut.mean * scale)[:, None],
        (cut.variance_change * scale**2)[:, None, None],
        (cut.at_upper * scale)[:, None],
        _curvature(cut, scale) if curvature else None,
    )


def _curvature(cut: Truncated, scale: Floats) -> Curvature:
    third, fourth, on_mean, on_variance, on_itself = cut.higher_derivatives()
    matrix = np.zeros((len(third), 3, 3))
    matrix[:, 0, 1] = matrix[:, 1, 0] = third / 2
    matrix[:, 1, 1] = fourth / 4
    matrix[:, 0, 2] = matrix[:, 2, 0] = on_mean * scale
    matrix[:, 1, 2] = matrix[:, 2, 1] = on_variance * (scale / 2)
    matrix[:, 2, 2] = on_itself * scale**2
    return Curvature(scale[:, None, None], _ONE_PAIR, matrix)
