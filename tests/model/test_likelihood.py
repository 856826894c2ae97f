import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli.model.arcs import Arcs
from nami_cli.model.bases import Bernstein, Thresholds
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.links import LINKS
from nami_cli.model.margins import Margin, level_cells
from nami_cli.model.start import start_joint

ROWS = 24


def margin(kind, rng, *, missing, link="probit", shifted=False):
    shift = rng.integers(2, size=(ROWS, 1)).astype(float) if shifted else None
    gone = rng.random(ROWS) < missing
    if kind in ("binary", "ordinal"):
        levels = 2 if kind == "binary" else 4
        level = rng.permutation(np.arange(ROWS) % levels)
        lower, upper = level_cells(np.where(gone, np.nan, level), levels)
        return Margin(
            lower=lower, upper=upper, basis=Thresholds(levels), link=LINKS[link], shift=shift
        )
    lower = rng.lognormal(size=ROWS)
    upper = lower.copy()
    if kind == "censored":
        how = rng.integers(4, size=ROWS)
        upper = np.select([how == 1, how == 2], [np.inf, lower * 1.7], lower)
        lower = np.where(how == 3, -np.inf, lower)
    basis = Bernstein(1 if kind == "linear" else 3, (0.4, 3.0), log=kind != "linear")
    lower, upper = np.where(gone, -np.inf, lower), np.where(gone, np.inf, upper)
    return Margin(lower=lower, upper=upper, basis=basis, link=LINKS[link], shift=shift)


def model(kinds, link="logit", missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    margins = [margin(kind, rng, missing=missing) for kind in kinds[:-1]]
    margins.append(margin(kinds[-1], rng, missing=missing, link=link, shifted=True))
    likelihood = Likelihood(margins, rng.integers(1, 4, ROWS).astype(float))
    parameters = start_joint(likelihood, {})
    parameters[likelihood.layout.marginal - 1] = 0.4
    parameters[likelihood.layout.marginal :] = rng.uniform(
        0.1, 0.45, len(likelihood.layout.pairs[0])
    )
    return likelihood, parameters


def differences(evaluate, parameters, step=1e-5):
    points = [
        (evaluate(parameters + unit), evaluate(parameters - unit))
        for unit in np.eye(len(parameters)) * step
    ]
    return (
        np.array([up.value - down.value for up, down in points]) / (2 * step),
        np.array([up.gradient - down.gradient for up, down in points]) / (2 * step),
    )


def assert_derivatives_match(likelihood, parameters):
    point = likelihood.evaluate(parameters)
    gradient, hessian = differences(lambda p: likelihood.evaluate(p, None, False), parameters)
    assert np.isfinite(point.value)
    assert_allclose(point.gradient, gradient, rtol=1e-6, atol=1e-5)
    assert_allclose(point.hessian, hessian, rtol=1e-5, atol=1e-6 * np.abs(hessian).max())


PATTERNS = [
    ("linear",),
    ("censored",),
    ("ordinal",),
    ("smooth", "linear"),
    ("smooth", "binary"),
    ("smooth", "smooth", "censored"),
    ("binary", "binary"),
    ("ordinal", "smooth", "censored"),
    ("censored", "ordinal", "smooth"),
    ("binary", "ordinal", "smooth", "ordinal"),
    ("ordinal", "censored", "binary", "censored"),
]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("kinds", PATTERNS, ids="-".join)
def test_gradient_and_hessian_match_differences(kinds, link):
    assert_derivatives_match(*model(kinds, link, missing=0.0 if link == "probit" else 0.2))


MANY = ("binary", "smooth", "ordinal", "linear", "censored", "binary", "linear", "linear")


@pytest.mark.parametrize(
    ("kinds", "missing"),
    [
        ((*MANY, "ordinal"), 0.0),
        ((*MANY, "smooth"), 0.2),
        (("linear",) * 14 + ("binary", "ordinal"), 0.05),
    ],
)
def test_the_hessian_of_many_variables_matches_differences(kinds, missing):
    likelihood, parameters = model(kinds, missing=missing)
    parameters[likelihood.layout.marginal :] *= 0.5
    assert_derivatives_match(likelihood.shrunk(3.0), parameters)


def test_padded_blocks_give_each_row_its_own_likelihood():
    likelihood, parameters = model(("smooth", "binary", "linear", "ordinal", "binary"), missing=0.3)
    assert any(block.padding is not None for block in likelihood.blocks)
    alone = [
        Likelihood([margin.take([row]) for margin in likelihood.margins], np.ones(1))
        for row in range(len(likelihood.weights))
    ]
    values = [each.evaluate(parameters, None, False).value for each in alone]
    assert likelihood.evaluate(parameters).value == pytest.approx(likelihood.weights @ values)


def test_shrinkage_is_the_divergence_from_independence():
    """For one correlation r, that is 1 / (1 - r²) - 1 + log(1 - r²) / 2 for each patient."""
    likelihood, parameters = model(("smooth", "binary"))
    parameters[-1] = 0.6
    plain, shrunk = (each.evaluate(parameters) for each in (likelihood, likelihood.shrunk(5.0)))
    assert plain.value - shrunk.value == pytest.approx(5 * (1 / 0.64 - 1 + np.log(0.64) / 2))
    assert shrunk.value + shrunk.penalty == pytest.approx(plain.value)


def test_the_curvature_along_an_arc_matches_differences():
    likelihood, parameters = model(("smooth", "binary", "linear", "ordinal"))
    split, point = likelihood.layout.marginal, likelihood.evaluate(parameters)
    arcs = Arcs(likelihood.layout, parameters, np.array([True, True, False, True]))
    information = -point.hessian
    arcs.add_bending(information[split:, split:], point.gradient, 0.0)
    step = np.random.default_rng(1).normal(size=len(parameters)) * 1e-4
    up, down = (likelihood.evaluate(arcs.end(side * step)).value for side in (1, -1))
    assert (up - down) / 2 == pytest.approx(point.gradient @ step, rel=1e-4)
    assert 2 * point.value - up - down == pytest.approx(step @ information @ step, rel=1e-4)


def test_derivatives_of_the_wall_match_differences():
    likelihood, parameters = model(("smooth", "binary", "ordinal"))
    likelihood.limits[:] = 1.05
    assert likelihood.evaluate(parameters).penalty > 0
    assert_derivatives_match(likelihood, parameters)


def test_lattice_gradient_matches_differences():
    likelihood, parameters = model(("ordinal", "censored", "binary", "ordinal"), missing=0.1)
    lattice = likelihood.on_lattice(127)
    point = lattice.evaluate(parameters, None, False)
    gradient, _ = differences(lambda p: lattice.evaluate(p, point, False), parameters)
    assert_allclose(point.gradient, gradient, rtol=1e-6, atol=1e-6)


def test_row_scores_add_up_to_the_gradient():
    likelihood, parameters = model(("ordinal", "smooth", "binary", "censored"), missing=0.2)
    total = sum(
        likelihood.weights[latent.block.rows] @ latent.row_scores()
        for latent in likelihood.latents(parameters)
    )
    assert_allclose(total, likelihood.evaluate(parameters).gradient, atol=1e-9)


def test_value_matches_a_hand_calculation():
    """X ~ N(1, 2²), P(Y = 0) = expit(0.3 - 0.5 w), and a latent correlation of 0.6.

    The rows have both, X alone, and Y alone.
    """
    x = Margin(
        lower=np.array([2.0, -1.0, -np.inf]),
        upper=np.array([2.0, -1.0, np.inf]),
        basis=Bernstein(1, (1.0, 3.0)),
    )
    lower, upper = level_cells(np.array([1.0, np.nan, 0.0]), 2)
    shift = -np.array([[1.0], [0.0], [0.0]])
    y = Margin(lower=lower, upper=upper, basis=Thresholds(2), link=LINKS["logit"], shift=shift)
    threshold = stats.norm.ppf(stats.logistic.cdf(0.3 - 0.5))
    expected = (
        stats.norm.logpdf(2, 1, 2)
        + stats.norm.logsf(threshold, 0.6 * 0.5, 0.8)
        + 2 * stats.norm.logpdf(-1, 1, 2)
        + stats.logistic.logcdf(0.3)
    )
    likelihood = Likelihood([x, y], np.array([1.0, 2.0, 1.0]))
    assert likelihood.evaluate(np.array([0, 1, 0.3, 0.5, 0.6])).value == pytest.approx(expected)


def test_parameters_that_are_not_feasible_have_no_value():
    likelihood, parameters = model(("smooth", "binary"))
    parameters[-1] = 1.2
    assert likelihood.evaluate(parameters).value == -np.inf


def test_single_precision_leaves_a_wide_models_variances_as_they_are():
    rng = np.random.default_rng(0)
    levels = (rng.normal(size=(16, 600)) + rng.normal(size=600) > 0).astype(float)
    cells = (level_cells(each, 2) for each in levels)
    margins = [Margin(lower=lower, upper=upper, basis=Thresholds(2)) for lower, upper in cells]
    rough = Likelihood(margins, np.ones(600))
    parameters = np.r_[np.zeros(16), np.full(120, 0.5)]
    exact = rough.precise().evaluate(parameters)
    found = rough.evaluate(parameters, exact)
    assert np.abs(found.hessian - exact.hessian).max() > 1e-6  # It did take the short cut.
    variances = [np.linalg.inv(point.hessian).diagonal() for point in (found, exact)]
    assert_allclose(*variances, rtol=1e-4)
