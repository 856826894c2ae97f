"""The score test of any contrast of proportions or rates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logit, xlog1py, xlogy

from nami_cli.summaries.score_tests import PoissonRates, Proportions

SCALES = {"identity": np.asarray, "log": np.log, "logit": logit}
KINDS = [(Proportions, scale) for scale in SCALES] + [
    (PoissonRates, "identity"),
    (PoissonRates, "log"),
]
WEIGHTS, SIZES = (-1.0, 0.25, 0.75), (30.0, 20.0, 45.0)


@pytest.mark.parametrize(("kind", "scale"), KINDS)
@pytest.mark.parametrize("values", [(0.2, 0.5), (0.0, 0.3), (0.4, 0.0), (1.0, 0.6), (0.3, 1.0)])
def test_two_arms_get_the_same_test_by_either_route(kind, scale, values):
    """The arms in the other order are no default pair, and so take the route for any weights."""
    pair = kind(values=values, sizes=(25.0, 40.0), transform=scale, estimate=math.inf)
    other = replace(pair, values=values[::-1], sizes=(40.0, 25.0), weights=(1.0, -1.0))
    for value in (-0.9, -0.31, 0.0, 0.2, 0.75):
        assert other.statistic(value) == pytest.approx(pair.statistic(value), abs=1e-6)
    assert_allclose(other.limits(0.95), pair.limits(0.95), atol=1e-6)


@pytest.mark.parametrize(("kind", "scale"), KINDS)
@pytest.mark.parametrize("values", [(0.2, 0.5, 0.4), (0.1, 0.0, 0.3)])
@pytest.mark.parametrize("effect", [-0.4, 0.0, 0.5])
def test_the_fitted_values_maximise_the_likelihood_under_the_contrast(kind, scale, values, effect):
    seen = np.array(values)

    def loss(own):
        rest = xlog1py(1 - seen, -own) if kind is Proportions else -own
        return -np.array(SIZES) @ (xlogy(seen, own) + rest) / sum(SIZES)

    def gap(own):
        return np.array(WEIGHTS) @ SCALES[scale](own) - effect

    found = np.array(
        kind(values=values, sizes=SIZES, transform=scale, weights=WEIGHTS).fitted(effect)
    )
    bounds = [(1e-9, 1 - 1e-9 if kind is Proportions else 10)] * 3
    held = {"type": "eq", "fun": gap}
    best = minimize(loss, np.full(3, 0.3), bounds=bounds, constraints=held, options={"ftol": 1e-14})
    assert gap(found) == pytest.approx(0, abs=1e-9)
    assert_allclose(found, best.x, atol=1e-4)


def test_the_unit_scales_the_limits():
    test = PoissonRates(
        values=(0.2, 0.5, 0.4), sizes=SIZES, transform="log", weights=WEIGHTS, estimate=0.7
    )
    scaled = replace(test, unit=0.01, estimate=0.007)
    assert_allclose(scaled.limits(0.9), 0.01 * np.array(test.limits(0.9)))
