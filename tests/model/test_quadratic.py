import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from nami_cli.model.quadratic import Quadratic, factorise

SIZE, SPLIT = 9, 4
EVERY = np.ones(SIZE, dtype=bool)


def problem(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(20, SIZE))
    information = design.T @ design
    return rng, design, Quadratic(-information, factorise(information[SPLIT:, SPLIT:].copy()))


@pytest.mark.parametrize("seed", range(3))
def test_a_bounded_step_is_scipys_bounded_least_squares(seed):
    rng, design, quadratic = problem(seed)
    target, floor = rng.normal(size=20), np.where(np.arange(SIZE) < SPLIT, -0.01, -np.inf)
    expected = optimize.lsq_linear(design, target, (floor, np.inf), method="bvls").x
    assert_allclose(quadratic.step(design.T @ target, floor, EVERY, None), expected, atol=1e-9)


def test_updates_and_held_parameters_match_the_dense_formulas():
    rng, design, quadratic = problem(0)
    information, free = design.T @ design, np.arange(SIZE) != 1
    for step in rng.normal(size=(3, SIZE)):
        predicted = information @ step
        fall = 2 * predicted + rng.normal(size=SIZE)
        information += np.outer(fall, fall) / (fall @ step)
        information -= np.outer(predicted, predicted) / (predicted @ step)
        quadratic = quadratic.after(step, fall)
    found = quadratic.solve(np.eye(SIZE), free)
    assert_allclose(found[free][:, free], np.linalg.inv(information[free][:, free]), atol=1e-10)
    assert not found[1].any()
