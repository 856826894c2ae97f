"""The joint model's maximum; what stands in where there is none; and what is not tried."""

from collections.abc import Callable

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.errors import ConvergenceError, EstimationError
from nami_cli.model.fit import Fit, fit_model, straight_steps
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.margins import Margin
from nami_cli.model.point import Point
from nami_cli.model.start import refine_on_sample, start_joint, start_near
from nami_cli.runtime.progress import stage
from nami_cli.spec import limits
from nami_cli.trial import Trial

SHRINKAGE = 5.0  # In patients.
_DETERMINED = 1e5  # An inflation at which a variable is all but a function of the others.
_PATIENCE = 60  # Steps, after which a climb among such variables is given up.
_LEAST_PATIENTS = 1.4  # For each covariate and arm, if the correlations are to be shrunk.
_OTHER_WAY = "use `augmented`, which has no such limit, or fewer covariates"


def require_room(trial: Trial, covariates: list[Margin]) -> None:
    """Refuse, before any work, a copula too large for the patients or for the solver."""
    if covariates and _patients(trial) <= len(covariates) + len(trial.arms):
        raise _too_few(trial, len(covariates), "they can fit any outcome exactly")
    discrete = sum(margin.has_intervals for margin in covariates)
    if discrete > limits.DISCRETE_COVARIATES:
        raise EstimationError(
            f"the copula takes at most {limits.DISCRETE_COVARIATES} binary, ordinal or censored "
            f"covariates, and this one has {discrete}",
            _OTHER_WAY,
        )


def fit_copula(trial: Trial, likelihood: Likelihood, outcome: Floats, near: Fit | None) -> Fit:
    """By maximum likelihood or, where that has no end, with the correlations shrunk.

    Flexible margins can make a covariate an exact function of others: log BMI is linear in log
    height and log weight, and few patients allow the same by chance. The likelihood then rises
    without bound by bending margins, which says nothing of the effect. Shrinkage takes that gain
    away. `outcome` holds the parameters of the outcome's own fit. `near` is a fit of the same
    variables in other bases, which gives the start and the shrinkage.
    """
    layout = likelihood.layout
    start = start_joint(likelihood, {layout.outcome: outcome})
    if near is not None:
        likelihood = likelihood.shrunk(near.likelihood.shrinkage)
        return fit_model(
            likelihood, start_near(likelihood, start, near.likelihood, near.parameters)
        )
    start = refine_on_sample(likelihood, start)
    covariates = len(layout.with_role("covariate"))
    crowded = _patients(trial) < _LEAST_PATIENTS * (covariates + len(trial.arms))
    try:
        with stage("Fitting the joint model"):
            fit = fit_model(likelihood, start, hopeless=_runs_away(trial, likelihood, crowded))
        fit.covariance_with(layout.shifts(layout.outcome))  # Raises at a saddle.
        if not _held_by_wall(fit):
            return fit
    except ConvergenceError:
        if not covariates:
            raise
    if crowded:
        raise _too_few(trial, covariates, "some become exact functions of the others")
    with stage("Fitting again, with the correlations shrunk"):
        return fit_model(likelihood.shrunk(SHRINKAGE), start)


def _runs_away(trial: Trial, likelihood: Likelihood, crowded: bool) -> Callable[[Point, int], bool]:
    """When to give the climb up. An outcome that is itself determined has no estimate at all."""
    layout = likelihood.layout
    # With fewer patients than this, the margins can bend to fit the outcome by chance.
    beyond_chance = _patients(trial) > layout.marginal
    patience = max(_PATIENCE, straight_steps(likelihood))

    def test(point: Point, steps: int) -> bool:
        if not crowded and steps < patience:
            return False
        determined = likelihood.inflation(point.parameters) > _DETERMINED
        if determined[layout.outcome] and beyond_chance:
            raise determined_outcome()
        return bool(determined.any())

    return test


def _held_by_wall(fit: Fit) -> bool:
    """Whether covariates ran away until the wall stopped them, which is no maximum either.

    Rounding decides whether such a climb converges, so it must end as one that does not. A
    discrete covariate's wall is far lower, and a determined outcome is refused, not shrunk.
    """
    likelihood, layout = fit.likelihood, fit.likelihood.layout
    inflation = likelihood.inflation(fit.parameters)
    held = inflation > np.maximum(likelihood.limits, _DETERMINED)
    return bool(
        held[layout.with_role("covariate")].any() and inflation[layout.outcome] <= _DETERMINED
    )


def determined_outcome() -> EstimationError:
    return EstimationError(
        "the covariates determine the outcome exactly, which leaves no error to estimate",
        "use fewer covariates, and none that is computed from the outcome",
    )


def _patients(trial: Trial) -> int:
    return round(float(trial.weights @ trial.outcome.present))


def _too_few(trial: Trial, covariates: int, why: str) -> EstimationError:
    return EstimationError(
        f"{covariates} covariates are too many for {_patients(trial)} patients with an outcome: "
        f"{why}, so NAMI has no estimate",
        _OTHER_WAY,
    )
