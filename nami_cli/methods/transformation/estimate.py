"""The estimate of a transformation model, with the fit behind it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.data.trial import Column, Trial
from nami_cli.methods.base import Estimate
from nami_cli.methods.transformation.estimability import require_finite
from nami_cli.model.fit import Fit
from nami_cli.model.lattice_check import LatticeCheck
from nami_cli.model.level_effects import LevelEffects
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.margins import Margin
from nami_cli.results.analysis import EffectName
from nami_cli.results.common import Notice

_EFFECTS: Mapping[str, EffectName] = {
    "probit": "latent_shift",
    "logit": "log_odds_ratio",
    "cloglog": "log_hazard_ratio",
    "loglog": "log_reverse_hazard_ratio",
}


def link_effect(outcome: Column) -> EffectName:
    normal = (outcome.type, outcome.basis, outcome.link) == ("continuous", "linear", "probit")
    return "cohens_d" if normal else _EFFECTS[outcome.link]


def effect_indices(likelihood: Likelihood, arms: int) -> Integers:
    """The outcome is the last margin, and the arms come first in its shift."""
    first = likelihood.layout.slices[-1].start + likelihood.margins[-1].basis.size
    return np.arange(first, first + arms - 1)


@dataclass(frozen=True, slots=True, kw_only=True)
class ModelEstimate(Estimate):
    """`trial` holds the rows that were fitted, and its columns their supports.

    The margins of `fit` are `joined` (the covariates in the copula), then the time to censoring
    if it is modelled, then the outcome. `parameters` are the fit's, moved by the lattice or by
    nominal covariates if there are any. `outcome_covariance` is that of the outcome's
    coefficients and effects, and `model_variances` are the effects' before any such move.
    """

    trial: Trial
    fit: Fit
    parameters: Floats
    loglik: float
    outcome_covariance: Floats
    model_variances: Floats
    joined: tuple[Column, ...] = ()
    nominal: tuple[Column, ...] = ()
    lattice: LatticeCheck | None = None
    level_effects: LevelEffects | None = None

    @property
    def margin(self) -> Margin:
        return self.fit.likelihood.margins[-1]

    @property
    def indices(self) -> Integers:
        """Where the effects are among the parameters."""
        return effect_indices(self.fit.likelihood, len(self.trial.arms))

    @property
    def outcome_indices(self) -> Integers:
        return np.arange(self.fit.likelihood.layout.slices[-1].start, self.indices[-1] + 1)

    @property
    def models_censoring(self) -> bool:
        return self.fit.likelihood.layout.variables > len(self.joined) + 1

    @property
    def correlation(self) -> Floats:
        return self.fit.likelihood.layout.correlation(self.parameters)

    def moved(self, parameters: Floats, outcome_covariance: Floats) -> Self:
        arms = len(self.effects)
        return replace(
            self,
            parameters=parameters,
            effects=parameters[self.indices],
            outcome_covariance=outcome_covariance,
            covariance=outcome_covariance[-arms:, -arms:],
        )


def from_fit(trial: Trial, fit: Fit, warnings: tuple[Notice, ...] = ()) -> ModelEstimate:
    layout = fit.likelihood.layout
    indices = effect_indices(fit.likelihood, len(trial.arms))
    own = np.arange(layout.slices[-1].start, indices[-1] + 1)
    outcome_covariance = fit.covariance_with(own)[own]
    covariance = outcome_covariance[-len(indices) :, -len(indices) :]
    require_finite(trial, covariance, adjusted=layout.size > len(own))
    return ModelEstimate(
        effects=fit.parameters[indices],
        covariance=covariance,
        n=(trial.patients,) * len(indices),
        warnings=warnings,
        trial=trial,
        fit=fit,
        parameters=fit.parameters,
        loglik=fit.loglik,
        outcome_covariance=outcome_covariance,
        model_variances=covariance.diagonal(),
    )
