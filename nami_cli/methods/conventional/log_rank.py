"""The log-rank test, with Cox's hazard ratio for the arm alone. Both are within any strata."""

from functools import partial

import numpy as np

from nami_cli.errors import EstimationError
from nami_cli.methods.base import MethodFit, censoring_notes
from nami_cli.methods.conventional.overall import log_rank
from nami_cli.methods.conventional.two_arm_tests import ConventionalTest, tested
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.cox import fit_cox
from nami_cli.summaries.cox_score import CoxScore
from nami_cli.summaries.effect_tests import EffectTest, WaldTest, standardised_score
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    ties, stratified = analysis.options.ties, analysis.is_stratified("log_rank")
    variant = (
        f"{'stratified' if stratified else 'unstratified'}, with equal weights and the "
        f"hypergeometric variance; Cox's estimate with {ties.capitalize()}'s ties"
    )
    return ConventionalTest(
        name="log_rank",
        trial=trial,
        target=target,
        variant=variant,
        interval="wald",
        compare=partial(_compare, ties),
        compare_all=log_rank,
        stratified=stratified,
        notices=censoring_notes(analysis),
    )


def _compare(ties: str, pair: Trial) -> PairEstimate:
    score = CoxScore(pair.outcome, pair.arm, pair.weights, pair.strata)
    statistic = standardised_score(score.at(0.0)[0], score.log_rank_variance())
    treated = pair.arm[:, None].astype(float)
    try:
        fit = fit_cox(pair.outcome, treated, pair.weights, pair.arms, ties, strata=pair.strata)
    except EstimationError:  # The ratio is 0 or infinite, but the test stands.
        return tested(_ScoreLimit(score, statistic), np.nan, np.zeros(len(pair.arm)))
    error = np.sqrt(fit.covariance[0, 0])
    test = WaldTest(fit.effects.values[0], error, at_null=statistic)
    return tested(test, error, fit.effects.influence[:, 0])


class _ScoreLimit(EffectTest):
    """Cox's score test of any hazard ratio, scaled so that at 1 it is the log-rank test."""

    interval = "score"

    def __init__(self, score: CoxScore, at_null: float) -> None:
        self._score, self.estimate = score, np.copysign(np.inf, at_null) if at_null else np.nan
        self._scale = at_null / standardised_score(*score.at(0.0)) if at_null else 0.0
        if score.risk_sets.events.sum(axis=1).all():
            self.why_not_estimable = (
                "one arm has no event while the other has patients of the same stratum at risk"
            )

    def statistic(self, value: float) -> float:
        return self._scale * standardised_score(*self._score.at(value))
