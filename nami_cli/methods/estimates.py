"""The one value that every method gives: labelled estimates, with their errors and tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.sandwich import Sandwich
from nami_cli.linearised import Linearised
from nami_cli.results.common import Notice
from nami_cli.summaries.effect_tests import EffectTest, WaldTest

Variances = Callable[[Floats], Sandwich]
"""From influence values to the covariance that a method has for them under the trial's design."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimates:
    """Values of one `quantity` at one visit. Each is labelled by its row of `weights` on the arms.

    A row with a single 1 is that arm's own value, and a row that adds up to 0 is a contrast. The
    quantity is an effect's key, or the name of something derived, such as a risk at `time`.
    A value that the data do not reach is NaN. An infinite one has influence values of 0.

    `n` counts the patients behind each effect, and `df` is set where intervals refer to t.
    `tests` holds any test that is not Wald's. `null_influence` is what the influence values would
    be with no effect, where they differ through an estimated unit, as Cohen's d has.
    """

    quantity: str
    weights: Floats
    linearised: Linearised
    covariance: Floats
    time: float | None = None
    n: tuple[int, ...] = ()
    df: Floats | None = None
    tests: tuple[EffectTest | None, ...] = ()
    null_influence: Floats | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def values(self) -> Floats:
        return self.linearised.values

    @property
    def influence(self) -> Floats:
        return self.linearised.influence

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def is_of_arms(self) -> bool:
        """Whether these are the arms' own values, and no contrasts."""
        return not (self.weights < 0).any()

    def select(self, index: int) -> Self:
        """Return one of the values alone, with its variance and its test."""
        one = slice(index, index + 1)
        return replace(
            self,
            weights=self.weights[one],
            linearised=Linearised(self.values[one], self.influence[:, one]),
            covariance=self.covariance[one, one],
            n=self.n[one],
            df=None if self.df is None else self.df[one],
            tests=self.tests[one],
            null_influence=None if self.null_influence is None else self.null_influence[:, one],
        )

    def contrast(self, matrix: Floats, quantity: str | None = None) -> Self:
        """Return one linear combination of the values for each row of `matrix`."""
        combined = self.linearised.combined(matrix)
        return self.mapped(combined.values, matrix, matrix @ self.weights, quantity)

    def mapped(
        self, values: Floats, jacobian: Floats, weights: Floats, quantity: str | None = None
    ) -> Self:
        """Apply the delta method. The result has no tests or degrees of freedom of its own."""
        # A value that is not known must not spoil those that do not depend on it.
        known = np.nan_to_num(self.influence, posinf=0, neginf=0)
        return replace(
            self,
            quantity=quantity or self.quantity,
            weights=weights,
            linearised=Linearised(values, known @ jacobian.T),
            covariance=jacobian @ np.nan_to_num(self.covariance) @ jacobian.T,
            n=(),
            df=None,
            tests=(),
            null_influence=None,
        )

    def with_wald_tests(self, null: float) -> Self:
        """Give Wald's test, from the covariance, to each value that has no other."""
        count = len(self.values)
        dfs = [None] * count if self.df is None else self.df.tolist()
        rows = zip(self.values.tolist(), self.std_errors.tolist(), dfs, strict=True)
        own = self.tests or (None,) * count
        tests = (test or WaldTest(*row, null) for test, row in zip(own, rows, strict=True))
        return replace(self, tests=tuple(tests))
