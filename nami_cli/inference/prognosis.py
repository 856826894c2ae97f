"""How well the covariates predict the outcome, together and each alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from nami_cli.arrays import Floats, Integers
from nami_cli.data.trial import Trial
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.results.analysis import CovariateSummary, Prognosis


def _correlation(estimate: ModelEstimate) -> Floats:
    """That of the covariates and, last, the outcome; the time to censoring is no covariate."""
    kept = [*range(len(estimate.joined)), -1]
    return estimate.correlation[np.ix_(kept, kept)]


def r_squared(estimate: ModelEstimate) -> float:
    """The copula's, plus what nominal covariates explain of the rest."""
    unexplained = 1 / np.linalg.inv(_correlation(estimate))[-1, -1]
    by_levels = estimate.level_effects.raw_share if estimate.level_effects else 0.0
    return float(1 - unexplained * (1 - by_levels))


def summarise_covariates(trial: Trial, nami: ModelEstimate | None) -> tuple[CovariateSummary, ...]:
    summaries = {
        column.name: CovariateSummary(
            name=column.name,
            label=column.label,
            type=column.type,
            levels=column.levels,
            missing=int((~column.present).sum()),
            correlation=None,
            strength=None,
        )
        for column in trial.covariates
    }
    if nami is not None:
        correlation = _correlation(nami)
        precision = np.linalg.inv(correlation)[-1]
        strengths = np.abs(precision) / np.sqrt(precision[-1])
        for j, column in enumerate(nami.joined):
            summaries[column.name] = replace(
                summaries[column.name],
                correlation=float(correlation[-1, j]),
                strength=float(strengths[j]),
            )
        if nami.level_effects is not None:
            # Like the others: the spread of the covariate's effect over that of the residual.
            shares = nami.level_effects.shares
            for column, odds in zip(nami.nominal, shares / (1 - shares.sum()), strict=True):
                summaries[column.name] = replace(
                    summaries[column.name], strength=float(np.sqrt(odds))
                )
    return tuple(summaries.values())


def summarise_prognosis(estimate: ModelEstimate, level: float) -> Prognosis | None:
    """R² as in a normal regression on as many patients as give the same information."""
    patients = float(estimate.trial.weights @ estimate.trial.outcome.present)
    effective = min(_effective_patients(estimate), patients) if estimate.joined else patients
    rank = estimate.level_effects.rank if estimate.level_effects else 0
    terms = len(estimate.joined) + rank * effective / patients
    if not terms:
        return None
    total_df = effective * (1 - len(estimate.trial.arms) / patients)
    found = r_squared(estimate)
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


def _effective_patients(estimate: ModelEstimate) -> float:
    """The size of a complete normal sample that knows the outcome's correlations as well."""
    layout, count = estimate.fit.likelihood.layout, len(estimate.joined)
    indices: Integers = layout.pair_index(layout.variables - 1, 0) + np.arange(count)
    covariance = estimate.fit.covariance_with(indices)[indices]
    correlation = _correlation(estimate)
    among, rho = correlation[:-1, :-1], correlation[-1, :-1]
    rest = 1 - rho[:, None] ** 2 - rho**2
    normal_theory = among * rest - np.outer(rho, rho) * (rest - among**2) / 2
    inverse = np.linalg.inv(among)
    return float((inverse * normal_theory).sum() / (inverse * covariance).sum())


def _falls_to(function: Callable[[Floats], Floats], target: float) -> float:
    """Where a decreasing function on [0, 1) reaches the target, or 0 if it starts below."""
    low, width = 0.0, 1.0
    for _ in range(6):
        width /= 32
        low += width * int((function(low + width * np.arange(1, 32)) > target).sum())
    return low
