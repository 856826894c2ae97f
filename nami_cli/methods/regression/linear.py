"""Weighted least squares, and the columns that it can tell apart."""

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask

# The share of a column's variance that must be its own, and a variance that is only rounding.
_OWN_SHARE = 1e-10
_ROUNDING = 1e-20


def centred(values: Floats, weights: Floats) -> Floats:
    return values - weights @ values / weights.sum()


def standardised(matrix: Floats, weights: Floats) -> Floats:
    """Columns of mean 0 and variance 1. One that is constant but for rounding becomes 0."""
    deviations = centred(matrix, weights)
    spread = np.sqrt(weights @ deviations**2 / weights.sum())
    varies = spread > 1e-13 * np.abs(matrix[0])
    return deviations / np.where(varies, spread, np.inf)


def cross_product(matrix: Floats, weights: Floats) -> Floats:
    return (matrix.T * weights) @ matrix


def sample_covariance(matrix: Floats, weights: Floats) -> Floats:
    return cross_product(centred(matrix, weights), weights) / (weights.sum() - 1)


def least_squares(matrix: Floats, response: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.linalg.lstsq(matrix * root[:, None], (response.T * root).T)[0]


def independent_columns(matrix: Floats, weights: Floats) -> Mask:
    """Which columns are no combination of earlier ones. Their scale must be of the order of 1."""
    return independent_of_gram(cross_product(matrix, weights) / weights.sum())


def independent_of_gram(mean_products: Floats) -> Mask:
    remaining = mean_products.copy()
    least = np.maximum(_OWN_SHARE * np.diag(remaining), _ROUNDING)
    independent = np.zeros(len(remaining), dtype=bool)
    for index, column in enumerate(remaining):
        if column[index] > least[index]:
            independent[index] = True
            remaining -= np.outer(column, column / column[index])
    return independent


def orthonormal(terms: Floats, weights: Floats) -> Floats:
    """Centred, uncorrelated columns with the same span. Units and aliased terms drop out."""
    share = weights / weights.sum()
    centred = terms - share @ terms
    spread = np.sqrt(share @ centred**2)
    varies = spread > 1e-12 * np.abs(terms).max(axis=0, initial=0.0)
    scaled = centred[:, varies] / spread[varies]
    values, vectors = np.linalg.eigh((scaled.T * share) @ scaled)
    kept = values > 1e-12
    # Unlike BLAS, einsum rounds equal rows alike, so they can still be merged.
    return np.einsum("ij,jk->ik", scaled, vectors[:, kept] / np.sqrt(values[kept]))


def centred_within(matrix: Floats, weights: Floats, groups: Integers) -> Floats:
    sizes = np.maximum(np.bincount(groups, weights), 1)
    means = np.array([np.bincount(groups, weights * column) / sizes for column in matrix.T])
    return matrix - means.reshape(matrix.shape[1], len(sizes)).T[groups]
