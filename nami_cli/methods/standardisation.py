"""G-computation with the robust variance of Ye, Bannick, Yi and Shao."""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.trial import Trial
from nami_cli.errors import EstimationError
from nami_cli.methods.base import Estimate, Method
from nami_cli.methods.pairwise import describe_variant
from nami_cli.methods.regression.arm_means import contrast_with_control, predict_under_each_arm
from nami_cli.methods.regression.linear import centred, cross_product, sample_covariance
from nami_cli.methods.regression.logistic import require_both_outcomes
from nami_cli.methods.regression.sample import (
    Sample,
    draw_sample,
    fit_for_regression,
    overfitting_warnings,
)
from nami_cli.results.analysis import EffectName, Estimand
from nami_cli.results.common import Notice
from nami_cli.spec import Spec


def _target(trial: Trial, spec: Spec) -> tuple[EffectName, Estimand]:
    return "log_odds_ratio" if trial.outcome.type == "binary" else "mean_difference", "marginal"


def _fit(trial: Trial, spec: Spec) -> Estimate:
    sample = draw_sample(trial, spec)
    if sample.outcome.type == "binary":
        require_both_outcomes(sample)
    sample = fit_for_regression(sample, "standardisation", by_arm=False)
    outcome, weights = sample.outcome.lower, sample.weights
    # Each arm has its own intercept and the link is canonical, so its mean residual is already 0.
    predicted = predict_under_each_arm(sample, sample.covariates)
    residuals = outcome - predicted[np.arange(len(outcome)), sample.arm]
    if weights @ residuals**2 <= 1e-20 * (weights @ centred(outcome, weights) ** 2):
        raise EstimationError(
            f"the arm and the covariates determine `{sample.outcome.name}` exactly",
            hint="remove any covariate that the outcome is computed from",
        )

    variance = _robust_variance(sample, predicted)
    warnings: tuple[Notice, ...] = ()
    design = "simple randomisation"
    if spec.treatment.design == "permuted_blocks":
        design = "permuted blocks"
        saving, warnings = _saved_by_blocks(sample, residuals)
        variance -= saving
    return contrast_with_control(
        sample,
        weights @ predicted / sample.patients,
        variance / sample.patients,
        describe_variant(spec, f"variance for {design}"),
        overfitting_warnings(sample, "standardisation") + warnings,
    )


def _robust_variance(sample: Sample, predicted: Floats) -> Floats:
    """n Cov(means) = diag[(var_a Y - 2 Q_aa + S_aa) / share_a] + Q + Q' - S.

    S is the covariance of the predictions, and Q_ab that of Y and prediction b within arm a.
    """
    both = np.column_stack([sample.outcome.lower, predicted])
    members = sample.arm_dummies.T == 1
    within = np.array([sample_covariance(both[own], sample.weights[own])[0] for own in members])
    outcome_variance, shared = within[:, 0], within[:, 1:]
    spread = sample_covariance(predicted, sample.weights)
    unexplained = outcome_variance - 2 * np.diag(shared) + np.diag(spread)
    return np.diag(unexplained * sample.patients / sample.arm_sizes) + shared + shared.T - spread


def _saved_by_blocks(sample: Sample, residuals: Floats) -> tuple[Floats, tuple[Notice, ...]]:
    """The variance that blocks remove: that of the arms' shares, times the strata's residuals."""
    arms = len(sample.arms)
    cells, count = sample.strata * arms + sample.arm, (sample.strata.max() + 1) * arms
    sizes = np.bincount(cells, sample.weights, count).reshape(-1, arms)
    totals = np.bincount(cells, sample.weights * residuals, count).reshape(-1, arms)
    # A stratum that lacks an arm has no mean residual there. Leaving it out errs on the safe side.
    full = sizes.all(axis=1)
    shares = sample.arm_sizes / sample.patients
    between = cross_product(
        totals[full] / sizes[full] / shares, sizes[full].sum(axis=1) / sample.patients
    )
    saving = (np.diag(shares) - np.outer(shares, shares)) * between
    lacking = np.count_nonzero(sizes.any(axis=1) & ~full)
    if not lacking:
        return saving, ()
    message = (
        f"standardisation's correction for permuted blocks leaves out the strata that lack an arm "
        f"({lacking} of {lacking + full.sum()}), so its standard error may be too large."
    )
    return saving, (Notice("stratum_lacks_arm", message),)


METHOD = Method(fit=_fit, target=_target)
