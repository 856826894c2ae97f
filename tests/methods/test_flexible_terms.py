"""`options.augmented.terms: flexible`, against the terms handed over ready-made."""

import numpy as np
import pandas as pd
import pytest

from nami_cli.methods.model_free.products import choose_products
from tests.made_trials import analysed, row


def trial(signal, covariates):
    rng = np.random.default_rng(5)
    x = rng.normal(size=(400, covariates))
    frame = pd.DataFrame(x).add_prefix("x").assign(arm=list("ab") * 200, made=signal(x))
    return frame.assign(y=frame.made + rng.normal(size=400))


def fitted(frame, covariates, terms):
    keys = {"methods": ["augmented"], "effect": "mean_difference"}
    options = {"augmented": {"terms": terms}}
    return row(analysed(frame, "continuous", covariates, options=options, **keys), "augmented")


@pytest.mark.parametrize("covariates", [3, 100])
@pytest.mark.parametrize("signal", [lambda x: x[:, 1] ** 2, lambda x: 1.4 * x[:, 0] * x[:, 2]])
def test_a_square_or_a_product_is_found_among_many(signal, covariates):
    frame, names = trial(signal, covariates), [f"x{i}" for i in range(covariates)]
    told = fitted(frame, ["made"], "linear").std_error
    assert fitted(frame, names, "flexible").std_error < 1.1 * told
    assert fitted(frame, names, "linear").std_error > 1.5 * told


def test_they_cost_little_where_the_truth_is_linear():
    frame, names = trial(lambda x: x[:, 0] + x[:, 1], 10), [f"x{i}" for i in range(10)]
    linear, flexible = (fitted(frame, names, terms).std_error for terms in ("linear", "flexible"))
    assert flexible == pytest.approx(linear, rel=0.02)


def test_the_order_and_units_of_the_covariates_change_nothing():
    frame, names = trial(lambda x: x[:, 1] ** 2, 10), [f"x{i}" for i in range(10)]
    first = fitted(frame, names, "flexible")
    second = fitted(frame.assign(x1=5 - 100 * frame.x1)[::-1], names[::-1], "flexible")
    assert (second.estimate, second.std_error) == pytest.approx((first.estimate, first.std_error))


def test_without_evidence_the_squares_are_formed_before_the_products():
    rng, pairs = np.random.default_rng(0), np.triu(np.ones((10, 10), dtype=bool))
    factors, noise = rng.normal(size=(200, 10)), rng.normal(size=200)
    candidates = (factors[:, :, None] * factors[:, None])[:, pairs]
    residuals = noise - candidates @ np.linalg.lstsq(candidates, noise)[0]
    formed = choose_products(factors, pairs, 10, np.ones(200), lambda: residuals).columns
    assert (formed >= 0).all(axis=0).sum() == 10


def test_the_products_that_are_formed_are_those_most_correlated_with_the_residuals():
    """Eight factors are correlated, so their products have a mean far from 0."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(300, 12)) + np.outer(rng.choice([-2, 2], 300), np.arange(12) < 8)
    residuals, pairs = rng.normal(size=300), np.triu(np.ones((12, 12), dtype=bool), 1)
    residuals -= residuals.mean()
    every = np.column_stack([factors[:, i] * factors[:, j] for i, j in np.argwhere(pairs)])
    strongest = np.sort(np.argsort(-(np.corrcoef(residuals, every.T)[0, 1:] ** 2))[:20])
    found = choose_products(factors, pairs, 12, np.ones(300), lambda: residuals)
    assert found.columns == pytest.approx(every[:, strongest])
