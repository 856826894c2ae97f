"""What a converged joint fit can still have wrong with it."""

from dataclasses import replace

import numpy as np

from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.joint_fit import determined_outcome
from nami_cli.model.lattice_check import LARGEST_MOVE
from nami_cli.model.limit import wall
from nami_cli.results.common import Notice

# An empty cell makes the likelihood flat well before the wall, so the fit stops short of it.
_FLAT_INFORMATION = 0.05
_UNTOUCHED = 0.05  # In standard errors.
_LEANING = 20.0  # An R² of 0.95.


def with_notices(model: FittedModel) -> FittedModel:
    """The model with its warnings and notes. Raises if it has no error left to estimate."""
    found = (*_correlation_limit(model), *_shrinkage(model), *_approximation(model))
    return replace(model, notices=model.notices + found)


def _correlation_limit(model: FittedModel) -> tuple[Notice, ...]:
    """A warning, or else a note where the limit holds only covariates and spares the effects."""
    fit, layout = model.fit, model.layout
    at_limit = fit.likelihood.inflation(fit.parameters) > fit.likelihood.limits
    if at_limit[layout.outcome] and model.trial.outcome.type == "continuous":
        raise determined_outcome()
    correlation = fit.parameters[layout.marginal :]
    flat = (-fit.hessian.diagonal()[layout.marginal :] < _FLAT_INFORMATION) & (
        abs(correlation) > 0.5
    )
    for side in layout.pairs:
        at_limit[side[flat]] = True
    if not at_limit.any():
        return ()
    names = dict.fromkeys(range(layout.variables), "the time to censoring")
    names |= {model.variable(c): f"`{c.name}`" for c in (*model.joined, model.trial.outcome)}
    visits = model.trial.visits
    names |= {j: visits[index].quoted_name for index, j in model.visit_variables.items()}
    owners = zip(layout.with_role("indicator"), model.indicators, strict=True)
    names |= {variable: f"`{owner}`" for variable, owner in owners}
    involved = ", ".join(dict.fromkeys(name for j, name in names.items() if at_limit[j]))
    found = f"A latent correlation reached its limit for {involved}."
    levelled = (c for c in (*model.trial.covariates, *visits) if c.levels)
    has_levels = any(column.quoted_name in involved for column in levelled)
    if at_limit.sum() == at_limit[layout.baseline].sum() and _spares_effects(model):
        message = (
            f"{found} Only covariates are involved and the effect is untouched, but their "
            "strengths are unreliable."
        )
        return (Notice("correlation_limit", message).as_note(),)
    message = (
        f"{found} R² and the correlations are then unreliable; prefer the randomisation test, or "
        + ("merge rare levels." if has_levels else "leave one of them out.")
    )
    return (Notice("correlation_limit", message),)


def _spares_effects(model: FittedModel) -> bool:
    """Would the effects stay if the limit's push were gone? And is the outcome clear of it?

    An outcome can lean on the very combination of covariates that the limit holds. Its own
    inflation is then far above any that a prognosis gives, though it may stop short of the limit.
    """
    fit, layout = model.fit, model.layout
    precision = np.linalg.inv(layout.correlation(fit.parameters))
    push = wall(precision, fit.likelihood.limits, None)[1]
    moves = push @ fit.covariance_with(model.indices)[layout.marginal :]
    return bool(
        np.all(np.abs(moves) < _UNTOUCHED * np.sqrt(model.model_covariance.diagonal()))
        and precision[layout.outcome, layout.outcome] < _LEANING
    )


def _shrinkage(model: FittedModel) -> tuple[Notice, ...]:
    likelihood = model.fit.likelihood
    if not likelihood.shrinkage:
        return ()
    inflation = likelihood.inflation(model.fit.parameters)[model.layout.with_role("covariate")]
    closest = ", ".join(f"`{model.joined[j].name}`" for j in np.argsort(-inflation)[:3])
    message = (
        "NAMI's likelihood has no maximum that the fit could reach, as some covariates are nearly "
        f"functions of the others (most of all {closest}). So the correlations are shrunk towards "
        f"0, by the weight of {likelihood.shrinkage:g} patients. The effect keeps its meaning; "
        "for plain maximum likelihood, leave out the covariates that others determine."
    )
    return (Notice("correlations_shrunk", message),)


def _approximation(model: FittedModel) -> tuple[Notice, ...]:
    check = model.lattice
    if check is None or check.taken_over or check.move <= LARGEST_MOVE:
        return ()
    size = "an unknown amount" if np.isnan(check.move) else f"{check.move:.2f} standard errors"
    message = (
        "NAMI's estimate rests on expectation propagation, which the lattice could not confirm: "
        f"it may be off by {size}. Use fewer discrete covariates, or merge rare levels."
    )
    return (Notice("approximation", message),)
