"""Estimates for two arms at a time, each from the rows of those two alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.contrasts import Pair, of_pairs, through_pairs
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.summaries.effect_tests import EffectTest
from nami_cli.trial import Trial


@dataclass(frozen=True, slots=True, kw_only=True)
class PairEstimate:
    """The effect for two arms, with an influence value for each row that it was given."""

    effect: Linearised
    variance: float = np.nan
    test: EffectTest | None = None
    null_influence: Floats | None = None
    notices: tuple[Notice, ...] = ()


Comparison = Callable[[Pair], tuple[Integers | Mask, PairEstimate]]
"""From two arms to the rows that it uses, and their estimate."""


def pair_rows(trial: Trial, pair: Pair) -> Mask:
    """Mark the rows of these two arms that have an outcome."""
    return trial.outcome.present & np.isin(trial.arm, pair)


def estimate_pairs(
    trial: Trial, quantity: str, pairs: Sequence[Pair], compare: Comparison
) -> Estimates:
    """The covariance holds only the pairs' own variances. The caller adds their correlations."""
    rows, found = zip(*map(compare, pairs), strict=True)

    def stacked(parts: Sequence[Linearised]) -> Linearised:
        both = zip(parts, rows, strict=True)
        return Linearised.stack([part.expanded(own, trial.weights) for part, own in both])

    at_null = None
    if any(each.null_influence is not None for each in found):
        nulls = (
            e.effect.influence if e.null_influence is None else e.null_influence for e in found
        )
        at_null = stacked([Linearised(np.zeros(1), each) for each in nulls]).influence
    return Estimates(
        quantity=quantity,
        weights=of_pairs(pairs, len(trial.arms)),
        linearised=stacked([each.effect for each in found]),
        covariance=np.diag([each.variance for each in found]),
        n=tuple(round(float(trial.weights[own].sum())) for own in rows),
        tests=tuple(each.test for each in found),
        null_influence=at_null,
        notices=tuple(dict.fromkeys(notice for each in found for notice in each.notices)),
    )


def tests_of_pairs(
    tests: Sequence[EffectTest | None], combination: Floats
) -> tuple[EffectTest | None, ...]:
    """Keep a pair's own test for each contrast that is that pair alone."""
    is_alone = (np.count_nonzero(combination, axis=1) == 1) & (combination.sum(axis=1) == 1)
    rows = zip(combination.argmax(axis=1), is_alone, strict=True)
    return tuple(tests[at] if alone else None for at, alone in rows)


class PairwiseFit(MethodFit):
    """A method for two arms. `correlated` completes the covariance of the pairs' estimates."""

    adds_up = False

    def __init__(
        self,
        trial: Trial,
        target: Target,
        variant: str,
        compare: Comparison,
        correlated: Callable[[Floats, Floats], Floats],
    ) -> None:
        super().__init__(trial, target)
        self.variant, self._compare, self._correlated = variant, cache(compare), correlated

    def contrast(self, contrasts: Floats) -> Estimates:
        pairs, combination = through_pairs(contrasts)
        found = estimate_pairs(self.trial, self.target.effect.key, pairs, self._compare)
        covariance = self._correlated(found.influence, found.covariance.diagonal())
        used = np.zeros((len(pairs), len(self.trial.arm)))
        for own, pair in zip(used, pairs, strict=True):
            own[self._compare(pair)[0]] = 1
        patients = (np.abs(combination) @ used > 0) @ self.trial.weights
        return replace(
            replace(found, covariance=covariance).contrast(combination),
            n=tuple(map(round, patients.tolist())),
            tests=tests_of_pairs(found.tests, combination),
        )
