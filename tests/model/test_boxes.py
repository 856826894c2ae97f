from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from nami_cli.model.boxes import lattice, pair, propagation, single
from nami_cli.model.boxes.bivariate import log_rectangle
from nami_cli.model.boxes.box import Box

on_lattice = partial(lattice.probability, prime=509)


def random_box(size, seed, rows=8, strength=0.5):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(size, size)) * strength
    lower = rng.normal(-0.5, 1, (rows, size))
    upper = lower + rng.uniform(0.2, 2, (rows, size))
    side = rng.integers(3, size=(rows, size))
    return Box(
        np.where(side == 0, -np.inf, lower),
        np.where(side == 1, np.inf, upper),
        rng.normal(0, 0.3, (rows, size)),
        (factor @ factor.T + np.eye(size))[None],
    )


def scipy_log_probability(box):
    np.random.seed(0)  # noqa: NPY002  scipy's lattice draws from the global generator.
    return np.log(
        [
            stats.multivariate_normal.cdf(
                upper, mean, box.covariance[0], lower_limit=lower, abseps=1e-8, maxpts=30_000
            )
            for lower, upper, mean in zip(box.lower, box.upper, box.mean, strict=True)
        ]
    )


def test_one_interval_matches_scipy_far_into_both_tails():
    lower = np.array([-np.inf, -1.0, 39.0, -41.0, 0.5])
    upper = np.array([-50.0, 2.0, np.inf, -40.0, 0.5001])
    cut, known = single.Truncated(lower, upper), stats.truncnorm(lower, upper)
    inside = np.clip(0.0, lower, upper)
    assert_allclose(cut.log, stats.norm.logpdf(inside) - known.logpdf(inside), rtol=1e-10)
    assert_allclose(cut.mean, known.mean(), rtol=1e-9)


@pytest.mark.parametrize("strength", [0.1, 1.0, 8.0])
def test_two_intervals_match_scipy(strength):
    box = random_box(2, 1, rows=30, strength=strength)
    found = np.exp(pair.probability(box, None, False).log)
    with np.errstate(divide="ignore"):
        assert_allclose(found, np.exp(scipy_log_probability(box)), rtol=1e-10, atol=1e-15)


def test_a_quadrant_at_the_origin_has_its_closed_form():
    correlation = np.array([-0.9, 0.0, 0.4, 0.999])
    found = log_rectangle(np.full((2, 4), -np.inf), np.zeros((2, 4)), correlation)
    assert_allclose(np.exp(found), 0.25 + np.arcsin(correlation) / (2 * np.pi), rtol=1e-13)


@pytest.mark.parametrize(
    ("x", "y", "correlation"), [(-6, -7, 0.5), (-3, -3, -0.9), (-12, 2, -0.6), (-9, -9, 0.98)]
)
def test_a_tiny_quadrant_keeps_its_relative_accuracy(x, y, correlation):
    def log_integrand(t):
        spread = np.sqrt(1 - correlation**2)
        return stats.norm.logpdf(t) + special.log_ndtr((y - correlation * t) / spread)

    top = log_integrand(x)
    area = integrate.quad(lambda t: np.exp(log_integrand(t) - top), x - 15, x, epsrel=1e-12)[0]
    found = log_rectangle(
        np.full((2, 1), -np.inf), np.array([[x], [y]], float), np.array([correlation])
    )
    assert found[0] == pytest.approx(top + np.log(area), abs=1e-8)


@pytest.mark.parametrize("size", [3, 6])
@pytest.mark.parametrize(("method", "error"), [(propagation.probability, 5e-3), (on_lattice, 1e-3)])
def test_many_intervals_match_scipy(method, error, size):
    box = random_box(size, size, rows=4, strength=0.35)
    assert_allclose(method(box, None, False).log, scipy_log_probability(box), atol=error)


@pytest.mark.parametrize("method", [propagation.probability, on_lattice])
def test_many_independent_intervals_are_exact(method):
    box = random_box(5, 2, strength=0)
    expected = np.log(special.ndtr(box.upper - box.mean) - special.ndtr(box.lower - box.mean))
    assert_allclose(method(box, None, False).log, expected.sum(axis=1), rtol=1e-10)


def test_propagation_handles_a_very_narrow_interval():
    box = random_box(3, 5, rows=1)
    box.lower[0, 0], box.upper[0, 0] = 0.3, 0.3 + 1e-6
    found, known = propagation.probability(box, None, True), on_lattice(box, None, False)
    assert_allclose(found.log, known.log, atol=5e-3)
    assert_allclose(found.d_mean, known.d_mean, atol=5e-3)
