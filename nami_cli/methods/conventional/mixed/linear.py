"""A linear model with a random intercept, from the sums within each cluster.

A rotation makes a cluster's n rows independent. One is sqrt(n) times their mean, with the variance
s + n t, where s is the residual variance and t the clusters'. The other n - 1 have the variance s,
and enter only through the cross products within all clusters, whose root has a row for each column.
So S is diagonal, and a step costs nothing for each patient.
"""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.design.units import group_totals
from nami_cli.errors import EstimationError
from nami_cli.methods.regression.linear import cross_product
from nami_cli.methods.regression.reml import Reml, RemlSums, RemlTests
from nami_cli.roots import falling_root

# Of t / s. With unequal clusters the likelihood can have several maxima, so these are all tried.
_RATIOS = np.append(0, np.logspace(-3, 3, 13))
_LARGEST_RATIO = 1e10
_ROUNDING = 1e-10


class _Rotated(NamedTuple):
    """Each row stands for `counts` independent ones. `sizes` is n for a cluster's mean, else 0."""

    design: Floats
    values: Floats
    counts: Floats
    sizes: Floats


class InterceptReml(Reml):
    """At one `ratio` t / s, with the s that is best for it."""

    def __init__(self, data: _Rotated, ratio: float) -> None:
        self._data, self.ratio = data, ratio
        relative = 1 + ratio * data.sizes
        whitened = data.design / relative[:, None]
        information = whitened.T @ data.design
        inverse = np.linalg.inv(information)
        self.coefficients = inverse @ (data.values @ whitened)
        residuals = data.values - data.design @ self.coefficients
        df = data.counts.sum() - len(inverse)
        residual = float(residuals**2 @ (1 / relative) / df)
        self.variances, self.phi = (residual, ratio * residual), residual * inverse
        self._inverse, self._whitened = 1 / (residual * relative), whitened / residual
        self._u = self._inverse * residuals
        determinants = np.log(relative).sum() + np.linalg.slogdet(information)[1]
        self.loglik = -float(df * np.log(residual) + determinants) / 2

    @property
    def _basis(self) -> Floats:
        return np.array([np.ones(len(self._u)), self._data.sizes])

    @property
    def _fitted(self) -> Floats:
        return ((self._whitened @ self.phi) * self._whitened).sum(axis=1)

    def slope(self) -> float:
        """It has the sign of the score for t."""
        sizes = self._data.sizes
        return float(sizes @ (self._u**2 + self._fitted) / (sizes @ self._inverse) - 1)

    def tests(self, *, kenward_roger: bool) -> RemlTests:
        """Kenward and Roger take the expected information. Satterthwaite takes the observed, and
        a variance of 0 as known. Both follow R's lmerTest."""
        if kenward_roger or self.ratio > 0:
            doubt = np.linalg.inv(self.expected if kenward_roger else self.observed)
        else:
            doubt = np.diag([1 / self.observed[0, 0], 0])
        return RemlTests(self, doubt, kenward_roger)

    def influence(
        self, design: Floats, values: Floats, weights: Floats, cluster: Integers
    ) -> Floats:
        """Each row's. That through the variances vanishes if the model of the mean is right."""
        residuals = values - design @ self.coefficients
        shrinkage = self.ratio / (1 + self.ratio * np.bincount(cluster, weights))
        own = residuals - (shrinkage * np.bincount(cluster, weights * residuals))[cluster]
        return own[:, None] * (design @ (self.phi * weights.sum() / self.variances[0]))

    def sandwiched(self, doubt: Floats) -> Floats:
        middle = (self._basis * (doubt @ self._basis)).sum(axis=0) * self._inverse
        return cross_product(self._whitened, middle)

    def _sums(self) -> RemlSums:
        basis, inverse = self._basis, self._inverse
        return RemlSums(
            slopes=np.array([cross_product(self._whitened, each) for each in basis]),
            pulls=(basis * self._u) @ self._whitened,
            traces=cross_product(
                basis.T, (self._data.counts * inverse - 2 * self._fitted) * inverse
            ),
            squares=cross_product(basis.T, self._u**2 * inverse),
        )


def fit_intercepts(
    design: Floats, values: Floats, weights: Floats, cluster: Integers
) -> InterceptReml:
    """`design` is of full rank, and `cluster` has no gaps."""
    data = _rotated(np.column_stack([design, values]), weights, cluster)
    best = int(np.argmax([InterceptReml(data, ratio).loglik for ratio in _RATIOS]))
    ends = np.log1p([0, *_RATIOS, _LARGEST_RATIO])[[best, best + 2]]
    root = falling_root(lambda at: InterceptReml(data, np.expm1(at)).slope(), *ends)
    return InterceptReml(data, float(np.expm1(root)))


def _rotated(rows: Floats, weights: Floats, cluster: Integers) -> _Rotated:
    """The last of the columns is the outcome."""
    sizes = np.bincount(cluster, weights)
    means = group_totals(cluster, weights, rows) / sizes[:, None]
    within = np.asarray(np.linalg.qr(np.sqrt(weights)[:, None] * (rows - means[cluster]), "r"))
    # The design's columns have a variance of about 1, so rounding is told apart by its size.
    turn, lengths, _ = np.linalg.svd(within[:, :-1])
    rank = np.count_nonzero(lengths**2 > _ROUNDING * weights.sum())
    if np.square(within[:, -1] @ turn[:, rank:]).sum() <= _ROUNDING * (weights @ rows[:, -1] ** 2):
        raise EstimationError(
            "the clusters, the arm and the covariates determine the outcome exactly, so no "
            "residual variance is left",
            "use `unadjusted` or `augmented`",
        )
    if rows.shape[1] - 1 - rank >= len(sizes):
        raise EstimationError(
            "the covariates tell every cluster from the others, so the clusters' variance has no "
            "estimate",
            "remove covariates that describe whole clusters",
        )
    both = np.vstack([np.sqrt(sizes)[:, None] * means, within])
    inner = np.full(len(within), (weights.sum() - len(sizes)) / len(within))
    counts = np.append(np.ones(len(sizes)), inner)
    return _Rotated(both[:, :-1].copy(), both[:, -1].copy(), counts, np.append(sizes, 0 * inner))
