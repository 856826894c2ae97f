"""Signs and terms that move a result too little, or too seldom, for the broader tests to see."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli.analysis.loading import load
from nami_cli.methods.missing.imputation.regression import AdjustedMeans
from nami_cli.methods.nami.indicators import _interaction_p_value
from nami_cli.methods.nami.joint import fit_joint
from nami_cli.model.latent_regression import Conditional, Regression
from nami_cli.model.level_effects import fit_level_effects
from nami_cli.model.quadratic import Quadratic
from tests.made_trials import analysed, made_trial, spec_for


def test_adjusting_for_sites_leaves_the_pooled_mean_where_it_is():
    frame = made_trial()
    site = np.digitize(frame.age.rank() + 40 * (frame.arm == "b"), [50, 80, 110])
    frame = frame.assign(site=site, y=frame.y + site)
    covariates = [{"column": "site", "type": "nominal"}]
    result = analysed(frame, "continuous", covariates, methods=["nami"], effect="mean_difference")
    means = np.array([each.estimate for each in result.derived if each.quantity == "mean"])
    assert abs(means[0] - frame.y[frame.arm == "a"].mean()) > 0.3
    assert means.mean() == pytest.approx(frame.y.mean(), abs=1e-4)


def test_held_out_level_effects_are_those_of_a_ridge_regression_without_the_patient():
    rng, patients = np.random.default_rng(1), 40
    group, site = np.arange(patients) % 2, np.arange(patients) // 5
    values = rng.normal(size=8)[site] + rng.normal(size=patients)
    found = fit_level_effects(values, np.ones(patients), np.ones(patients), group, [site])
    groups, sites = np.eye(2)[group], np.eye(8)[site]
    centred = sites - groups @ np.linalg.lstsq(groups, sites)[0]
    # At the fit, a level's residuals add up to its effect times the penalty.
    residuals = values - found.fitted
    residuals -= groups @ np.linalg.lstsq(groups, residuals)[0]
    penalty = np.diag([0, 0, *[residuals[:5].sum() / found.fitted[0]] * 8])
    for patient in range(patients):
        others = np.arange(patients) != patient
        design = np.hstack([groups, sites])[others]
        effects = np.linalg.solve(design.T @ design + penalty, design.T @ values[others])[2:]
        assert found.held_out[patient] == pytest.approx(centred[patient] @ effects)


def test_loss_by_level_has_the_z_test_of_a_difference_in_differences():
    arm, site = np.arange(80) % 2, np.arange(80) // 40
    values = np.random.default_rng(2).normal(size=80) + 0.8 * arm * site
    trial = SimpleNamespace(arms=("a", "b"), arm=arm, weights=np.ones(80))
    means = values.reshape(2, 20, 2).mean(axis=1)
    error = np.sqrt(2 * (values[::2].var() + values[1::2].var()) / 20)
    expected = 2 * stats.norm.sf(abs(np.diff(np.diff(means).ravel())[0]) / error)
    assert _interaction_p_value(trial, values, site, np.ones(80, bool)) == pytest.approx(expected)


def test_the_leverages_after_imputation_add_up_to_the_coefficients():
    trial = load(spec_for("continuous", ["age", "sex"]), made_trial(arms=3))[1]
    sizes, leverage, _ = AdjustedMeans(trial).fitting
    assert sizes @ leverage == pytest.approx(3 + 2)


def test_the_rows_information_for_the_latent_means_is_that_for_the_probit_intercepts():
    fit = fit_joint(load(spec_for("continuous", ["sex", "stage"]), made_trial())[1]).fit
    likelihood, (row, column) = fit.likelihood, np.tril_indices(3)
    total = sum(
        likelihood.weights[latent.block.rows] @ latent.information(row, column)
        for latent in likelihood.latents(fit.parameters)
    )
    intercepts = np.array([own.start for own in likelihood.layout.slices])
    assert_allclose(total, -fit.hessian[intercepts[row], intercepts[column]])


def test_a_fit_from_a_near_one_carries_over_the_lattices_log_likelihood():
    trial = load(spec_for("ordinal", ["sex", "stage"]), made_trial())[1]
    first = fit_joint(trial)
    assert abs(first.lattice.gap) > 1e-3
    assert fit_joint(trial, near=first).loglik == pytest.approx(first.loglik, abs=1e-6)


def test_a_term_that_the_data_do_not_see_adds_its_priors_variance_to_a_robust_one():
    x, noise = np.random.default_rng(3).normal(size=(2, 200))
    y = x * noise  # Its spread grows with x, so the robust error is the larger.
    regression = Regression(
        lower=y,
        upper=y,
        weights=np.ones(200),
        design=np.column_stack([x, 0 * x]),
        expected=np.zeros(2),
        residual_sd=1.0,
        binary=False,
    )
    errors = Conditional(regression).contrasts(np.array([[1, 0], [0, 1], [1, 1]]), slice(2))[1]
    assert errors[2] == pytest.approx(np.hypot(*errors[:2]), rel=1e-9)


def test_a_ridge_adds_to_the_information():
    factor = np.random.default_rng(0).normal(size=(4, 8))
    information = factor @ factor.T
    solved = Quadratic(-information).solve(np.eye(4), np.ones(4, bool), ridge=0.1)
    assert_allclose(solved, np.linalg.inv(information + 0.1 * np.diag(information.diagonal())))
