"""The parts of a variance that comes from influence values alone, and needs no model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats


class Sandwich(NamedTuple):
    """`df` is Welch and Satterthwaite's, for each variance."""

    covariance: Floats
    df: Floats


class Fitting(NamedTuple):
    """For each arm, the patients with an outcome and the share of their spread that a fit takes.

    `terms` gives the covariates of that fit as columns, for the design's own trial.
    """

    sizes: Floats
    leverage: Floats
    terms: Callable[[], Floats] | None = None


def satterthwaite(parts: Floats, df: Floats) -> Floats:
    """The degrees of freedom of each row's sum of variances, whose parts have these."""
    total = parts.sum(axis=1, keepdims=True)
    shares = np.divide(parts, total, out=np.ones_like(parts), where=total > 0)
    return 1 / (shares**2 / df).sum(axis=1)


def larger_variances(own: Sandwich, at_null: Sandwich) -> Sandwich:
    """For each effect the larger variance, with the first's correlations.

    An outlier raises a standardised effect's numerator and its unit together, so the effect looks
    stable and its own sandwich is far too small for a test. The variance that the effect would
    have if it were null has no such fault, and with normal data it is the smaller of the two.
    """
    variances = own.covariance.diagonal()
    ratios = np.divide(
        at_null.covariance.diagonal(), variances, out=np.ones(len(variances)), where=variances > 0
    )
    scale = np.sqrt(np.maximum(ratios, 1))
    return Sandwich(
        own.covariance * np.outer(scale, scale), np.where(ratios > 1, at_null.df, own.df)
    )
