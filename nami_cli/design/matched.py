"""Permuted blocks in strata of which some are matched sets, such as pairs.

A stratum with one unit of an arm cannot tell that cell's mean from its noise. But the strata are
independent, so the square of its total error estimates its variance. For pairs, that gives the
paired t test. The other strata keep the rule of permuted blocks, and the two parts' degrees of
freedom are joined by Satterthwaite's formula, so a mix of sizes passes smoothly between the rules.
"""

from functools import cached_property

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.design.base import Design
from nami_cli.design.blocks import PermutedBlocks
from nami_cli.design.cells import cell_counts
from nami_cli.design.sandwich import Fitting, Sandwich, satterthwaite
from nami_cli.design.units import ClusterUnits, Units, group_totals
from nami_cli.trial import Trial

MATCHED = "by matched sets"
_MOST_OF_AN_ARM = 4  # In a set. A larger stratum would give many units one degree of freedom.
_ROUNDING = 1e-20


class MatchedSets(PermutedBlocks):
    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        counts = cell_counts(trial, trial.weights)
        is_set = counts.any(axis=1) & (counts.min(axis=1) < 2)
        is_set &= counts.max(axis=1) <= _MOST_OF_AN_ARM
        self._counts, self._sets = counts.sum(axis=0), counts[is_set]
        self._in_set = is_set[trial.strata]
        self.is_matched = self.has_few_units = bool(2 * self._sets.sum() > counts.sum())
        if self.is_matched:
            self.credit = MATCHED

    def summed(self, errors: Floats, df: Floats, fitting: Fitting | None = None) -> Sandwich:
        trial, in_set = self.trial, self._in_set
        if len(self._sets) < 2 or (fitting and fitting.terms and self._sets_are_covariates):
            return super().summed(errors, df)
        totals = group_totals(trial.strata, trial.weights * in_set, errors)
        of_sets = totals.T @ totals
        if (of_sets.diagonal() < _ROUNDING * (trial.weights @ errors**2)).any():
            return super().summed(errors, df)  # As when no pair is discordant.
        # A set has what one unit of the poorest arm has. For S pairs, that makes S - 1.
        sets_df = max(len(self._sets) * float((df / self._counts).min()), 1.0)
        if in_set.all():
            return Sandwich(of_sets, np.full(len(of_sets), sets_df))
        left = np.maximum(df * (1 - self._sets.sum(axis=0) / self._counts), 1.0)
        rest = super().summed(np.where(in_set[:, None], 0, errors), left)
        parts = np.column_stack([of_sets.diagonal(), rest.covariance.diagonal()])
        both = np.column_stack([np.full(len(parts), sets_df), rest.df])
        return Sandwich(of_sets + rest.covariance, satterthwaite(parts, both))

    @cached_property
    def _sets_are_covariates(self) -> bool:
        """A model with a level for each set has already left them out of its residuals."""
        first, stratum = np.unique(self.trial.strata, return_index=True, return_inverse=True)[1:]
        return any(
            column.type == "nominal"
            and 2 * len(column.levels) > len(first)
            and np.array_equal(column.lower[first][stratum], column.lower, equal_nan=True)
            for column in self.trial.covariates
        )

    @property
    def independent(self) -> Integers:
        strata = self.trial.strata
        return np.where(self._in_set, strata, strata.max() + 1 + np.arange(len(strata)))

    def units(self, rows: Mask) -> Units:
        """A covariate helps only by what it explains within the sets."""
        if not self.is_matched:
            return super().units(rows)
        weights, in_set = self.trial.weights[rows], self._in_set[rows]
        _, first, unit = np.unique(self.independent[rows], return_index=True, return_inverse=True)
        copies = np.where(in_set, 1.0, weights)[first]
        leverage = np.full(len(first), 1 / max(copies.sum(), 2))
        return ClusterUnits(copies, leverage, unit, np.where(in_set, weights, 1.0))

    def cell_units(self, rows: Mask) -> Units:
        return Design(self.trial).units(rows)
