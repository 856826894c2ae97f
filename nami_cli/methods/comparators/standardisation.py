"""G-computation with the robust variance of Ye, Bannick, Yi and Shao."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.contrasts import against_control
from nami_cli.design import design_of
from nami_cli.methods.arm_values import slopes
from nami_cli.methods.base import MethodFit
from nami_cli.methods.regression.arm_means import (
    ArmMeans,
    augmented_means,
    means_of_sample,
    predict_under_each_arm,
    require_residuals,
)
from nami_cli.methods.regression.linear import sample_covariance
from nami_cli.methods.regression.logistic import require_both_outcomes
from nami_cli.methods.regression.sample import (
    Sample,
    describe_variant,
    draw_sample,
    fit_for_regression,
    overfitting_warnings,
)
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial

_NOTABLE_GAP = 0.1  # Between the logarithms of the two forms' variances: 5% of a standard error.


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    sample = draw_sample(trial, analysis)
    if sample.outcome.kind.has_event_level:
        require_both_outcomes(sample)
    sample = fit_for_regression(sample, "standardisation", by_arm=False)
    outcome, weights = sample.outcome.lower, sample.weights
    # Each arm has its own intercept and the link is canonical, so its mean residual is already 0.
    predicted = predict_under_each_arm(sample, sample.covariates)
    residuals = outcome - predicted[np.arange(len(outcome)), sample.arm]
    require_residuals(sample, residuals)

    design = design_of(analysis, trial.take(sample.rows))
    saving, warnings = design.published_credit(residuals)
    forms = {
        form: (variance - saving) / sample.patients
        for form, variance in _robust_variances(sample, predicted).items()
    }
    form, means = analysis.options.standardisation.variance, weights @ predicted / sample.patients
    influence = augmented_means(sample, predicted, sample.arm_sizes / sample.patients)
    summary = str(target.effect.summary)
    name = "residual variance" if form == "residual" else "variance"
    fit = ArmMeans(
        trial=trial,
        target=target,
        means=means_of_sample(trial, sample, summary, means, forms[form], influence),
        patients=sample.patients,
        variant=describe_variant(analysis, f"{name} for {design.name}"),
        notices=sample.notes + overfitting_warnings(sample, "standardisation") + warnings,
    )
    gradient = slopes(target.effect, means, against_control(len(means)))
    own, other = ((gradient @ forms[each] @ gradient.T).diagonal() for each in (form, "residual"))
    return replace(fit, notices=fit.notices + _form_warnings(trial.arms[1:], own, other))


def _form_warnings(
    arms: Sequence[str], variances: Floats, by_residuals: Floats
) -> tuple[Notice, ...]:
    return tuple(
        Notice(
            "variance_form",
            f"standardisation's published formula gives `{arm}` a standard error of "
            f"{np.sqrt(own):.3g}, and the residuals give {np.sqrt(other):.3g}, because the "
            "covariates' spread differs between the arms.",
            "`options: {standardisation: {variance: residual}}` does not depend on that.",
        )
        for arm, own, other in zip(arms, variances, by_residuals, strict=True)
        if other > 0 and abs(np.log(own / other)) > _NOTABLE_GAP
    )


def _robust_variances(sample: Sample, predicted: Floats) -> dict[str, Floats]:
    """n Cov(means) = diag[var_a(Y - prediction a) / share_a] + Q + Q' - S, in its two forms.

    S is the covariance of the predictions, and Q_ab that of Y and prediction b within arm a.
    The published form decomposes that variance into var_a Y - 2 Q_aa + S_aa, and so takes the
    predictions' part from all arms.
    """
    both = np.column_stack([sample.outcome.lower, predicted])
    members = sample.arm_dummies.T == 1
    within = np.array([sample_covariance(both[own], sample.weights[own]) for own in members])
    shared, spread = within[:, 0, 1:], sample_covariance(predicted, sample.weights)
    of_predictions = {
        "decomposed": spread.diagonal(),
        "residual": np.einsum("aaa->a", within[:, 1:, 1:]),
    }
    common, unexplained = shared + shared.T - spread, within[:, 0, 0] - 2 * shared.diagonal()
    return {
        form: common + np.diag((unexplained + own) * sample.patients / sample.arm_sizes)
        for form, own in of_predictions.items()
    }
