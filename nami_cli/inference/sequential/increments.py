"""Estimates at successive looks, combined so that their increments are independent.

Adjusted estimates lack that property, which every bound assumes. The combination of the estimates
so far that has the least variance has it (Van Lancker, Betz and Rosenblum 2025). That is the latest
estimate, less its regression on its differences from the earlier ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats
from nami_cli.summaries.effect_tests import EffectTest

_SAME = 1e-9  # A difference with this share of the latest variance is only rounding.
# An earlier look joins the combination only within these limits. Beyond them its weight is mostly
# noise: one with two events seems to have next to no variance, and would take nearly all of it.
_FEWEST_UNITS = 12.0
_LARGEST_LEVERAGE = 0.5
_LARGEST_OPTIMISM = 1.1


class UnitErrors(NamedTuple):
    """An estimate's error is the sum of these over the independent units, `copies` times each."""

    names: NDArray[np.str_]
    errors: Floats
    copies: Floats

    @property
    def is_steady(self) -> bool:
        """Whether its variance rests on enough units, counted as if they were all alike."""
        squares = self.errors**2
        return (self.copies @ squares) ** 2 > _FEWEST_UNITS * (self.copies @ squares**2)


class Combination(NamedTuple):
    """`variance` is a share of the latest estimate's. The weights' fit has this many `terms`.

    With each unit left out of that fit, the variance would be `optimism` times as large, and the
    estimate less by `bias`. That matters where an outcome is skewed, since the weights then favour
    the looks that lack its largest values.
    """

    weights: Floats
    variance: float
    optimism: float
    bias: float
    terms: int


def best_weights(covariance: Floats) -> tuple[Floats, Floats]:
    """The weights, adding up to 1, with the least variance; and uncorrelated contrasts of unit
    variance that span the differences, as columns.
    """
    latest = np.eye(len(covariance))[-1]
    differences = latest[:, None] - np.eye(len(covariance))[:, :-1]
    values, vectors = np.linalg.eigh(differences.T @ covariance @ differences)
    varies = values > _SAME * covariance[-1, -1]
    contrasts = differences @ vectors[:, varies] / np.sqrt(values[varies])
    return latest - contrasts @ (contrasts.T @ covariance @ latest), contrasts


def combine(looks: Sequence[UnitErrors]) -> Combination:
    """The latest look, and each earlier one whose weight can be estimated, the recent ones first.

    A unit that a look lacks has no part in its error.
    """
    names, unit = np.unique(np.concatenate([look.names for look in looks]), return_inverse=True)
    errors, copies = np.zeros((len(names), len(looks))), np.ones(len(names))
    ends = np.cumsum([len(look.names) for look in looks])
    for column, (look, rows) in enumerate(zip(looks, np.split(unit, ends[:-1]), strict=True)):
        errors[rows, column], copies[rows] = look.errors, look.copies
    found, used = Combination(np.eye(len(looks))[-1], 1.0, 1.0, 0.0, 0), [len(looks) - 1]
    for column in reversed(range(len(looks) - 1)):
        if looks[-1].is_steady and looks[column].is_steady:
            tried = _fitted(errors, copies, [column, *used])
            if tried and tried.optimism <= _LARGEST_OPTIMISM:
                found, used = tried, [column, *used]
    return found


def _fitted(errors: Floats, copies: Floats, used: list[int]) -> Combination | None:
    """Of the looks that are `used`. None if one unit would decide a weight."""
    weights, own = np.zeros(errors.shape[1]), errors[:, used]
    covariance = (own.T * copies) @ own
    weights[used], contrasts = best_weights(covariance)
    residuals, leverage = errors @ weights, ((own @ contrasts) ** 2).sum(axis=1)
    fitted = copies @ residuals**2
    if leverage.max() > _LARGEST_LEVERAGE or fitted < _SAME * covariance[-1, -1]:
        return None
    left_out = residuals / (1 - leverage)
    return Combination(
        weights=weights,
        variance=fitted / covariance[-1, -1],
        optimism=copies @ left_out**2 / fitted,
        bias=copies @ (residuals - left_out),
        terms=contrasts.shape[1],
    )


@dataclass(frozen=True)
class CombinedTest(EffectTest):
    """The latest look's `own` test, moved by `shift` and made `gain` times as steep.

    For a t test, that is the t test of the combined estimate.
    """

    own: EffectTest
    shift: float
    gain: float
    df: float | None = None

    def statistic(self, value: float) -> float:
        return self.gain * self.own.statistic(value - self.shift)

    def limit(self, statistic: float) -> float:
        return self.own.limit(statistic / self.gain) + self.shift
