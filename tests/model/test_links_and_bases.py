from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import BPoly

from nami_cli.arrays import weighted_quantile
from nami_cli.model.bases import Bernstein
from nami_cli.model.links import LINKS

each_link = pytest.mark.parametrize("name", LINKS)
IN_SCIPY = {
    "probit": stats.norm,
    "logit": stats.logistic,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
}


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


@each_link
def test_link_is_the_distribution_that_scipy_knows(name):
    link, known = LINKS[name], IN_SCIPY[name]
    u = np.array([-25.0, -3.0, -0.4, 0.0, 1.2, 3.0, 25.0])
    assert_allclose(link.log_cdf(u), known.logcdf(u), rtol=1e-12, atol=1e-15)
    assert_allclose(link.log_sf(u), known.logsf(u), rtol=1e-12, atol=1e-15)
    assert_allclose(link.log_pdf(u), known.logpdf(u), rtol=1e-12)
    p = np.array([1e-9, 0.3, 0.999])
    assert_allclose(link.quantile(p), known.ppf(p), rtol=1e-10)


@each_link
def test_link_derivatives_match_differences_in_the_tails_too(name):
    link, u = LINKS[name], np.array([-30.0, -5.0, -0.7, 0.2, 2.0, 30.0])
    for function, derivative in pairwise([link.log_pdf, link.d_log_pdf, link.d2_log_pdf]):
        assert_allclose(derivative(u), slope(function, u), rtol=1e-7, atol=1e-9)


@each_link
def test_normal_score_keeps_both_tails(name):
    link, u = LINKS[name], np.array([-6.0, -1.0, 0.5, 6.0])
    z = link.to_normal(u)
    assert_allclose(stats.norm.logcdf(z[:2]), link.log_cdf(u[:2]), rtol=1e-10)
    assert_allclose(stats.norm.logsf(z[2:]), link.log_sf(u[2:]), rtol=1e-10)


def test_cloglog_does_not_underflow():
    assert LINKS["cloglog"].log_cdf(np.array([-800.0]))[0] == pytest.approx(-800)


@pytest.mark.parametrize("order", [1, 3, 6, 20])
def test_bernstein_is_scipys_inside_the_support_and_straight_outside(order):
    increments = np.random.default_rng(order).uniform(0, 1, order + 1)
    known = BPoly(np.cumsum(increments)[:, None], [2.0, 5.0])
    values = np.array([-1.0, 2.0, 2.7, 4.9, 5.0, 11.0])
    inside = np.clip(values, 2, 5)
    design, derivative = Bernstein(order, (2.0, 5.0)).design_and_slope(values)
    known_slope = known.derivative()(inside)
    assert_allclose(design @ increments, known(inside) + known_slope * (values - inside))
    assert_allclose(derivative @ increments, known_slope)


def test_bernstein_slope_under_the_log_scale_is_in_the_datas_units():
    basis, values = Bernstein(4, (3.0, 40.0), log=True), np.array([0.5, 7.0, 90.0])
    assert_allclose(basis.design_and_slope(values)[1], slope(basis.design, values), atol=1e-8)


def test_weighted_quantile_is_numpys_on_repeated_values():
    values, counts = np.array([4.0, 1.0, 9.0, 2.5]), np.array([3, 1, 2, 5])
    shares = np.linspace(0, 1, 21)
    expected = np.quantile(np.repeat(values, counts), shares)
    assert_allclose(weighted_quantile(values, counts.astype(float), shares), expected)
