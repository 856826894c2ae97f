"""The covariate-adjusted log-rank test and hazard ratio of Ye, Shao and Yi.

Scores, information and variances here are totals over the patients, where the paper has means.
"""

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit, censoring_notes
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.methods.regression.arm_means import fit_by_pairs
from nami_cli.methods.regression.linear import centred_within, cross_product, independent_columns
from nami_cli.methods.regression.sample import (
    Sample,
    fit_for_regression,
    overfitting_warnings,
    require_slopes,
)
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.cox_score import CoxScore
from nami_cli.summaries.effect_tests import WaldTest
from nami_cli.summaries.follow_up import require_events
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    form = "stratified" if analysis.options.lrcl.stratified else "unstratified"
    return fit_by_pairs(trial, analysis, target, _compare, form)


def _compare(sample: Sample, analysis: Analysis) -> PairEstimate:
    stratified = analysis.options.lrcl.stratified
    cox = CoxScore(
        sample.outcome, sample.arm, sample.weights, sample.strata if stratified else None
    )
    require_events(sample.arms, sample.arm, cox.risk_sets.counts)
    sample = fit_for_regression(sample, "lrcl", by_arm=True)
    strata = np.zeros_like(sample.strata)
    if stratified:
        strata = np.unique(sample.strata, return_inverse=True)[1]
        sample = _without_terms_of_strata(sample, strata)
    adjustment = _Adjustment(sample, strata)

    unadjusted = cox.solve()
    residuals = cox.residuals(unadjusted)
    imbalance, explained = adjustment.of(residuals)
    effect = cox.solve(imbalance)
    information = cox.at(effect)[1]
    variance = _unexplained(information, explained) / information**2

    imbalance, explained = adjustment.of(cox.residuals(0.0))
    null_variance = _unexplained(cox.log_rank_variance(), explained)
    statistic = (cox.at(0.0)[0] - imbalance) / np.sqrt(null_variance)
    influence = sample.patients * (residuals - adjustment.parts(residuals)) / information
    return PairEstimate(
        effect=Linearised.scalar(effect, influence),
        variance=variance,
        test=WaldTest(effect, np.sqrt(variance), at_null=np.copysign(statistic, effect)),
        notices=overfitting_warnings(sample, "lrcl") + sample.notes + censoring_notes(analysis),
    )


class _Adjustment:
    """The regressions, one in each arm, of the score's residuals on the covariates."""

    def __init__(self, sample: Sample, strata: Integers) -> None:
        weights = sample.weights
        by_stratum = centred_within(sample.covariates, weights, strata)
        self._parts = (sample.arm - sample.arm_sizes[1] / sample.patients)[:, None] * by_stratum
        self._imbalance = (weights * sample.arm) @ by_stratum

        sizes = np.bincount(strata, weights)
        several = sizes > 1
        unbiased = np.divide(sizes, sizes - 1, out=np.zeros(len(sizes)), where=several)
        pooled = cross_product(by_stratum, weights * unbiased[strata]) / sizes[several].sum()
        self._imbalance_covariance = sample.arm_sizes.prod() / sample.patients * pooled

        # The arms' imbalances are equal and opposite, so only the sum of their slopes matters.
        self._to_slopes = np.empty(by_stratum.T.shape)
        for own in sample.arm_dummies.T == 1:
            within = centred_within(sample.covariates[own], weights[own], strata[own])
            inverse = np.linalg.inv(cross_product(within, weights[own]))
            self._to_slopes[:, own] = inverse @ (within.T * weights[own])
        # The paper's derived outcome is the score's residual, with its sign turned for control.
        self._to_slopes *= 2 * sample.arm - 1

    def parts(self, residuals: Floats) -> Floats:
        """Return each patient's part of the imbalance."""
        return self._parts @ (self._to_slopes @ residuals)

    def of(self, residuals: Floats) -> tuple[float, float]:
        """Return the part of the score that is due to imbalanced covariates, and its variance."""
        slopes = self._to_slopes @ residuals
        return float(self._imbalance @ slopes), float(slopes @ self._imbalance_covariance @ slopes)


def _without_terms_of_strata(sample: Sample, strata: Integers) -> Sample:
    """Strata are usually covariates too, and stratifying has already adjusted for them."""
    weights = sample.weights
    kept = independent_columns(centred_within(sample.covariates, weights, strata), weights)
    for name, own in zip(sample.arms, sample.arm_dummies.T == 1, strict=True):
        within = centred_within(sample.covariates[own], weights[own], strata[own])
        sloped = independent_columns(within * kept, weights[own])
        place = f"within the strata of the arm `{name}`"
        require_slopes(sample, sloped | ~kept | sample.indicator, place)
        kept = sloped
    if kept.all():
        return sample
    message = f"Stratified lrcl fits no slope for {sample.name_terms(~kept)}: the strata cover it."
    return sample.keep_terms(kept, Notice("covered_by_strata", message))


def _unexplained(total: float, explained: float) -> float:
    if explained >= total:
        raise EstimationError(
            "the estimated variance is negative: the covariates seem to explain more than all "
            "of the log-rank score, as happens with few events for each covariate",
            hint="use fewer covariates, or another method",
        )
    return total - explained
