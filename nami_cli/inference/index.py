"""Tests of the probabilistic index that respect its range.

Near 0 or 1 the index and its variance move together, so that Wald's interval misses far more often
on one side. On the logit scale it does not. At 0 or 1 the data show no variance at all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from nami_cli.arrays import Floats
from nami_cli.inference.procedure import Procedure
from nami_cli.roots import falling_root
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import EffectTest, WaldTest
from nami_cli.trial import Trial

_INSET = 1e-12
# One pair that is won or lost among all the others gives the logit a standard error of root 2,
# and no sample of independent patients gives more.
_LARGEST_ERROR = 1.5


def on_index_scale(procedure: Procedure, analysis: Analysis) -> Procedure:
    """Replace the procedure's Wald tests of an index, and any of an index of 0 or 1."""
    if not analysis.is_on_logit_scale(procedure.fit.target):
        return procedure
    found, tests = procedure.found, procedure.tests
    covariance = procedure.estimates.covariance.copy()
    for at, test in enumerate(tests):
        at_null = test.at_null if isinstance(test, WaldTest) else None
        if min(test.estimate, 1 - test.estimate) < _INSET and not found.std_errors[at] > _INSET:
            sizes = _units(procedure.fit.trial, found.weights[at])
            tests[at] = own = SeparatedTest(float(round(test.estimate)), at_null, *sizes)
            covariance[at, at] = own.variance(own.null)  # For the tests of several arms.
        elif isinstance(test, WaldTest) and test.std_error > 0:
            tests[at] = _LogitTest(test.estimate, at_null, test.std_error, test.df)
    procedure.use(replace(procedure.estimates, covariance=covariance, tests=tuple(tests)))
    return procedure


def _units(trial: Trial, weights: Floats) -> list[float]:
    """Count the two arms' patients with an outcome, or their clusters, which is cautious."""
    arms = np.flatnonzero(weights)
    if trial.cluster is None:
        return trial.arm_sizes[arms].tolist()
    rows = (trial.outcome.present & (trial.arm == arm) for arm in arms)
    return [len(np.unique(trial.cluster[own])) for own in rows]


@dataclass(frozen=True)
class _IndexTest(EffectTest):
    """`at_null` is as in `WaldTest`."""

    estimate: float
    at_null: float | None
    null = 0.5

    def statistic(self, value: float) -> float:
        if self.at_null is not None and value == self.null:
            return self.at_null
        return self._statistic(min(max(value, _INSET), 1 - _INSET))

    def _statistic(self, value: float) -> float:
        raise NotImplementedError


@dataclass(frozen=True)
class _LogitTest(_IndexTest):
    std_error: float
    df: float | None

    @property
    def _logit(self) -> tuple[float, float]:
        """Return it and its standard error.

        Adjustment can take an estimate nearer to a bound than any sample with that standard error
        lies. The logit would then say nothing, so it is taken where such a sample could lie.
        """
        least = min(self.std_error / _LARGEST_ERROR, 0.5)
        centre = min(max(self.estimate, least), 1 - least)
        return float(logit(centre)), self.std_error / (centre * (1 - centre))

    def _statistic(self, value: float) -> float:
        centre, error = self._logit
        return (centre - float(logit(value))) / error

    def limit(self, statistic: float) -> float:
        centre, error = self._logit
        found = float(expit(centre - statistic * error))
        return min(found, self.estimate) if statistic > 0 else max(found, self.estimate)

    def moved(self, estimate: float, ratio: float) -> EffectTest:
        return replace(self, estimate=estimate, std_error=ratio * self.std_error)


@dataclass(frozen=True)
class SeparatedTest(_IndexTest):
    """For arms that do not overlap: the score test with Hanley and McNeil's variance.

    It is taken at the tested value, in Newcombe's symmetrical form. At 0.5 it is Wilcoxon's.
    """

    first: float
    second: float
    interval = "score"

    def variance(self, value: float) -> float:
        others = (self.first + self.second) / 2 - 1
        shared = (1 - value) / (2 - value) + value / (1 + value)
        return value * (1 - value) * (1 + others * shared) / (self.first * self.second)

    def _statistic(self, value: float) -> float:
        return (self.estimate - value) / math.sqrt(self.variance(value))

    def limit(self, statistic: float) -> float:
        if statistic * (self.estimate - self.null) <= 0:
            return self.estimate
        return falling_root(lambda at: self._statistic(at) - statistic, _INSET, 1 - _INSET)
