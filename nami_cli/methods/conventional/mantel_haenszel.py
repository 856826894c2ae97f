"""Mantel and Haenszel's common risk difference, risk ratio or odds ratio, and their test.

In a stratum of N patients, the treated have a events and b non-events, and the controls c and d.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.cells import cell_counts
from nami_cli.methods.base import MethodFit
from nami_cli.methods.conventional import row_means
from nami_cli.methods.conventional.overall import ArmsTest, mean_scores
from nami_cli.methods.conventional.two_arm_tests import ConventionalTest, tested
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.results.effects import EFFECTS, Target
from nami_cli.roots import falling_root
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import EffectTest, WaldTest, standardised_score
from nami_cli.summaries.score_tests import Proportions
from nami_cli.trial import Trial

_VARIANTS = {
    "risk_difference": "Mantel-Haenszel weights, Sato's standard error, and Miettinen and "
    "Nurminen's interval with those weights",
    "log_risk_ratio": "Mantel-Haenszel weights, and Greenland and Robins's variance",
    "log_odds_ratio": "Mantel-Haenszel weights, and Robins, Breslow and Greenland's variance",
}


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    if not trial.outcome.kind.has_event_level:
        return row_means.estimate(trial, analysis, target)
    key, stratified = target.effect.key, analysis.is_stratified("mantel_haenszel")
    variant = f"{'stratified' if stratified else 'one stratum'}, with {_VARIANTS[key]}"
    return ConventionalTest(
        name="mantel_haenszel",
        trial=trial,
        target=target,
        variant=variant,
        interval="stratified_score" if key == "risk_difference" else "wald",
        compare=partial(compare_tables, key),
        compare_all=_compare_all,
        stratified=stratified,
    )


def _compare_all(trial: Trial) -> ArmsTest:
    return mean_scores("Cochran-Mantel-Haenszel", trial, trial.outcome.lower)


def compare_tables(effect: str, pair: Trial) -> PairEstimate:
    sizes = cell_counts(pair, pair.weights)
    events = cell_counts(pair, pair.weights * pair.outcome.lower)
    (c, a), (d, b), total = events.T, (sizes - events).T, sizes.sum(axis=1)
    variance = (a + b) * (c + d) * (a + c) * (b + d) / (total**2 * (total - 1))
    statistic = standardised_score(((a * d - b * c) / total).sum(), variance.sum())
    with np.errstate(all="ignore"):
        value, variance, slopes = _ESTIMATORS[effect](a, b, c, d)
    residuals = pair.outcome.lower - (events / sizes)[pair.strata, pair.arm]
    influence = np.zeros(len(residuals))
    if np.isfinite(value):
        influence = total.sum() * residuals * np.column_stack(slopes)[pair.strata, pair.arm]
    error = float(np.sqrt(max(variance, 0)))
    if effect == "risk_difference":
        return tested(_StratifiedScore(value, events, sizes), error, influence)
    if not np.isfinite(value):
        return tested(
            _RatioScore(value, EFFECTS[effect].transform, events, sizes), error, influence
        )
    return tested(WaldTest(value, error, at_null=statistic), error, influence)


# The estimate, its variance, and what one more event of a control or of the treated adds to it.
_Found = tuple[float, float, tuple[Floats, Floats]]


def _difference(a: Floats, b: Floats, c: Floats, d: Floats) -> _Found:
    treated, controls, total = a + b, c + d, a + b + c + d
    weight = (treated * controls / total).sum()
    value = ((a * controls - c * treated) / total).sum() / weight
    p = (
        treated**2 * c - controls**2 * a + treated * controls * (controls - treated) / 2
    ) / total**2
    q = (a * d + c * b) / (2 * total)
    slopes = -treated / total / weight, controls / total / weight
    return value, (value * p.sum() + q.sum()) / weight**2, slopes


def _risk_ratio(a: Floats, b: Floats, c: Floats, d: Floats) -> _Found:
    treated, controls, total = a + b, c + d, a + b + c + d
    above, below = (a * controls / total).sum(), (c * treated / total).sum()
    variance = ((treated * controls * (a + c) - a * c * total) / total**2).sum() / (above * below)
    return np.log(above / below), variance, (-treated / total / below, controls / total / above)


def _odds_ratio(a: Floats, b: Floats, c: Floats, d: Floats) -> _Found:
    total = a + b + c + d
    r, s, p, q = a * d / total, b * c / total, (a + d) / total, (b + c) / total
    above, below = r.sum(), s.sum()
    variance = (p @ r / above**2 + (p @ s + q @ r) / (above * below) + q @ s / below**2) / 2
    slopes = -(a / above + b / below) / total, (d / above + c / below) / total
    return np.log(above / below), variance, slopes


_ESTIMATORS: dict[str, Callable[[Floats, Floats, Floats, Floats], _Found]] = {
    "risk_difference": _difference,
    "log_risk_ratio": _risk_ratio,
    "log_odds_ratio": _odds_ratio,
}


class _StratifiedScore(EffectTest):
    """Miettinen and Nurminen's test of any difference. At 0 it is the Mantel-Haenszel test."""

    def __init__(self, estimate: float, events: Floats, sizes: Floats) -> None:
        self.estimate = estimate
        tables, repeats = np.unique(np.hstack([events, sizes]), axis=0, return_counts=True)
        weights = tables[:, 2:].prod(axis=1) / tables[:, 2:].sum(axis=1)
        self._squares = repeats * (weights / (repeats @ weights)) ** 2
        self._strata = [
            Proportions(
                values=(c / controls, a / treated),
                sizes=(controls, treated),
                transform="identity",
                factor=(controls + treated) / (controls + treated - 1),
            )
            for c, a, controls, treated in tables.tolist()
        ]

    def limit(self, statistic: float) -> float:
        ends = (-1, self.estimate) if statistic > 0 else (self.estimate, 1)
        return falling_root(lambda at: self.statistic(at) - statistic, *ends)

    def statistic(self, value: float) -> float:
        variance = self._squares @ [each.variance(each.fitted(value)) for each in self._strata]
        return standardised_score(self.estimate - value, max(float(variance), 1e-300))


class _RatioScore(EffectTest):
    """The score test of any common ratio, which bounds one that is 0 or infinite.

    Its variance is Miettinen and Nurminen's, so at 1 it is the Mantel-Haenszel test.
    """

    interval = "stratified_score"

    def __init__(self, estimate: float, transform: str, events: Floats, sizes: Floats) -> None:
        self.estimate, self._transform, self._events, self._sizes = (
            estimate,
            transform,
            events,
            sizes,
        )
        if (events.sum(axis=0) * (sizes - events).sum(axis=0)).all():
            self.why_not_estimable = "within each stratum, the arms' outcomes do not overlap"

    def statistic(self, value: float) -> float:
        if np.isnan(self.estimate):
            return 0.0
        sizes, seen, total = self._sizes, self._events / self._sizes, self._sizes.sum(axis=1)
        strata = (
            Proportions(values=tuple(risks), sizes=tuple(own), transform=self._transform)
            for risks, own in zip(seen.tolist(), sizes.tolist(), strict=True)
        )
        fitted = np.array([each.fitted(value) for each in strata])
        spread = fitted * (1 - fitted)
        if self._transform == "log":
            weights = np.outer(sizes.prod(axis=1) / total, [-np.exp(value), 1])
            scores, variances = (
                (weights * seen).sum(axis=1),
                (weights**2 * spread / sizes).sum(axis=1),
            )
        else:
            scores = sizes[:, 1] * (seen - fitted)[:, 1]
            variances = 1 / (1 / np.maximum(sizes * spread, 1e-300)).sum(axis=1)
        return standardised_score(scores.sum(), variances @ (total / (total - 1)))
