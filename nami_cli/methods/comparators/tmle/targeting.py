"""Targeted maximum likelihood for each arm's risk, with the allocation known."""

import numpy as np
from scipy.special import expit, logit

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.methods.regression.arm_means import ArmMeans, augmented_means, means_of_sample
from nami_cli.methods.regression.linear import sample_covariance
from nami_cli.methods.regression.sample import Sample, describe_variant
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.roots import root_between
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial

_LEAST_RISK = 0.0005  # As in the R package tmle.
_SHIFT_LIMIT = 40.0
_SURPRISING_Z = 3.29  # Two-sided 0.1%.


def targeted_estimate(
    trial: Trial,
    analysis: Analysis,
    target: Target,
    sample: Sample,
    risks: Floats,
    model: str,
    warnings: tuple[Notice, ...] = (),
) -> ArmMeans:
    """`risks` is the first guess at each row's risk in each arm, and `model` says whose it is."""
    event, weights, patients = sample.outcome.lower, sample.weights, sample.patients
    log_odds = logit(np.clip(risks, _LEAST_RISK, 1 - _LEAST_RISK))
    for arm, own in enumerate(sample.arm_dummies.T == 1):
        log_odds[:, arm] += _fluctuation(log_odds[own, arm], event[own], weights[own])
    targeted = expit(log_odds)
    allocation, of_allocation = _allocation(sample, analysis)
    influence = augmented_means(sample, targeted, allocation)
    basis = "declared allocation" if analysis.treatment.planned_shares else "observed allocation"
    means, covariance = weights @ targeted / patients, sample_covariance(influence, weights)
    return ArmMeans(
        trial=trial,
        target=target,
        means=means_of_sample(trial, sample, "risk", means, covariance / patients, influence),
        patients=patients,
        variant=describe_variant(analysis, model, basis),
        notices=sample.notes + warnings + of_allocation,
    )


def _fluctuation(log_odds: Floats, event: Floats, weights: Floats) -> float:
    """The shift in log odds that makes an arm's residuals add up to 0."""

    def residual(shift: float) -> float:
        return float(weights @ (event - expit(log_odds + shift)))

    shift = root_between(residual, -_SHIFT_LIMIT, _SHIFT_LIMIT)
    if shift is None:
        raise EstimationError("the targeting step has no finite solution")
    return shift


def _allocation(sample: Sample, analysis: Analysis) -> tuple[Floats, tuple[Notice, ...]]:
    """Each arm's share of the patients. It enters only the variance, which relies on it."""
    patients = sample.patients
    allocation = observed = sample.arm_sizes / patients
    warnings = []
    if analysis.treatment.planned_shares:
        ratios = np.array([analysis.treatment.planned_shares[arm] for arm in sample.arms])
        allocation = ratios / ratios.sum()
    if np.any(
        (observed - allocation) ** 2 > _SURPRISING_Z**2 * allocation * (1 - allocation) / patients
    ):
        sizes = ", ".join(
            f"{size:.0f} in `{arm}`"
            for arm, size in zip(sample.arms, sample.arm_sizes, strict=True)
        )
        message = (
            f"The patients that TMLE uses ({sizes}) are far from `treatment.allocation`, on which "
            "its standard error relies."
        )
        warnings.append(Notice("allocation_mismatch", message))
    floor = 5 / (np.sqrt(patients) * np.log(patients))
    if allocation.min() < floor:
        message = (
            f"With {patients} patients TMLE raises an arm's share from {allocation.min():.2f} to "
            f"{floor:.2f}, which makes its standard error too small."
        )
        warnings.append(Notice("allocation_floor", message))
    return np.maximum(allocation, floor), tuple(warnings)
