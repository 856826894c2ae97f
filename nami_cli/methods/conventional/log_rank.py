"""The log-rank test, with Cox's hazard ratio for the arm alone. Both are within any strata."""

from dataclasses import replace
from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.methods.base import Estimate
from nami_cli.methods.conventional.by_test import compare_by_test
from nami_cli.methods.survival.censoring import censoring_notes
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.cox import fit_cox
from nami_cli.summaries.cox_score import CoxScore
from nami_cli.summaries.own_tests import OwnTest, WaldBesideTest, standardised_score
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> Estimate:
    ties, stratified = analysis.options.ties, analysis.is_stratified("log_rank")
    variant = (
        f"{'stratified' if stratified else 'unstratified'}, with equal weights and the "
        f"hypergeometric variance; Cox's estimate with {ties.capitalize()}'s ties"
    )
    found = compare_by_test(
        "log_rank", trial, target, partial(_compare, ties), variant, stratified=stratified
    )
    return replace(found, notes=found.notes + censoring_notes(analysis))


def _compare(ties: str, pair: Trial) -> tuple[OwnTest, Floats]:
    score = CoxScore(pair.outcome, pair.arm, pair.weights, pair.strata)
    statistic = standardised_score(score.at(0.0)[0], score.log_rank_variance())
    treated = pair.arm[:, None].astype(float)
    try:
        fit = fit_cox(pair.outcome, treated, pair.weights, pair.arms, ties, strata=pair.strata)
    except EstimationError:  # The ratio is 0 or infinite, but the test stands.
        ratio = np.copysign(np.inf, statistic) if statistic else np.nan
        return WaldBesideTest(ratio, np.nan, statistic), np.zeros(len(pair.arm))
    test = WaldBesideTest(fit.effects.values[0], np.sqrt(fit.covariance[0, 0]), statistic)
    return test, fit.effects.influence[:, 0]
