"""The fit under examination, which the checks share."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.diagnostics.verdict import numbers
from nami_cli.errors import EstimationError
from nami_cli.methods.nami import joint, mi
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.diagnostics import Refit
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import DEFAULT_METHODS, METHODS
from nami_cli.trial import Trial

# Refits are rationed by their arithmetic, not by the clock, so that the output never varies.
_REFIT_BUDGET = 4e9  # A few seconds' work.
_EACH_CELL = 1e5  # What propagation and the lattice add for each interval, in the same units.


class DiagnosedFit:
    """NAMI's fit of the trial, or MI's where the spec's methods leave NAMI out."""

    def __init__(
        self, analysis: Analysis, trial: Trial, models: Mapping[str, FittedModel] | None = None
    ) -> None:
        self.analysis, self.trial, self._models = analysis, trial, models or {}
        self.has_copula = any(
            METHODS[name].has_copula for name in analysis.methods or DEFAULT_METHODS
        )
        self.method = "nami" if self.has_copula else "mi"

    @property
    def model(self) -> FittedModel:
        """Raises `EstimationError` each time, though the fit is tried only once."""
        if isinstance(self._fitted, EstimationError):
            raise self._fitted
        return self._fitted

    @cached_property
    def unadjusted(self) -> FittedModel:
        return self._models.get("mi") or mi.fit(self.trial, self.analysis)

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(self.model.covariance.diagonal())

    @property
    def affordable_refits(self) -> int:
        """How many further fits a check may make: hundreds, unless the model is very large."""
        rows, size = self.model.distinct_patients, self.model.parameter_count
        work = rows * size * (size + 150) + size**3 / 3
        if self.model.layout.wide:
            work += _EACH_CELL * self.model.fit.likelihood.approximated_cells
        return max(2, int(_REFIT_BUDGET / work))

    @property
    def censoring_caveat(self) -> str:
        """For the end of a sentence, in a check that leaves the time to censoring out."""
        dependent = self.analysis.outcome.censoring == "dependent"
        return " (this check takes censoring to be independent)" if dependent else ""

    def fit(self, trial: Trial) -> FittedModel | None:
        """The same method on a changed trial, or None if that cannot be estimated."""
        fitted = self._try(trial)
        return None if isinstance(fitted, EstimationError) else fitted

    def fit_in_other_bases(self, trial: Trial) -> FittedModel | None:
        """A wide model starts from its own fit. So does a shrunk one, to stay comparable by AIC."""
        model = self.model
        if not (model.layout.wide or model.fit.likelihood.shrinkage):
            return self.fit(trial)
        try:
            return joint.fit(trial, self.analysis, near=model)
        except EstimationError:
            return None

    def compare(self, other: FittedModel) -> Refit:
        return Refit(
            estimates=numbers(other.effects),
            std_errors=numbers(np.sqrt(other.covariance.diagonal())),
            move=self.move(other.effects - self.model.effects),
        )

    def move(self, changes: Floats) -> float:
        """The largest of these changes to the effects, in standard errors."""
        return float(np.max(np.abs(changes) / self.std_errors))

    @cached_property
    def _fitted(self) -> FittedModel | EstimationError:
        return self._models.get(self.method) or self._try(self.trial)

    def _try(self, trial: Trial) -> FittedModel | EstimationError:
        try:
            return (joint if self.has_copula else mi).fit(trial, self.analysis)
        except EstimationError as error:
            return error
