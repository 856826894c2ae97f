"""Each arm's distribution under the outcome's margin, and summaries of it."""

from functools import cache

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.model.bases import Bernstein
from nami_cli.model.links import Link
from nami_cli.model.margins import Margin


class MarginalModel:
    """`parameters` has one set of coefficients and effects a row. Results are (set, arm, ...)."""

    def __init__(self, margin: Margin, parameters: Floats) -> None:
        self.link, self.basis = margin.link, margin.basis
        self.coefficients = parameters[:, : margin.basis.size]
        effects = parameters[:, margin.basis.size :]
        self.shifts = margin.link.sign * np.hstack([np.zeros((len(effects), 1)), effects])

    def survival(self, values: Floats) -> Floats:
        heights = self.coefficients @ self.basis.design(values).T
        return np.exp(self.link.log_sf(heights[:, None] + self.shifts[:, :, None]))

    def level_probabilities(self) -> Floats:
        above = self.survival(np.arange(self.basis.size, dtype=float))
        return -np.diff(above, axis=2, prepend=1.0, append=0.0)

    def ordinal_index(self) -> Floats:
        """P(treated > control) and half of the ties."""
        probabilities = self.level_probabilities()
        below = np.cumsum(probabilities[:, :1], axis=2) - probabilities[:, :1] / 2
        return (probabilities[:, 1:] * below).sum(axis=2)

    def mean_difference(self) -> Floats:
        """For a linear basis: under any link on the identity scale, or probit on the log scale."""
        basis = self._polynomial
        intercept, slope = self.coefficients[:, :1], self.coefficients[:, 1:]
        centres = basis.value_at(-(intercept + self.shifts) / slope)
        if basis.log:
            spread = np.log(basis.support[1] / basis.support[0]) / slope
            centres = centres * np.exp(spread**2 / 2)
        return centres[:, 1:] - centres[:, :1]

    def median(self, latest: float) -> Floats:
        """NaN where it is not reached by `latest`. The first set starts Newton's method for all."""
        basis = self._polynomial
        target = self.link.quantile(np.array(0.5)) - self.shifts
        grid = basis.value_at(np.linspace(0, 1, 101))
        heights = basis.design(grid) @ self.coefficients[0]
        position = np.tile(basis.position(np.interp(target[0], heights, grid)), (len(target), 1))
        for _ in range(4):
            time = basis.value_at(position)
            height, slope = (
                (design.reshape(*time.shape, -1) * self.coefficients[:, None]).sum(axis=2)
                for design in basis.design_and_slope(time.ravel())
            )
            low, high = basis.support
            stretch = time * np.log(high / low) if basis.log else high - low
            position += (target - height) / (slope * stretch)
        time = basis.value_at(position)
        return np.where((time[0] > 0) & (time[0] <= latest), time, np.nan)

    def restricted_mean(self, time: float) -> Floats:
        shares, weights = _graded_nodes()
        return self.survival(time * shares) @ (time * weights)

    @property
    def _polynomial(self) -> Bernstein:
        assert isinstance(self.basis, Bernstein)
        return self.basis


@cache
def _graded_nodes() -> tuple[Floats, Floats]:
    """Gauss-Legendre panels on (0, 1) that shrink towards 0, where a curve can start steeply."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    edges = np.linspace(0, 1, 101) ** 4
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def shift_index(link: Link, effects: Floats) -> Floats:
    """P(treated > control) for a continuous outcome. The trapezoid rule suffices here."""
    step = 0.25
    u = np.arange(-40, 40, step)
    with np.errstate(over="ignore"):
        return step * np.exp(link.log_pdf(u) + link.log_sf(u + link.sign * effects[..., None])).sum(
            axis=-1
        )
