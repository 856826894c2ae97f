"""The rank-sum test of Wilcoxon, Mann and Whitney; within strata, van Elteren's.

Its statistic counts the pairs of a stratum in which the treated patient has the higher value. A
stratum of N patients weighs its pairs by 1 / (N + 1). So the shifts that the test does not reject
lie between two weighted quantiles of the pairs' differences, and their median is the estimate.
"""

import math
from functools import partial

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask, with_ties
from nami_cli.design.base import Design
from nami_cli.design.cells import cell_counts
from nami_cli.distributions import critical_value
from nami_cli.methods.base import MethodFit
from nami_cli.methods.conventional.overall import ArmsTest, mean_scores
from nami_cli.methods.conventional.two_arm_tests import ConventionalTest, tested
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import EffectTest, WaldTest, standardised_score
from nami_cli.trial import Trial

_DIGITS = 12  # Of the largest value. Differences that agree to these are tied.
_LEVEL = 0.95  # Of the interval whose width gives the standard error.


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    stratified, shifts = analysis.is_stratified("wilcoxon"), target.effect.needs_test
    variant = "stratified, with van Elteren's weights" if stratified else "unstratified"
    if shifts:
        variant += "; Hodges and Lehmann's estimate, and limits by inverting the test"
    else:
        variant += "; limits from the variance of the patients' placements"
    return ConventionalTest(
        name="wilcoxon",
        trial=trial,
        target=target,
        variant=variant,
        interval="rank" if shifts else "wald",
        compare=partial(_compare, shifts),
        compare_all=partial(_compare_all, "van Elteren's" if stratified else "Kruskal-Wallis"),
        stratified=stratified,
    )


def _compare_all(name: str, trial: Trial) -> ArmsTest:
    """The scores are the mid-ranks within a stratum of N patients, over N + 1."""
    values = np.unique(with_ties(trial.outcome.lower), return_inverse=True)[1].astype(float)
    counts = _Counts(trial, values, np.ones(len(values), dtype=bool))
    ranks = (counts.up_to(trial.strata, values) + counts.up_to(trial.strata, values - 1) + 1) / 2
    sizes = np.bincount(trial.strata, trial.weights)
    return mean_scores(name, trial, ranks / (sizes + 1)[trial.strata])


def _compare(shifts: bool, pair: Trial) -> PairEstimate:
    values = with_ties(pair.outcome.in_own_units().lower)
    pairs = _Pairs(pair, values if shifts else np.unique(values, return_inverse=True)[1])
    index, influence = pairs.index()
    if not shifts:
        error = (
            np.sqrt(Design(pair).covariance(influence[:, None]).covariance[0, 0])
            if pair.arm_sizes.min() > 1
            else np.nan
        )
        test = WaldTest(index, error, null=0.5, at_null=pairs.statistic(0.0))
        return tested(test, error, influence)
    shift = _Shift(pairs)
    low, high = shift.limits(_LEVEL)
    error = (high - low) / (2 * critical_value(_LEVEL))
    spread = np.sqrt(Design(pair).mean_square(influence[:, None])[0, 0])
    return tested(shift, error, influence * (error / spread if spread and error < np.inf else 0.0))


class _Pairs:
    """Values are whole multiples of 10 to the `exponent`, so that their differences tie exactly."""

    def __init__(self, pair: Trial, values: Floats) -> None:
        largest = np.abs(values).max() or 1.0
        self.exponent = int(np.ceil(np.log10(largest))) - _DIGITS
        self._values = np.round(values / 10.0**self.exponent)
        self._pair, self._treated = pair, pair.arm == 1
        self._sizes = cell_counts(pair, pair.weights)
        self._of_strata = 1 / (self._sizes.sum(axis=1) + 1)
        self.total = float(self._of_strata @ self._sizes.prod(axis=1))
        self.reach = float(np.ptp(self._values)) + 1
        self._controls = _Counts(pair, self._values, ~self._treated)

    def at_least(self, shift: float) -> float:
        """The weight of the pairs whose difference is at least this many units."""
        pair, rows = self._pair, self._treated
        below = self._controls.up_to(pair.strata[rows], self._values[rows] - shift)
        return float((pair.weights[rows] * self._of_strata[pair.strata[rows]]) @ below)

    def variance(self, shift: float) -> float:
        """That of the statistic, given the ties that remain once the treated lose this shift."""
        pair, total = self._pair, self._sizes.sum(axis=1)
        rank = np.unique(self._values - shift * self._treated, return_inverse=True)[1]
        cells, cell = np.unique(pair.strata * (rank.max() + 1) + rank, return_inverse=True)
        tied = np.bincount(cell, pair.weights)
        ties = np.bincount(cells // (rank.max() + 1), tied**3 - tied)
        each = self._sizes.prod(axis=1) / 12 * (total + 1 - ties / (total * (total - 1)))
        return float(self._of_strata**2 @ each)

    def statistic(self, shift: float) -> float:
        higher = (self.at_least(shift) + self.at_least(shift + 1)) / 2
        return standardised_score(higher - self.total / 2, self.variance(shift))

    def index(self) -> tuple[float, Floats]:
        """The weighted share of pairs that the treated win, and its influence values."""
        pair, values, treated = self._pair, self._values, self._treated
        others = self._sizes[pair.strata, 1 - pair.arm]
        wins = np.empty(len(values))
        for rows, counts in ((treated, self._controls), (~treated, _Counts(pair, values, treated))):
            both = (counts.up_to(pair.strata[rows], values[rows] - less) for less in (0, 1))
            wins[rows] = sum(both) / 2
        wins = np.where(treated, wins, others - wins)
        within = np.bincount(pair.strata, pair.weights * treated * wins) / self._sizes.prod(axis=1)
        index = (self._of_strata * self._sizes.prod(axis=1)) @ within / self.total
        excess = (wins - others * within[pair.strata]) * self._of_strata[pair.strata]
        return float(index), pair.weights.sum() * excess / self.total


class _Counts:
    """Some patients, in order of stratum and value."""

    def __init__(self, pair: Trial, values: Floats, rows: Mask) -> None:
        self._distinct, rank = np.unique(values[rows], return_inverse=True)
        keys = pair.strata[rows] * len(self._distinct) + rank
        self._keys, cell = np.unique(keys, return_inverse=True)
        self._before = np.append(0.0, np.cumsum(np.bincount(cell, pair.weights[rows])))

    def up_to(self, strata: Integers, values: Floats) -> Floats:
        """The patients of each stratum whose value is at most each of these."""
        start = strata * len(self._distinct)
        ends = start, start + self._distinct.searchsorted(values, "right")
        first, last = (self._before[self._keys.searchsorted(each)] for each in ends)
        return last - first


class _Shift(EffectTest):
    """The rank-sum test of any shift. Its estimate is Hodges and Lehmann's."""

    def __init__(self, pairs: _Pairs) -> None:
        self._pairs, self._slack = pairs, 1e-12 * pairs.total
        self._spread = np.sqrt(pairs.variance(0.5))  # Between two differences, no pair is tied.
        middle = (self._last_with(pairs.total / 2 + side * self._slack) for side in (1, -1))
        self.estimate = sum(middle) / 2

    def statistic(self, value: float) -> float:
        return self._pairs.statistic(round(value / 10.0**self._pairs.exponent))

    def limit(self, statistic: float) -> float:
        if abs(statistic) < 1e-9:
            return self.estimate
        excess = abs(statistic) * self._spread + self._slack
        return self._last_with(self._pairs.total / 2 + math.copysign(excess, statistic))

    def _last_with(self, weight: float) -> float:
        """The largest difference that more than this weight of the pairs reach."""
        pairs = self._pairs
        if not 0 <= weight < pairs.total:
            return np.inf if weight < 0 else -np.inf
        low, high = -pairs.reach, pairs.reach
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if pairs.at_least(middle) > weight else (low, middle)
        return float(f"{low:.0f}e{pairs.exponent}")
