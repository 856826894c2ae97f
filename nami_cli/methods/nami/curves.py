"""Each arm's distribution under the outcome's margin, and summaries of it."""

from functools import cache

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.model.bases import Bernstein
from nami_cli.model.links import Probit
from nami_cli.model.margins import Margin
from nami_cli.roots import root_between

# On the link's own scale the trapezoid rule is exact to rounding.
_U_STEP = 0.25
_U = np.arange(-40, 40, _U_STEP)
_PANEL_NODES = 6
_EARLIEST = -100.0  # The log of the least share of the follow-up at which a median is sought.
_LEFT_OVER = 1e-6  # The share of a mean that may lie in the last of its tail's panels.


class MarginalModel:
    """`parameters` has one set of coefficients and effects a row. Results are (set, arm, ...)."""

    def __init__(self, margin: Margin, parameters: Floats) -> None:
        self.link, self.basis = margin.link, margin.basis
        self.coefficients = parameters[:, : margin.basis.size]
        self.effects = parameters[:, margin.basis.size :]
        self.shifts = self.link.sign * np.hstack([np.zeros((len(parameters), 1)), self.effects])

    def summary(self, name: str, time: float | None) -> Floats:
        if name == "risk":
            return self.level_probabilities()[:, :, 1]
        if name == "mean":
            return self.mean()
        assert time is not None
        if name == "survival":
            return self.survival(np.array([time]))[:, :, 0]
        if name == "restricted_mean":
            return self.restricted_mean(time)
        raise NotImplementedError(f"a margin has no summary `{name}`")

    def survival(self, values: Floats) -> Floats:
        heights = self.coefficients @ self.basis.design(values).T
        return np.exp(self.link.log_sf(heights[:, None] + self.shifts[:, :, None]))

    def level_probabilities(self) -> Floats:
        above = self.survival(np.arange(self.basis.size, dtype=float))
        return -np.diff(above, axis=2, prepend=1.0, append=0.0)

    def probabilistic_index(self, pairs: Floats) -> Floats:
        """Return P(arm > reference) and half of the ties, for contrasts that are `pairs`."""
        if isinstance(self.basis, Bernstein):
            shifted = _U + (self.shifts @ pairs.T)[:, :, None]
            with np.errstate(over="ignore"):
                heights = np.exp(self.link.log_pdf(_U) + self.link.log_sf(shifted))
            return _U_STEP * heights.sum(axis=2)
        probabilities = self.level_probabilities()
        references = probabilities[:, pairs.argmin(axis=1)]
        below = np.cumsum(references, axis=2) - references / 2
        return (probabilities[:, pairs.argmax(axis=1)] * below).sum(axis=2)

    def mean(self) -> Floats:
        """NaN where a tail is too heavy for there to be one."""
        basis = self._polynomial
        if basis.order > 1 or (basis.log and not isinstance(self.link, Probit)):
            return self._integrated_mean()
        intercept, slope = self.coefficients[:, :1], self.coefficients[:, 1:]
        centre = _U_STEP * _U @ np.exp(self.link.log_pdf(_U))
        means = basis.value_at((centre - intercept - self.shifts) / slope)
        if basis.log:
            spread = np.log(basis.support[1] / basis.support[0]) / slope
            return means * np.exp(spread**2 / 2)
        return means

    def _integrated_mean(self) -> Floats:
        """The support's start, plus the area under 1 - F above it, less that under F below it."""
        basis = self._polynomial
        low, high = basis.support
        # Beyond the support h is straight, so these panels span 40 units of h on each side.
        first, last = 40 / (basis.order * self.coefficients[0, [1, -1]])
        steps = np.linspace(0, 1, 81)
        positions, widths = _panels(np.r_[-first * steps[:0:-1], steps[:-1], 1 + last * steps])
        values = basis.value_at(positions)
        stretch = values * np.log(high / low) if basis.log else high - low
        heights = (self.coefficients @ basis.design(values).T)[:, None] + self.shifts[:, :, None]
        areas = (widths * stretch) * np.where(
            positions > 0, np.exp(self.link.log_sf(heights)), -np.exp(self.link.log_cdf(heights))
        )
        bounded = areas[:, :, -_PANEL_NODES:].sum(axis=2) < _LEFT_OVER * np.abs(areas).sum(axis=2)
        return np.where(bounded, low + areas.sum(axis=2), np.nan)

    def median(self, latest: float) -> Floats:
        """NaN where it is not reached by `latest`.

        The first set's is a root. The other sets differ from it only by enough to take
        derivatives, so theirs follow along the tangent of h.
        """
        basis = self._polynomial
        target = self.link.quantile(np.array(0.5)) - self.shifts
        time = np.array([self._time_of(height, latest) for height in target[0]])
        design, slope = basis.design_and_slope(time)
        return time + (target - self.coefficients @ design.T) / (slope @ self.coefficients[0])

    def _time_of(self, height: float, latest: float) -> float:
        """When the first set's h reaches this height. The search is in log time, free of units."""

        def excess(log_share: float) -> float:
            time = latest * np.exp([log_share])
            return float(self.basis.design(time)[0] @ self.coefficients[0]) - height

        root = root_between(excess, _EARLIEST, 0.0)
        return np.nan if root is None else latest * np.exp(root)

    def restricted_mean(self, time: float) -> Floats:
        shares, weights = _graded_nodes()
        return self.survival(time * shares) @ (time * weights)

    @property
    def _polynomial(self) -> Bernstein:
        assert isinstance(self.basis, Bernstein)
        return self.basis


@cache
def _graded_nodes() -> tuple[Floats, Floats]:
    """Panels on (0, 1) that shrink towards 0, where a curve can start steeply."""
    return _panels(np.linspace(0, 1, 101) ** 4)


def _panels(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights of Gauss and Legendre's rule between each two edges."""
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
