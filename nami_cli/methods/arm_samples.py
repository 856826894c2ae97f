"""Each arm as a binomial or Poisson sample, from which the score tests of its contrasts follow."""

from dataclasses import dataclass, replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.base import Design
from nami_cli.linearised import TRANSFORMS, Linearised, weighted_sums
from nami_cli.methods.estimates import Variances
from nami_cli.results.effects import SUMMARIES, EffectType
from nami_cli.summaries.effect_tests import EffectTest
from nami_cli.summaries.score_tests import PoissonRates, Proportions, Samples

_POOLED_EVENTS = 20.0  # An arm's dispersion leans on that of all arms as if on so many events.


@dataclass(frozen=True, slots=True, kw_only=True)
class ArmSamples:
    """`arms` holds a summary of each arm before any adjustment, and NaN where it is unknown.

    `unseen` and `bound_sizes` are as `ArmSummary` gives them. A model has 0 and NaN.
    """

    design: Design
    summary: str
    time: float | None
    arms: Linearised
    unseen: Floats
    bound_sizes: Floats

    def score_tests(
        self,
        effect: EffectType,
        contrasts: Floats,
        found: Linearised,
        gaps: Linearised,
        variances: Variances,
    ) -> list[EffectTest | None]:
        """Move the samples to a method's effects, and put its variance in place of their own.

        `found` holds those effects, and `gaps` the method's own differences of the
        summary. The factor is the method's variance of the difference, over that of independent
        patients. Far from no effect a ratio can gain less than the difference does, so it takes
        its own factor if that is larger.
        """
        with np.errstate(all="ignore"):
            plain = self.design.of_independent_patients().covariance(self.arms.influence).covariance
            factors = self._factors("identity", contrasts, gaps, plain.diagonal(), variances)
            own = self._factors(effect.transform, contrasts, found, plain.diagonal(), variances)
            factors = np.nan_to_num(np.fmax(factors, own), nan=1.0)
            sizes, df = self._sizes(plain.diagonal()), variances(gaps.influence).df
        tests: list[EffectTest | None] = []
        for index, estimate in enumerate(found.values.tolist()):
            factor = float(factors[index])
            if np.count_nonzero(contrasts[index]) > 2 and not np.isfinite(estimate):
                factor = max(factor, 1.0)  # Such samples are not moved, and so earn no credit.
            test = self._test(contrasts[index], effect, sizes, factor, float(df[index]))
            if test is not None and np.isfinite(estimate):
                test = test.centred_at(estimate)
            elif test is not None:
                test = _moved_beside_bound(test, float(gaps.values[index]), estimate)
            tests.append(test)
        return tests

    def _factors(
        self,
        transform: str,
        contrasts: Floats,
        found: Linearised,
        plain: Floats,
        variances: Variances,
    ) -> Floats:
        """NaN where either variance is 0 or undefined."""
        parts = TRANSFORMS[transform].slope(self.arms.values) ** 2 * plain
        own = variances(found.influence).covariance.diagonal()
        factors = own / weighted_sums(contrasts**2, parts)
        return np.where(np.isfinite(factors) & (factors > 0), factors, np.nan)

    def _sizes(self, plain: Floats) -> Floats:
        """The patients, or the exposure, that would give each arm's value its variance."""
        kind = SUMMARIES[self.summary]
        if kind.is_rate:
            return self.bound_sizes / _dispersions(self.arms.values, self.bound_sizes, plain)
        whole = kind.whole(self.time)
        spread = self.arms.values * (whole - self.arms.values)
        seen = self.design.of_independent_patients().mean_square(self.arms.influence).diagonal()
        return np.where((spread > 0) & (seen > 0), spread / (seen + self.unseen), self.bound_sizes)

    def _test(
        self, weights: Floats, effect: EffectType, sizes: Floats, factor: float, df: float
    ) -> Samples | None:
        kind = SUMMARIES[self.summary]
        whole = kind.whole(self.time) if kind.proportion else 1.0
        arms, scale = np.argsort(weights, kind="stable"), float(weights.clip(0).sum())
        arms = arms[weights[arms] != 0]
        values, both = self.arms.values[arms] / whole, sizes[arms]
        if not (np.isfinite(values).all() and np.isfinite(both).all()):
            return None
        test = (PoissonRates if kind.is_rate else Proportions)(
            values=tuple(values.tolist()),
            sizes=tuple(both.tolist()),
            transform=effect.transform,
            weights=tuple((weights[arms] / scale).tolist()),
            unit=whole * scale,
        )
        if kind.is_rate:  # The dispersion is estimated.
            return replace(test, factor=factor, df=df)
        patients = max(float(both.sum()), 2.0)
        test = replace(test, factor=factor * patients / (patients - 1))
        if self.design.pairs_arms and isinstance(test, Proportions):
            test = replace(test, paired=True)
        return replace(test, df=df) if self.design.has_few_units else test


def _dispersions(rates: Floats, exposures: Floats, variances: Floats) -> Floats:
    """Each arm's variance over Poisson's.

    An arm that has few events by chance also shows too little dispersion, and one with none shows
    nothing. So each is shrunk towards the dispersion of all arms together.
    """
    events, squares = rates * exposures, variances * np.square(exposures)
    pooled = squares.sum() / events.sum() if squares.any() else 1.0
    return (squares + _POOLED_EVENTS * pooled) / (events + _POOLED_EVENTS)


def _moved_beside_bound(test: Samples, difference: float, estimate: float) -> Samples:
    """The arm that makes a ratio infinite stays at its bound, and the other is adjusted."""
    if len(test.values) > 2:
        return replace(test, estimate=estimate)
    (control, treated), difference = test.values, difference / test.unit
    top = np.inf if isinstance(test, PoissonRates) else 1.0
    if test.spread(treated) > 0:
        treated = min(max(control + difference, 0.0), top)
    elif test.spread(control) > 0:
        control = min(max(treated - difference, 0.0), top)
    return replace(test, values=(control, treated), estimate=estimate)
