"""How well the covariates predict the outcome, together and each alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from nami_cli.arrays import Floats
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.analysis import CovariateSummary, Prognosis
from nami_cli.trial import Trial


def r_squared(model: FittedModel) -> float:
    """The copula's, plus what nominal covariates explain of the rest."""
    unexplained = model.regression()[2]
    by_levels = model.level_effects.raw_share if model.level_effects else 0.0
    return float(1 - unexplained * (1 - by_levels))


def summarise_covariates(trial: Trial, nami: FittedModel | None) -> tuple[CovariateSummary, ...]:
    summaries = {
        column.name: CovariateSummary(
            name=column.name,
            label=column.label,
            unit=column.unit,
            type=column.type,
            levels=column.levels,
            missing=int((~column.present).sum()),
            correlation=None,
            strength=None,
        )
        for column in trial.covariates
    }
    if nami is not None:
        for column, correlation in zip(nami.joined, nami.correlations().with_outcome, strict=True):
            summaries[column.name] = replace(summaries[column.name], correlation=float(correlation))
        for name in (column.name for column in trial.covariates if column.type == "nominal"):
            summaries[name] = replace(summaries[name], levels_in_model=nami.indicators.count(name))
        for name, odds in _odds(nami).items():
            summaries[name] = replace(summaries[name], strength=float(np.sqrt(odds)))
    return tuple(summaries.values())


def _odds(model: FittedModel) -> dict[str, float]:
    """The variance of each covariate's effect, given the others, over that of the residual."""
    slopes, among, unexplained = model.regression()
    owners = np.array([*(column.name for column in model.joined), *model.indicators])
    odds = {}
    for name in dict.fromkeys(owners.tolist()):
        own = slopes * (owners == name)
        odds[name] = float(own @ among @ own / unexplained)
    if model.level_effects is not None:
        shares = model.level_effects.shares
        for column, share in zip(model.nominal, shares, strict=True):
            odds[column.name] = odds.get(column.name, 0.0) + float(share / (1 - shares.sum()))
    return odds


def summarise_prognosis(model: FittedModel, level: float) -> Prognosis | None:
    """R² as in a normal regression on as many patients as give the same information."""
    patients = float(model.trial.weights @ model.trial.outcome.present)
    effective = min(_effective_patients(model), patients) if model.joined else patients
    rank = model.level_effects.rank if model.level_effects else 0
    terms = len(model.joined) + len(model.indicators) + rank * effective / patients
    if not terms:
        return None
    total_df = effective * (1 - len(model.trial.arms) / patients)
    found = r_squared(model)
    if total_df - terms < 1:
        return Prognosis(r_squared=found, corrected=0.0, conf_low=0.0, conf_high=1.0)

    def chance_below(true: Floats) -> Floats:
        """Helland's (1987) approximation: R² / (1 - R²) is a multiple of an F variable."""
        odds = true / (1 - true)
        mean, spread = total_df * odds + terms, total_df * odds * (odds + 2) + terms
        share = found / (found + (1 - found) * spread / mean)
        return betainc(mean**2 / spread / 2, (total_df - terms) / 2, share)

    return Prognosis(
        r_squared=found,
        corrected=max(0.0, 1 - (1 - found) * total_df / (total_df - terms)),
        conf_low=_falls_to(chance_below, (1 + level) / 2),
        conf_high=_falls_to(chance_below, (1 - level) / 2),
    )


def _effective_patients(model: FittedModel) -> float:
    """The size of a complete normal sample that knows the outcome's correlations as well."""
    covariance = model.correlation_covariance()
    among, rho = model.correlations()
    rest = 1 - rho[:, None] ** 2 - rho**2
    normal_theory = among * rest - np.outer(rho, rho) * (rest - among**2) / 2
    inverse = np.linalg.inv(among)
    return float((inverse * normal_theory).sum() / (inverse * covariance).sum())


def _falls_to(function: Callable[[Floats], Floats], target: float) -> float:
    """Where a decreasing function on [0, 1) reaches the target, or 0 if it starts below.

    Six grids, each within the last's bracket, give 1e-9. Every NAMI fit comes here, and importing
    scipy's root finder would add a third to a small one's whole command.
    """
    low, width = 0.0, 1.0
    for _ in range(6):
        width /= 32
        low += width * int((function(low + width * np.arange(1, 32)) > target).sum())
    return low
