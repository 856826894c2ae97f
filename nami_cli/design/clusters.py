"""Clusters as the independent units, whether they were randomised whole or hold several arms.

A cell is the patients of one arm in one cluster. Leaving it out moves an estimate by the total of
its influence values over one less its leverage, which for an arm's mean is its share of the arm.
The variance is the jackknife's: the sum over the clusters of the squares of those moves, each times
(G - 1) / G for an arm of G clusters. With one patient in each cluster, that is Welch's variance.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.design.base import Design
from nami_cli.design.rerandomise import randomisation_test
from nami_cli.design.resampling import Resampler, draw_weights, lone_units
from nami_cli.design.sandwich import Fitting, Sandwich, satterthwaite
from nami_cli.design.units import ClusterUnits, Units, group_totals
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.results.estimates import Randomisation
from nami_cli.results.wording import counted, quoted
from nami_cli.trial import Trial

FEWEST_CLUSTERS, FEW_CLUSTERS = 3, 10  # In an arm: fewer are refused, and warned of.
_LARGEST_LEVERAGE = 0.98


class ClusterCells(NamedTuple):
    """`of_rows` gives each row's cell. The others have an entry for each cell.

    `sizes` counts the patients who have an outcome, which may be none.
    """

    of_rows: Integers
    cluster: Integers
    arm: Integers
    sizes: Floats

    @classmethod
    def of(cls, trial: Trial) -> "ClusterCells":
        assert trial.cluster is not None
        arms, cluster = len(trial.arms), np.unique(trial.cluster, return_inverse=True)[1]
        keys, cell = np.unique(cluster * arms + trial.arm, return_inverse=True)
        return cls(
            cell, keys // arms, keys % arms, np.bincount(cell, trial.weights * trial.followed)
        )

    @property
    def are_clusters(self) -> bool:
        """Whether every cluster has one arm."""
        return bool(self.cluster[-1] + 1 == len(self.cluster))

    def counts(self, arms: int) -> Floats:
        """Each arm's clusters that have an outcome."""
        return np.bincount(self.arm, self.sizes > 0, arms)


class Clustered(Design):
    """`randomisation` is the design by which whole clusters got their arms, if they did."""

    name = "clusters"
    has_few_units = True

    def __init__(
        self, trial: Trial, randomisation: type[Design], *, weighs_alike: bool = False
    ) -> None:
        super().__init__(trial)
        self._cells, self._weighs_alike = ClusterCells.of(trial), weighs_alike
        self._balanced = None  # The design of the clusters themselves, if it earns any credit.
        choices = ["by cluster", "each weighed alike" if weighs_alike else None]
        if randomisation is not Design and are_randomised(trial, self._cells):
            self._balanced = randomisation(self._clusters)
            self.is_matched = self._balanced.is_matched
            choices.append(self._balanced.credit)
        self.credit = ", ".join(filter(None, choices))

    @cached_property
    def weighted(self) -> Trial:
        """If clusters weigh alike, each cell gets an equal share of its arm's weight."""
        trial, (cell, _, arm, sizes) = self.trial, self._cells
        if not self._weighs_alike:
            return trial
        mean = (
            np.bincount(arm, sizes)[arm] / np.maximum(self._cells.counts(len(trial.arms)), 1)[arm]
        )
        importance = np.where(trial.followed, (mean / np.maximum(sizes, 1))[cell], 1.0)
        return replace(trial, weights=trial.weights * importance, importance=importance)

    def from_weighted(self, estimate: Linearised) -> Linearised:
        if (importance := self.weighted.importance) is None:
            return estimate
        return Linearised(estimate.values, estimate.influence * importance[:, None])

    def mean_square(self, influence: Floats) -> Floats:
        weights = self.trial.weights
        totals = group_totals(self._cluster, weights, influence) / weights.sum()
        return totals.T @ totals

    def _sandwich(self, influence: Floats, fitting: Fitting | None) -> Sandwich:
        trial, (cell, cluster, arm, _) = self.trial, self._cells
        counts = self._counts()
        sizes = np.bincount(cell, self.weighted.weights * trial.followed)
        shares = sizes / np.bincount(arm, sizes)[arm]
        absorbed = self._leverage(fitting.terms()) if fitting and fitting.terms else 0 * shares
        if absorbed.any() and (shares + absorbed).max() > _LARGEST_LEVERAGE:
            raise EstimationError(
                "the covariates tell a cluster from all the others, so its error cannot be judged",
                "remove covariates that describe whole clusters, or use `augmented`",
            )
        raised = np.sqrt(1 - 1 / counts)[arm] / (1 - shares - absorbed)
        moves = group_totals(cell, trial.weights, influence) * raised[:, None] / trial.weights.sum()
        errors = group_totals(cluster, np.ones(len(cluster)), moves)
        df = np.maximum(_effective(arm, sizes) - 1 - np.bincount(arm, absorbed), 1.0)
        if self._balanced:
            return self._balanced.summed(errors, df, fitting)
        df = satterthwaite(group_totals(arm, np.ones(len(arm)), moves**2).T, df)
        if not self._cells.are_clusters:  # The arms' parts then come from the same clusters.
            whole = np.bincount(cluster, sizes)
            df = np.minimum(df, max(_effective(np.zeros_like(whole, np.intp), whole)[0] - 1, 1.0))
        return Sandwich(errors.T @ errors, df)

    def _counts(self) -> Floats:
        counts = self._cells.counts(len(self.trial.arms))
        if counts.min() < FEWEST_CLUSTERS:
            raise EstimationError(too_few_clusters(self.trial, counts))
        return counts

    def _leverage(self, terms: Floats) -> Floats:
        """What slopes for these columns take of each cell's mean, beyond its arm's mean."""
        trial, cells = self.trial, self._cells
        weights = trial.weights * trial.followed
        means = group_totals(trial.arm, weights, terms) / np.bincount(trial.arm, weights)[:, None]
        terms = terms - means[trial.arm]
        totals = group_totals(cells.of_rows, weights, terms)
        inverse = np.linalg.pinv((terms.T * weights) @ terms, rcond=1e-10, hermitian=True)
        return ((totals @ inverse) * totals).sum(axis=1) / np.maximum(cells.sizes, 1)

    def units(self, rows: Mask) -> Units:
        if self._balanced and self.is_matched:
            return self._units(rows, self._balanced.independent[self._cluster], within_arms=False)
        return self._units(rows, self._cluster, within_arms=self._cells.are_clusters)

    def cell_units(self, rows: Mask) -> Units:
        return self._units(rows, self._cells.of_rows, within_arms=True)

    def _units(self, rows: Mask, of_rows: Integers, *, within_arms: bool) -> Units:
        _, first, cluster = np.unique(of_rows[rows], return_index=True, return_inverse=True)
        group = self.trial.arm[rows][first] * within_arms
        leverage = 1 / np.maximum(np.bincount(group), 2)[group]
        return ClusterUnits(np.ones(len(first)), leverage, cluster, self.trial.weights[rows])

    def resampler(self) -> Resampler:
        """Randomised clusters are drawn within their arm, and under blocks within its strata."""
        cells, clusters = self._cells, self._clusters
        group = clusters.arm * cells.are_clusters
        if self._balanced:
            group = group + len(clusters.arms) * clusters.strata
        groups = [np.flatnonzero(group == each) for each in np.unique(group)]
        draw = partial(_draw, self.trial.weights, self._cluster, groups)
        return Resampler(draw, lone_units(clusters, groups, "clusters"))

    def resampled(self, weights: Floats) -> Trial:
        """A cluster that is drawn twice becomes two."""
        copies = np.rint(weights / self.trial.weights).astype(np.intp)
        rows = np.repeat(np.arange(len(copies)), copies)
        copy = np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
        return replace(self.trial.take(rows), cluster=self._cluster[rows] * copies.max() + copy)

    def reassignment_test(
        self, scores: Floats, rows: Mask, *, draws: int, seed: int
    ) -> tuple[float, Randomisation]:
        """Whole clusters change arms. Where arms vary within them, patients do so within each."""
        trial, test = self.trial, partial(randomisation_test, draws=draws, seed=seed)
        if trial.ungrouped:
            return super().reassignment_test(scores, rows, draws=draws, seed=seed)
        weights, treated = trial.weights[rows], trial.arm[rows] > 0
        _, first, cluster = np.unique(self._cluster[rows], return_index=True, return_inverse=True)
        if not self._cells.are_clusters:
            return test(scores, weights, treated, cluster)
        totals = np.bincount(cluster, weights * scores)
        return test(totals, np.ones(len(first)), treated[first], trial.strata[rows][first])

    @cached_property
    def _cluster(self) -> Integers:
        """Each row's, numbered without gaps."""
        return self._cells.cluster[self._cells.of_rows]

    @cached_property
    def _clusters(self) -> Trial:
        return one_row_each(self.trial)


def are_randomised(trial: Trial, cells: ClusterCells | None = None) -> bool:
    """Whether the trial has clusters that were randomised whole."""
    if trial.cluster is None or trial.ungrouped:
        return False
    return (cells or ClusterCells.of(trial)).are_clusters


def one_row_each(trial: Trial) -> Trial:
    """A row for each cluster, which has its arm and its stratum if it was randomised whole."""
    assert trial.cluster is not None
    first = np.unique(trial.cluster, return_index=True)[1]
    return replace(trial.take(first), weights=np.ones(len(first)), cluster=None)


def too_few_clusters(trial: Trial, counts: Floats) -> str:
    return (
        f"the arm {quoted(trial.arms[counts.argmin()])} has outcomes in "
        f"{counted(round(counts.min()), 'cluster')}, and a variance needs {FEWEST_CLUSTERS}"
    )


def _effective(group: Integers, sizes: Floats) -> Floats:
    """How many equal clusters would estimate a variance as well as each group's unequal ones."""
    return np.bincount(group, sizes) ** 2 / np.bincount(group, sizes**2)


def _draw(
    weights: Floats, cluster: Integers, groups: list[Integers], rng: np.random.Generator
) -> Floats:
    return weights * draw_weights(np.ones(cluster.max() + 1), groups, rng)[cluster]
