"""Lu and Tsiatis's log hazard ratio: Cox's score less two projections of its residuals.

One is on the covariates' imbalance between the arms, and the other on their imbalance between
the censored patients and those who stay at risk.
"""

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.linearised import Linearised
from nami_cli.methods.base import censoring_notes
from nami_cli.methods.comparators.ystd.selection import select_by_cp
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.methods.regression.linear import centred, independent_columns, least_squares
from nami_cli.methods.regression.sample import Sample, fit_for_regression, overfitting_warnings
from nami_cli.results.common import Notice
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.cox import fit_cox
from nami_cli.summaries.cox_score import CoxScore
from nami_cli.summaries.follow_up import require_events
from nami_cli.summaries.risk_sets import RiskSets

_NOTABLE_GAP = 0.1  # Standard errors between the centred and the uncentred estimate.


def augmented_hazard_ratio(sample: Sample, analysis: Analysis) -> PairEstimate:
    options = analysis.options.ystd
    cox = CoxScore(sample.outcome, sample.arm, sample.weights)
    require_events(sample.arms, sample.arm, cox.risk_sets.counts)
    sample = fit_for_regression(sample, "ystd", by_arm=False)
    weights, notes = sample.weights, sample.notes + censoring_notes(analysis)
    unadjusted = float(
        fit_cox(sample.outcome, sample.arm_dummies[:, 1:], weights, sample.arms).effects.values[0]
    )
    residuals = cox.residuals(unadjusted)
    share = sample.arm_sizes[1] / sample.patients
    assignment = sample.arm - share

    integrals = _censoring_integrals(sample, cox.risk_sets)
    for_censoring = independent_columns(centred(integrals, weights), weights)
    for_arms = np.ones(len(sample.terms), dtype=bool)
    if options.selection == "cp" and sample.terms:
        for_arms = select_by_cp(sample.covariates, assignment * residuals, weights, sample.patients)
        for_censoring[for_censoring.copy()] = select_by_cp(
            integrals[:, for_censoring], residuals, weights, sample.patients
        )
        notes += (_selection_note(sample, for_arms, for_censoring),)
    censoring = _projection(integrals[:, for_censoring], residuals, weights)

    def augmentation(covariates: Floats) -> Floats:
        imbalance = _projection(covariates[:, for_arms], assignment * residuals, weights)
        return assignment * imbalance / (share * (1 - share)) + censoring

    uncentred = sample.raw / np.abs(sample.raw).max(axis=0)
    forms = augmentation(sample.covariates), augmentation(uncentred)
    used, other = forms if options.centre else forms[::-1]
    effect = cox.solve(float(weights @ used))
    errors = (cox.residuals(effect) - used) / cox.at(effect)[1]
    variance = float(weights @ errors**2)

    rival = cox.root(float(weights @ other))
    origin = _origin_notices(sample, np.inf if rival is None else abs(rival - effect), variance)
    if options.centre:  # Centring is the cure, so a user who has chosen it is only told.
        origin = tuple(each.as_note() for each in origin)
    return PairEstimate(
        effect=Linearised.scalar(effect, sample.patients * errors),
        variance=variance,
        notices=overfitting_warnings(sample, "ystd") + notes + origin,
    )


def _projection(matrix: Floats, response: Floats, weights: Floats) -> Floats:
    return matrix @ least_squares(matrix, response, weights)


def _censoring_integrals(sample: Sample, risk_sets: RiskSets) -> Floats:
    """For each covariate, the integral of (X - mean X at risk) / K over the censoring martingale.

    K is the arm's Kaplan-Meier curve of the time to censoring, after its drop at each time.
    """
    at_risk = np.maximum(risk_sets.at_risk, 1)
    censored = risk_sets.counts == 0
    hazard = risk_sets.sum_leaving(sample.weights * censored) / at_risk
    # Where everybody left is censored, K would reach 0; the integrand is 0 whatever stands in.
    uncensored = np.cumprod(np.where(hazard < 1, 1 - hazard, 0.5), axis=1)
    jump, compensator = censored / risk_sets.at_end(uncensored), hazard / uncensored
    martingale = jump - risk_sets.sum_while_at_risk(compensator)

    integrals = np.empty_like(sample.covariates)
    for index, values in enumerate(sample.covariates.T):
        mean = risk_sets.sum_at_risk(sample.weights * values) / at_risk
        of_mean = jump * risk_sets.at_end(mean) - risk_sets.sum_while_at_risk(compensator * mean)
        integrals[:, index] = values * martingale - of_mean
    return integrals


def _selection_note(sample: Sample, for_arms: Mask, for_censoring: Mask) -> Notice:
    return Notice(
        "selected_covariates",
        f"For `{sample.arms[1]}`, ystd selects {sample.name_terms(for_arms)} to adjust for "
        f"imbalance, and {sample.name_terms(for_censoring) or 'nothing'} to adjust for censoring.",
    )


def _origin_notices(sample: Sample, gap: float, variance: float) -> tuple[Notice, ...]:
    errors = gap / np.sqrt(variance)
    if errors <= _NOTABLE_GAP:
        return ()
    message = (
        f"ystd's estimate for `{sample.arms[1]}` depends on the covariates' origin: with and "
        f"without `options.ystd.centre` it differs by {errors:.2f} standard errors."
    )
    return (Notice("covariate_origin", message),)
