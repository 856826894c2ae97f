"""The squares and products of the covariates that are worth offering to the regressions.

A hundred covariates have 5,050 of them, so only the most promising are formed. Each keeps the prior
odds that it has among them all. One that is left out would have had next to no posterior weight,
so the choice does not flatter the held-out residuals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Mask

_MOST_FORMED = 20
_DENSE_SHARE = 0.1  # What they may all explain a little of, beside what the linear terms may.
_ODDS = (0.3, 0.3)  # Of one more square standing out, and of one more product.


class Products(NamedTuple):
    """`dense` and `odds` are each column's prior, as `shrinkage.Priors` has them."""

    columns: Floats
    dense: Floats
    odds: Floats


def choose_products(
    factors: Floats,
    pairs: Mask,
    linear_terms: int,
    weights: Floats,
    residuals: Callable[[], Floats],
) -> Products:
    """`residuals` gives what the linear terms leave, if there are too many products to form."""
    first, second = np.nonzero(pairs)
    is_square, count = first == second, len(first)
    alike = np.where(is_square, is_square.sum(), count - is_square.sum())
    odds = np.where(is_square, *_ODDS) / np.maximum(alike, 1)
    kept = np.arange(count)
    if count > _MOST_FORMED:
        pull = ((factors.T * (weights * residuals())) @ factors)[first, second]
        totals = ((factors.T * weights) @ factors)[first, second]
        squares = ((factors.T**2 * weights) @ factors**2)[first, second]
        spread = squares - totals**2 / weights.sum()
        noise = np.average(residuals() ** 2, weights=weights) * spread
        z_squared = np.divide(pull**2, noise, out=np.zeros(count), where=noise > 1e-9 * noise.max())
        evidence = np.round(z_squared / 2 + np.log(odds), 7)
        kept = np.sort(np.argsort(-evidence, kind="stable")[:_MOST_FORMED])
    columns = factors[:, first[kept]] * factors[:, second[kept]]
    columns /= np.where(is_square[kept], np.sqrt(2), 1)  # A normal score's square has variance 2.
    dense = _DENSE_SHARE * min(linear_terms / max(count, 1), 1.0)
    return Products(columns, np.full(len(kept), dense), odds[kept])
