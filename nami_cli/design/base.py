"""The design in which patients are independent, and each was randomised on their own."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.design.dealing import dealt_arms
from nami_cli.design.rerandomise import randomisation_test
from nami_cli.design.resampling import Resampler, patient_resampler
from nami_cli.design.sandwich import Fitting, Sandwich, larger_variances, satterthwaite
from nami_cli.design.units import Units
from nami_cli.linearised import Linearised
from nami_cli.results.common import Notice
from nami_cli.results.estimates import Randomisation
from nami_cli.trial import Trial


class Design:
    """Owns whatever depends on how a trial was randomised. Other designs override what differs.

    That is the covariance of estimates, resampling, reassignment of the arms, and leaving out.
    """

    name = "simple randomisation"
    credit: str | None = None  # What `covariance` takes credit for, in words.
    has_few_units = False  # Whether even a test of proportions must refer to t.
    is_matched = False  # Whether most units are in matched sets, which are then independent.

    def __init__(self, trial: Trial) -> None:
        self.trial = trial

    @property
    def pairs_arms(self) -> bool:
        """Whether a test of proportions must expect pairs, of which few may be discordant."""
        return self.is_matched

    @property
    def weighted(self) -> Trial:
        """The trial with the weights that make its arms comparable. Here they already are."""
        return self.trial

    def from_weighted(self, estimate: Linearised) -> Linearised:
        """An estimate from `weighted`, with the influence values that it has in this design."""
        return estimate

    @property
    def groups(self) -> Integers:
        """Each row's group, within which patients were randomised alike and got the same arm."""
        return self.trial.arm

    def of_independent_patients(self) -> "Design":
        """With no clusters, and no credit for anything that was balanced."""
        return Design(self.trial)

    def mean_square(self, influence: Floats) -> Floats:
        """The covariance in a large trial, with no correction and no credit for balance."""
        weights = self.trial.weights
        return (influence.T * weights) @ influence / weights.sum() ** 2

    def with_variances(self, influence: Floats, variances: Floats) -> Floats:
        """A covariance with a method's own `variances`, and the influence values' correlations."""
        covariance = self.mean_square(influence)
        scale = np.sqrt(variances / covariance.diagonal())
        covariance *= np.outer(scale, scale)
        np.fill_diagonal(covariance, variances)
        return covariance

    def covariance(
        self, influence: Floats, *, fitting: Fitting | None = None, at_null: Floats | None = None
    ) -> Sandwich:
        """The mean square, with each arm's part raised by what fitting took from it.

        By default that is the arm's mean alone, so a difference in means gets Welch's variance.
        `at_null` is an estimate's `null_influence`.
        """
        own = self._sandwich(influence, fitting)
        return own if at_null is None else larger_variances(own, self._sandwich(at_null, fitting))

    def _sandwich(self, influence: Floats, fitting: Fitting | None) -> Sandwich:
        trial = self.trial
        sizes, leverage, _ = fitting or Fitting(trial.arm_sizes, 1 / trial.arm_sizes)
        errors = self._raised(influence, leverage) / trial.weights.sum()
        return self.summed(errors, sizes * (1 - leverage), fitting)

    def summed(self, errors: Floats, df: Floats, fitting: Fitting | None = None) -> Sandwich:
        """The covariance of the sum of the rows' `errors`, of which each arm's have these `df`."""
        trial = self.trial
        covariance, df = self.credited((errors.T * trial.weights) @ errors, df, errors)
        by_arm = np.array(
            [np.bincount(trial.arm, trial.weights * each**2, len(df)) for each in errors.T]
        )
        return Sandwich(covariance, satterthwaite(by_arm, df))

    def _raised(self, influence: Floats, leverage: Floats) -> Floats:
        """The influence values, with the spread restored that each arm's fit took from them."""
        return influence / np.sqrt(1 - leverage)[self.trial.arm, None]

    def credited(self, covariance: Floats, df: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """The covariance and each arm's degrees of freedom, once balance has been allowed for."""
        return covariance, df

    def published_credit(self, residuals: Floats) -> tuple[Floats | float, tuple[Notice, ...]]:
        """What balance takes from n times the covariance of G-computation's means."""
        return 0.0, ()

    def resampler(self) -> Resampler:
        # Simple randomisation leaves each arm's mix of strata to chance, and so must a resample.
        return patient_resampler(replace(self.trial, strata=np.zeros_like(self.trial.strata)))

    def resampled(self, weights: Floats) -> Trial:
        """The trial of a resample that has these weights."""
        return replace(self.trial, weights=weights).take(weights > 0)

    def reassignment_test(
        self, scores: Floats, rows: Mask, *, draws: int, seed: int
    ) -> tuple[float, Randomisation]:
        """Where the treated patients' `scores` fall when the arms of `rows` are dealt out again."""
        trial = self.trial
        treated, strata = trial.arm[rows] > 0, trial.strata[rows]
        return randomisation_test(
            scores, trial.weights[rows], treated, strata, draws=draws, seed=seed
        )

    def dealt_again(self, rng: np.random.Generator) -> Integers:
        """The arms of another randomisation. Only their counts bear on the result."""
        return dealt_arms(self.trial, rng)

    def units(self, rows: Mask) -> Units:
        """The independent units among these rows."""
        groups, weights = self.groups[rows], self.trial.weights[rows]
        return Units(weights, 1 / np.bincount(groups, weights)[groups])

    @property
    def independent(self) -> Integers:
        """A number for each row, which it shares with the other rows of its matched set."""
        return np.arange(len(self.trial.arm))

    def cell_units(self, rows: Mask) -> Units:
        """Return the same units, but divide any that holds several arms into its arms."""
        return self.units(rows)

    def weights_without(self, row: int) -> Floats:
        """The trial's weights, with one patient of this row left out."""
        return self.trial.weights - (np.arange(len(self.trial.weights)) == row)
