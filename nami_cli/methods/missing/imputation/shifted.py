"""A method's own estimate, plus the shift that an assumption makes in the imputed one.

The influence values add up likewise. The method's variance is multiplied by the ratio that this
makes in their sandwich, and its test is moved and stretched to match. So the method keeps its own
kind of variance and interval, and an assumption that shifts nothing changes nothing.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.contrasts import bounds_of
from nami_cli.design import design_of
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates, Variances
from nami_cli.methods.missing.imputation import AssumedFit, Case, Imputer
from nami_cli.results.covariance import ArmByVisit
from nami_cli.spec.methods import METHODS
from nami_cli.summaries.effect_tests import EffectTest


class Start:
    """What a method's `fit` has `found`, and the `origin`: what imputation gives in its place."""

    def __init__(
        self, fit: MethodFit, found: Estimates, imputer: Imputer, origin: Linearised
    ) -> None:
        if not np.isfinite(found.values).all():
            raise EstimationError("an estimate that is not finite cannot be shifted")
        self.fit, self.found, self.origin = fit, found, origin
        self._sandwich = fit.sandwich or design_of(imputer.analysis, imputer.trial).covariance

    def moved(self, imputed: Linearised) -> Estimates:
        found, shift = self.found, imputed - self.origin
        if not (shift.values.any() or shift.influence.any()):
            return found
        influence, at_null = found.influence + shift.influence, found.null_influence
        values = np.clip(found.values + shift.values, *bounds_of(found.weights, self.fit.target))
        covariance = self._sandwich(influence).covariance * np.outer(self._scale, self._scale)
        moved = replace(
            found,
            linearised=Linearised(values, influence),
            covariance=covariance,
            null_influence=None if at_null is None else at_null + shift.influence,
        )
        return replace(moved, tests=_moved_tests(found.tests, found, moved))

    @cached_property
    def _scale(self) -> Floats:
        """The method's standard errors over those of the sandwich."""
        plain = self._sandwich(self.found.influence).covariance.diagonal()
        if not (plain > 0).all():
            raise EstimationError("an estimate that does not vary between patients has no shift")
        return self.found.std_errors / np.sqrt(plain)


def _moved_tests(
    tests: Sequence[EffectTest | None], found: Estimates, moved: Estimates
) -> tuple[EffectTest | None, ...]:
    ratios = moved.std_errors / found.std_errors
    each = zip(tests, moved.values.tolist(), ratios.tolist(), strict=False)
    return tuple(test and test.moved(estimate, ratio) for test, estimate, ratio in each)


class Sensitivity(AssumedFit):
    """The primary method's estimates and tests, under another `case`. It has only their weights."""

    def __init__(self, start: Start, imputer: Imputer, case: Case) -> None:
        super().__init__(imputer, case)
        self._start = start

    def _estimates(self, contrasts: Floats) -> dict[str, Estimates]:
        assert np.array_equal(contrasts, self._start.found.weights)
        found = self.imputer.effects(self.case, contrasts)
        return {name: self._start.moved(each) for name, each in found.items()}


class UnderEvents(AssumedFit):
    """A method that assumes missing at random, moved to the intercurrent events' assumptions.

    It has seen the values after those events, and so has the imputer that stands for it.
    """

    def __init__(self, fit: MethodFit, imputer: Imputer, at_random: Imputer) -> None:
        super().__init__(imputer, Case())
        self._fit, self._at_random, self._starts = fit, at_random, dict[bytes, Start]()
        self.interval, self.intervals, self.adds_up = fit.interval, fit.intervals, fit.adds_up
        self.loss_models, self.sandwich = fit.loss_models, fit.sandwich
        self.covariance_model = fit.covariance_model
        words = f"shifted by imputation from {METHODS[imputer.method].words.in_sentence}"
        self.variant = ", ".join(filter(None, [fit.variant, words]))

    def at_visit(self, index: int) -> MethodFit:
        imputers = (each.at_visit(index) for each in (self.imputer, self._at_random))
        return UnderEvents(self._fit.at_visit(index), *imputers)

    def arm_by_visit(self) -> ArmByVisit | None:
        return self._fit.arm_by_visit()

    def score_tests(self, found: Estimates, variances: Variances) -> Sequence[EffectTest | None]:
        start = self._start(found.weights).found
        return _moved_tests(self._fit.score_tests(start, variances), start, found)

    def before_adjustment(self, contrasts: Floats) -> Linearised:
        shift = self.contrast(contrasts).linearised - self._start(contrasts).found.linearised
        return self._fit.before_adjustment(contrasts) + shift

    def _estimates(self, contrasts: Floats) -> dict[str, Estimates]:
        start, found = self._start(contrasts), self.imputer.effects(self.case, contrasts)
        return {name: start.moved(each) for name, each in found.items()}

    def _start(self, contrasts: Floats) -> Start:
        if (key := contrasts.tobytes()) not in self._starts:
            self._fit.require_finite(found := self._fit.contrast(contrasts))
            warnings = (each for each in self.imputer.model.notices if each.is_warning)
            found = replace(found, notices=(*found.notices, *warnings))
            origin = self._at_random.effects(Case(events=False), contrasts)["sampling"]
            self._starts[key] = Start(self._fit, found, self.imputer, origin)
        return self._starts[key]
