"""Arms whose shares differ between strata, or between periods.

The arms then hold different mixes of those. Weighing each patient by one over their arm's share
gives every arm the same mix. For strata that is the mix of the whole trial. A period counts by
h = 1 / sum(1 / n) over its arms' sizes n, which with two arms gives the difference in means of
least squares with a mean for each period.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.design.base import Design
from nami_cli.design.cells import cell_counts, cell_means
from nami_cli.design.clusters import FEWEST_CLUSTERS, ClusterCells, too_few_clusters
from nami_cli.design.resampling import Resampler, patient_resampler
from nami_cli.design.sandwich import Fitting, Sandwich, satterthwaite
from nami_cli.design.units import Units, group_totals
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.results.wording import quoted
from nami_cli.trial import Trial

FEWEST_IN_CELL = 2  # One patient shows no spread.


class ByStratum(Design):
    """The shares are those seen among patients with an outcome, so blocks add no further credit."""

    name = "allocation by stratum"
    credit = "weighted by the arms' shares of each stratum"

    @cached_property
    def weighted(self) -> Trial:
        """Each arm keeps its total weight."""
        self._require_patients()
        trial, counts, mix = self.trial, self._counts, self._mix(self._counts)
        expected = np.outer(mix, counts.sum(axis=0)) / mix.sum()
        by_cell = expected / np.maximum(counts, 1)
        importance = np.where(trial.outcome.present, by_cell[trial.strata, trial.arm], 1.0)
        return replace(trial, weights=trial.weights * importance, importance=importance)

    def _require_patients(self) -> None:
        counts = self._counts
        if (short := (counts < FEWEST_IN_CELL) & counts.any(axis=1, keepdims=True)).any():
            raise EstimationError(
                f"in some stratum fewer than {FEWEST_IN_CELL} patients of the arm "
                f"{quoted(self.trial.arms[short.any(axis=0).argmax()])} have an outcome, so it "
                "cannot be weighted `by_stratum`",
                "merge strata that had the same allocation ratio",
            )

    def _mix(self, counts: Floats) -> Floats:
        """How much each stratum counts."""
        return counts.sum(axis=1)

    def _parts(self, counts: Floats) -> Floats:
        """By cell: the part of its stratum's `_mix` that is owed to one patient."""
        return np.ones_like(counts) / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    def from_weighted(self, estimate: Linearised) -> Linearised:
        """The weights come from the data, so chance imbalance within a stratum adds no error.

        A patient's influence therefore has their part of the stratum's, for their cell's mean.
        """
        trial, importance = self.trial, self.weighted.importance
        assert importance is not None
        influence = estimate.influence * importance[:, None]
        counts, means = cell_means(trial, self._analysed, influence)
        of_strata = np.einsum("sa,sai->si", counts, means)
        change = (self._parts(counts)[:, :, None] * of_strata[:, None] - means)[
            trial.strata, trial.arm
        ]
        return Linearised(estimate.values, influence + trial.outcome.present[:, None] * change)

    @property
    def groups(self) -> Integers:
        return self.trial.strata * len(self.trial.arms) + self.trial.arm

    def resampler(self) -> Resampler:
        return patient_resampler(self.trial)

    def _raised(self, influence: Floats, leverage: Floats) -> Floats:
        """It is each cell's mean, and not each arm's, that took some of the spread."""
        trial, cell = self.trial, (self.trial.strata, self.trial.arm)
        counts, means = cell_means(trial, self._analysed, influence)
        restored = np.sqrt(counts / np.maximum(counts - 1, 1))[cell][:, None]
        return trial.outcome.present[:, None] * (means[cell] + restored * (influence - means[cell]))

    def credited(self, covariance: Floats, df: Floats, errors: Floats) -> tuple[Floats, Floats]:
        return covariance, df + 1 - np.count_nonzero(self._counts.any(axis=1))

    @property
    def _analysed(self) -> Floats:
        return self.trial.weights * self.trial.outcome.present

    @cached_property
    def _counts(self) -> Floats:
        return cell_counts(self.trial, self._analysed)


class ByPeriod(ByStratum):
    """The periods are the strata. Its `trial` has no outcomes in a period that lacks an arm.

    `plain` is the design of the same units without periods. Nothing else earns any credit.
    """

    name = "periods"

    def __init__(self, plain: Design) -> None:
        trial, outcome = plain.trial, plain.trial.outcome
        assert trial.period is not None
        idle = ~full_periods(trial)[trial.period]
        lower, upper = (np.where(idle, np.nan, end) for end in (outcome.lower, outcome.upper))
        trial = replace(trial, strata=trial.period)
        super().__init__(trial.replace_outcome(replace(outcome, lower=lower, upper=upper)))
        self._plain, self.has_few_units = plain, plain.has_few_units
        self.credit = ", ".join(filter(None, ["within periods", plain.credit]))

    @property
    def pairs_arms(self) -> bool:
        return self.trial.cluster is not None

    def _require_patients(self) -> None:
        trial = self.trial
        if not self._counts.any():
            hint = "compare one arm with control at a time, by `treatment.arms`"
            raise EstimationError(
                "no period has outcomes in every arm, so the arms cannot be told from the periods",
                hint if len(trial.arms) > 2 else "check the columns of the arm and the period",
            )
        if trial.cluster is None:
            if (sizes := trial.arm_sizes).min() < FEWEST_IN_CELL:
                arm = quoted(trial.arms[sizes.argmin()])
                raise EstimationError(f"the periods that have every arm hold one outcome of {arm}")
        elif (counts := ClusterCells.of(trial).counts(len(trial.arms))).min() < FEWEST_CLUSTERS:
            message = too_few_clusters(trial, counts)
            raise EstimationError(f"in the periods that have every arm, {message}")

    def _mix(self, counts: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / (1 / counts).sum(axis=1)

    def _parts(self, counts: Floats) -> Floats:
        return self._mix(counts)[:, None] / np.maximum(counts, 1) ** 2

    def _sandwich(self, influence: Floats, fitting: Fitting | None) -> Sandwich:
        """The jackknife, which leaves each unit out of the periods' weights too.

        An estimate is the mean of the periods' own, weighed by h. An influence value holds the
        patient's deviation in their cell, and their part in how far their period's estimate is
        from that mean. Leaving a unit out changes the weight of each, by amounts that the counts
        give. For a difference in means this is the exact jackknife of least squares.
        """
        trial, counts, out = self.trial, self._counts, self._leaving_out
        mix, cell = self._mix(counts), (trial.strata, trial.arm)
        influence = np.where(trial.outcome.present[:, None], influence / trial.weights.sum(), 0)
        of_periods = group_totals(trial.strata, trial.weights, influence)
        within = (influence - self._parts(counts)[cell][:, None] * of_periods[trial.strata])[
            trial.outcome.present
        ]
        moves = group_totals(out.unit, out.of_rows, within)
        moves += group_totals(out.owner, out.lost / mix[out.period], of_periods[out.period])
        moves *= out.raised[:, None]
        parts = group_totals(out.group, out.copies, moves**2).T
        return Sandwich((moves.T * out.copies) @ moves, satterthwaite(parts, out.df))

    @cached_property
    def _leaving_out(self) -> "_LeavingOut":
        self._require_patients()
        trial, counts = self.trial.take(self.trial.outcome.present), self._counts
        # Without clusters, a row stands for as many units as it has patients.
        unit, patients, copies = np.arange(len(trial.arm)), np.ones(len(trial.arm)), trial.weights
        if trial.cluster is not None:
            unit, patients = np.unique(trial.cluster, return_inverse=True)[1], trial.weights
            copies = np.ones(unit.max() + 1)
        keys, stay = np.unique(unit * len(counts) + trial.strata, return_inverse=True)
        owner, period = np.divmod(keys, len(counts))
        left = counts[period] - cell_counts(replace(trial, strata=stay), patients)
        mix, mix_left = self._mix(counts), self._mix(left)
        kept = 1 - np.bincount(owner, mix[period] - mix_left) / mix.sum()
        if kept.min() < 1e-9:
            raise EstimationError("without one of the clusters, no period would have every arm")
        weight, others = (
            (mix[:, None] / np.maximum(counts, 1))[trial.strata, trial.arm],
            left[stay, trial.arm],
        )
        weight_left = np.divide(mix_left[stay], others, out=np.ones(len(unit)), where=others > 0)

        # As for Welch's test, each arm is a group, unless a unit spans the arms.
        group = np.zeros(len(copies), dtype=np.intp)
        group[unit] = trial.arm
        group *= np.array_equal(group[unit], trial.arm)
        spread = np.bincount(unit, patients * weight**2)
        units, total, square = (np.bincount(group, copies * spread**k) for k in range(3))
        return _LeavingOut(
            unit=unit,
            of_rows=patients * weight_left / weight,
            owner=owner,
            period=period,
            lost=mix[period] - mix_left,
            raised=np.sqrt(1 - 1 / units)[group] / kept,
            copies=copies,
            group=group,
            df=np.maximum(total**2 / square - 1, 1.0),
        )

    def mean_square(self, influence: Floats) -> Floats:
        return self._plain.mean_square(influence)

    def units(self, rows: Mask) -> Units:
        return self._plain.units(rows)

    def cell_units(self, rows: Mask) -> Units:
        return self._plain.cell_units(rows)

    def resampler(self) -> Resampler:
        return self._plain.resampler()

    def resampled(self, weights: Floats) -> Trial:
        return self._plain.resampled(weights)

    def dealt_again(self, rng: np.random.Generator) -> Integers:
        return self._plain.dealt_again(rng)


class _LeavingOut(NamedTuple):
    """What leaving out each unit does to the weights, whatever the estimate."""

    unit: Integers  # Of each row with an outcome, whose deviation then counts by `of_rows`.
    of_rows: Floats
    owner: Integers  # For each unit in each of its periods: without it, that period's h has `lost`.
    period: Integers
    lost: Floats
    raised: Floats  # For each unit, as are `copies` and `group`.
    copies: Floats
    group: Integers
    df: Floats  # For each group, from its effective number of units.


def full_periods(trial: Trial) -> Mask:
    """Mark the periods in which every arm has an outcome."""
    assert trial.period is not None
    counts = cell_counts(replace(trial, strata=trial.period), trial.weights * trial.outcome.present)
    return counts.min(axis=1) > 0
