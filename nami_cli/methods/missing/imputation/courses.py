"""A fitted model's parameters, as they are for a patient who follows some assumption."""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.methods.missing.imputation.assumptions import Rule
from nami_cli.methods.nami.fitted import FittedModel, arm_shifts
from nami_cli.model.bases import Bernstein
from nami_cli.model.margins import Margin

_STEP = 1e-6


class AssumedCourse:
    """For the patients of one treated `arm` who follow the `rule` from the visit `start` on."""

    def __init__(self, model: FittedModel, rule: Rule, arm: int, start: int) -> None:
        self._model, self._rule, self._start = model, rule, start
        variables = {i: j for i, j in model.visit_variables.items() if j in model.shifted}
        self._variables = dict(sorted(variables.items()))
        self._shifts = [
            arm_shifts(model.layout, j, model.trial)[arm - 1] for j in self._variables.values()
        ]

    def parameters(self, fitted: Floats) -> Floats:
        units, own = self._units(fitted), fitted.copy()
        start = sum(index < self._start for index in self._variables)
        own[self._shifts] = self._rule.course(fitted[self._shifts] * units, start) / units
        return own

    def jacobian(self, fitted: Floats) -> tuple[Integers, Floats]:
        """The parameters that it moves, and their derivatives in all of the fitted ones."""
        slopes = np.zeros((len(self._shifts), len(fitted)))
        scales = (self._model.layout.coefficients(j)[-1] for j in self._variables.values())
        for index in (*self._shifts, *scales):
            step = _STEP * (np.arange(len(fitted)) == index)
            change = self.parameters(fitted + step) - self.parameters(fitted - step)
            slopes[:, index] = change[self._shifts] / (2 * _STEP)
        return np.array(self._shifts), slopes

    def margins(self, margins: list[Margin]) -> list[Margin]:
        """Where some arm has no finite shift, a visit cannot compare the arms, and says nothing."""
        own = np.arange(1.0, len(self._model.trial.visits) + 1)
        moved, margins = self._rule.course(own, self._start) != own, list(margins)
        for index, j in self._model.visit_variables.items():
            if moved[index] and index not in self._variables:
                absent = np.full(len(margins[j].lower), np.inf)
                margins[j] = replace(margins[j], lower=-absent, upper=absent)
        return margins

    def _units(self, fitted: Floats) -> Floats:
        """A linear margin's shift is in its own standard deviations; any other has no unit."""
        units = []
        for j in self._variables.values():
            basis = self._model.fit.likelihood.margins[j].basis
            if isinstance(basis, Bernstein) and basis.order == 1:
                width = np.ptp(np.log(basis.support) if basis.log else basis.support)
                units.append(width / fitted[self._model.layout.coefficients(j)[1]])
            else:
                units.append(1.0)
        return np.array(units)
