"""What every kind of interval provides: a method's estimates, each with its test."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, fdtrc

from nami_cli.arrays import Floats
from nami_cli.contrasts import bounds_of, null_correlation
from nami_cli.distributions import SMALLEST_P
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates, Variances
from nami_cli.results.common import Notice
from nami_cli.results.estimates import OverallTest, Resampling
from nami_cli.summaries.effect_tests import EffectTest


class Procedure:
    """Intervals and tests for the estimates that a fit has `found`.

    By default they are the method's own. Other kinds set `estimates` with another covariance or
    other tests. Each value that has no test there gets Wald's.
    """

    resampling: Resampling | None = None
    notices: tuple[Notice, ...] = ()
    has_open_limits = False  # Whether a finite estimate may have an infinite limit.
    variances: Variances | None = None  # What this kind puts in place of the method's covariance.

    def __init__(self, fit: MethodFit, found: Estimates, kind: str = "wald") -> None:
        self.fit, self.found, self.kind = fit, found, kind
        self.use(found)

    def use(self, estimates: Estimates) -> None:
        self.estimates = estimates.with_wald_tests(self.fit.target.effect.null)

    @property
    def tests(self) -> list[EffectTest]:
        return [test for test in self.estimates.tests if test]

    def p_values(self) -> Floats:
        return np.array([test.p_value() for test in self.tests])

    def limits(self, level: float) -> Floats:
        """Return a row of lower limits and a row of upper ones, within the effect's range."""
        limits = np.array([test.limits(level) for test in self.tests]).T
        return np.clip(limits, *bounds_of(self.found.weights, self.fit.target))

    def under(self, variance: Estimates) -> "Procedure":
        """Return the procedure for these estimates under one of the fit's `by_variance`."""
        return Procedure(self.fit, variance)

    @property
    def covariance_of_tests(self) -> Floats:
        """Only its correlations matter, to the adjustment for several comparisons."""
        return self.estimates.covariance

    def overall_statistic(self) -> float:
        """It is chi-squared, with a degree of freedom for each effect, if all of them are null."""
        from_null = self.found.values - self.fit.target.effect.null
        return float(from_null @ np.linalg.solve(self.estimates.covariance, from_null))

    def overall_test(self, method: str) -> OverallTest | None:
        """Test that no arm has an effect. The effects' errors must be distinct."""
        statistic, count, df = self.overall_statistic(), len(self.found.values), self.estimates.df
        p = chdtrc(count, statistic) if df is None else fdtrc(count, df.min(), statistic / count)
        p_value = max(float(p), SMALLEST_P)
        return OverallTest(method=method, statistic=statistic, df=count, p_value=p_value)

    def quantities(self, for_score_tests: Variances | None = None) -> Iterable[Estimates]:
        """Return the fit's further quantities, with the variances that this kind gives them."""
        found = self.fit.quantities(for_score_tests)
        if (variances := self.variances) is None:
            return found
        return (replace(each, **variances(each.influence)._asdict()) for each in found)


class Conventional(Procedure):
    """The method's own tests, which are correlated as they would be with no effect."""

    has_open_limits = True

    @property
    def covariance_of_tests(self) -> Floats:
        return null_correlation(self.found.weights, self.fit.trial.arm_sizes)

    def overall_test(self, method: str) -> OverallTest | None:
        return self.fit.overall_test()


class Score(Procedure):
    """Score tests, beside the standard errors of the `robust` procedure.

    An effect without a score form keeps its robust test. If none has one, this is that procedure,
    but the further quantities may still have score tests.
    """

    def __init__(self, robust: Procedure, variances: Variances, sizes: Floats) -> None:
        super().__init__(robust.fit, found := robust.found, robust.kind)
        self.variances, self._for_tests, self._sizes = robust.variances, variances, sizes
        self.own = tuple(self.fit.score_tests(found, variances))
        self.use(robust.estimates)
        tested = [test is not None for test in self.own] or False
        if not (np.isfinite(found.values) | tested).all():
            self.fit.require_finite(found)
        if not any(self.own):
            return
        self.kind, self._at_null = "score", null_correlation(found.weights, sizes)
        self.use(replace(robust.estimates, tests=self.own))
        dfs = np.array([test.df or np.inf for test in self.tests])
        # An infinite effect has no variance, but the several arms' tests are still correlated.
        finite = np.isfinite(found.values)
        errors = np.where(finite, robust.estimates.std_errors, 1.0)
        in_place = self._at_null * np.outer(errors, errors)
        covariance = np.where(np.outer(finite, finite), robust.estimates.covariance, in_place)
        df = dfs if np.isfinite(dfs).any() else None
        self.use(replace(self.estimates, covariance=covariance, df=df))

    def under(self, variance: Estimates) -> Procedure:
        return Score(super().under(variance), self._for_tests, self._sizes)

    def overall_statistic(self) -> float:
        if not any(self.own):
            return super().overall_statistic()
        statistics = np.array([test.statistic(test.null) for test in self.tests])
        return float(statistics @ np.linalg.solve(self._at_null, statistics))

    def quantities(self, for_score_tests: Variances | None = None) -> Iterable[Estimates]:
        return super().quantities(self._for_tests)
