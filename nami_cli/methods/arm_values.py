"""A summary of each arm, such as its risk, and the effects that contrast it between the arms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.contrasts import against_control
from nami_cli.linearised import TRANSFORMS, Linearised, weighted_sums
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.estimates import Estimates, Variances
from nami_cli.results.effects import EFFECTS, SUMMARIES, EffectType, difference_of
from nami_cli.summaries.effect_tests import EffectTest

DegreesOfFreedom = Callable[[Floats], Floats]
"""From influence values to the degrees of freedom of each of their columns."""


def of_arms(
    summary: str, linearised: Linearised, covariance: Floats, time: float | None = None
) -> Estimates:
    weights = np.eye(len(linearised.values))
    return Estimates(
        quantity=summary, time=time, weights=weights, linearised=linearised, covariance=covariance
    )


@dataclass(frozen=True, slots=True)
class ArmValues:
    """`df` is set where the method refers to t. With `samples`, the contrasts have score tests."""

    arms: Estimates
    df: DegreesOfFreedom | None = None
    samples: ArmSamples | None = None

    def effects(self, effect: EffectType, contrasts: Floats) -> Estimates:
        """Return the contrasts on the effect's own scale, on which a ratio is a logarithm."""
        values = self.arms.values
        gradient = slopes(effect, values, contrasts)
        found = self.arms.mapped(
            contrast(effect, values, contrasts), gradient, contrasts, effect.key
        )
        return self._with_df(found)

    def quantities(self, for_score_tests: Variances | None) -> Iterator[Estimates]:
        """Yield the arms' own values, then their differences and ratios against control."""
        arms, contrasts = self.arms, against_control(len(self.arms.values))
        yield self._with_df(arms.contrast(arms.weights))
        for effect in EFFECTS.values():
            if effect.summary != arms.quantity or effect.link or effect.of_logs:
                continue
            values = contrast(effect, arms.values, contrasts)
            gradient = slopes(effect, arms.values, contrasts)
            if effect.is_ratio:
                values = np.exp(values)
                gradient = gradient * values[:, None]
            found = self._with_df(arms.mapped(values, gradient, contrasts, effect.name))
            tests = self.score_tests(effect, contrasts, for_score_tests) if for_score_tests else ()
            yield replace(found, tests=tuple(tests))

    def score_tests(
        self, effect: EffectType, contrasts: Floats, variances: Variances
    ) -> Sequence[EffectTest | None]:
        if self.samples is None or not SUMMARIES[self.arms.quantity].has_score_form:
            return ()
        by = partial(contrasted, arms=self.arms.linearised, contrasts=contrasts)
        differences = by(difference_of(self.arms.quantity))
        return self.samples.score_tests(effect, contrasts, by(effect), differences, variances)

    def _with_df(self, found: Estimates) -> Estimates:
        return replace(found, df=self.df(found.influence)) if self.df else found


def contrast(effect: EffectType, values: Floats, contrasts: Floats) -> Floats:
    """Return the effects, from summaries whose last axis is the arm."""
    return weighted_sums(contrasts, TRANSFORMS[effect.transform].forward(values))


def slopes(effect: EffectType, values: Floats, contrasts: Floats) -> Floats:
    """Return the derivative of each effect (rows) in each arm's summary (columns)."""
    return contrasts * np.where(contrasts != 0, TRANSFORMS[effect.transform].slope(values), 0)


def contrasted(effect: EffectType, arms: Linearised, contrasts: Floats) -> Linearised:
    """Return the effects. One that is not finite has influence values of 0."""
    with np.errstate(all="ignore"):
        values = contrast(effect, arms.values, contrasts)
        gradient = slopes(effect, arms.values, contrasts)
    return arms.mapped(values, np.where(np.isfinite(values)[:, None], gradient, 0))
