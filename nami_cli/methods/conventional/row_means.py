"""The Cochran-Mantel-Haenszel test of row mean scores, and the stratified difference in means.

A stratum of N patients weighs its own difference by w, the product of its arms' sizes over N. The
test's score is then W d, where W adds up the weights and d is the estimate. If the treated lose
the shift d - x, the score is W x, and its variance over the assignments within strata is

    the sum over strata of w / (N - 1) (S + w (e + x)^2)

where S is the sum of squares within the arms, and e is the stratum's difference less d. That is
quadratic in x, so the shifts that the test does not reject have a closed form.
"""

import math
from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.cells.marks import parse_number
from nami_cli.design.cells import cell_means
from nami_cli.methods.base import MethodFit
from nami_cli.methods.conventional.overall import ArmsTest, mean_scores
from nami_cli.methods.conventional.two_arm_tests import ConventionalTest, tested
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.spelling import level_key
from nami_cli.summaries.effect_tests import EffectTest, standardised_score
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    stratified = analysis.is_stratified("mantel_haenszel")
    of_levels = _level_scores(trial.outcome.levels, analysis.outcome.levels or ())
    scores = "the values as scores"
    if of_levels.size:
        scores = f"the scores {', '.join(f'{score:g}' for score in of_levels)}"
    return ConventionalTest(
        name="mantel_haenszel",
        trial=trial,
        target=target,
        variant=f"row mean scores, {'stratified' if stratified else 'in one stratum'}, with "
        f"{scores}; Mantel-Haenszel weights, and limits by inverting the test",
        interval="inverted",
        compare=partial(_compare, of_levels),
        compare_all=partial(_compare_all, of_levels),
        stratified=stratified,
    )


def _level_scores(levels: tuple[str, ...], declared: tuple[str, ...]) -> Floats:
    """Return numbers' own values, and else each level's place among those that the spec lists."""
    values = np.array([parse_number(level, ".") for level in levels], dtype=float)
    for scores in (values, -values):  # A higher level must have a higher score.
        if (np.diff(scores) > 0).all():
            return scores + 0.0
    keys = list(map(level_key, declared))
    is_declared = set(map(level_key, levels)) <= set(keys)
    places = [keys.index(level_key(n)) if is_declared else at for at, n in enumerate(levels)]
    return 1.0 + np.array(places)


def _scores(of_levels: Floats, trial: Trial) -> Floats:
    values = trial.outcome.lower
    return of_levels[values.astype(np.intp)] if of_levels.size else values


def _compare_all(of_levels: Floats, trial: Trial) -> ArmsTest:
    return mean_scores("row mean scores", trial, _scores(of_levels, trial))


def _compare(of_levels: Floats, pair: Trial) -> PairEstimate:
    scores = _scores(of_levels, pair)
    scores = scores - scores[np.unique(pair.strata, return_index=True)[1]][pair.strata]
    sizes, means = cell_means(pair, pair.weights, scores[:, None])
    residuals = scores - means[pair.strata, pair.arm, 0]
    squares = np.bincount(pair.strata, pair.weights * residuals**2)
    total = sizes.sum(axis=1)
    weights = sizes.prod(axis=1) / total
    test = _RowMeans(means[:, 1, 0] - means[:, 0, 0], weights, squares, total)
    slopes = np.outer(weights / weights.sum(), [-1, 1]) / sizes
    return tested(test, test.std_error, total.sum() * residuals * slopes[pair.strata, pair.arm])


class _RowMeans(EffectTest):
    """The variance of x is a + 2 b x + c x^2, in the terms of the module's docstring."""

    def __init__(
        self, differences: Floats, weights: Floats, squares: Floats, sizes: Floats
    ) -> None:
        self.estimate = float(np.average(differences, weights=weights))
        each, apart = weights / (sizes - 1) / weights.sum() ** 2, differences - self.estimate
        self._a = float(each @ (squares + weights * apart**2))
        self._b, self._c = float(each @ (weights * apart)), float(each @ weights)
        self.std_error = math.sqrt(self._a)

    def statistic(self, value: float) -> float:
        x = self.estimate - value
        return standardised_score(x, self._a + 2 * self._b * x + self._c * x * x)

    def limit(self, statistic: float) -> float:
        if (room := 1 - statistic**2 * self._c) <= 0:  # So few patients can reject no large shift.
            return -math.copysign(math.inf, statistic)
        pull = statistic * self._b
        return self.estimate - statistic * (pull + math.sqrt(pull**2 + room * self._a)) / room
