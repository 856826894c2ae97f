"""What a converged joint fit can still have wrong with it."""

import numpy as np

from nami_cli.errors import EstimationError
from nami_cli.methods.transformation.fitted import FittedModel
from nami_cli.model.lattice_check import LARGEST_MOVE
from nami_cli.results.common import Notice

# An empty cell makes the likelihood flat well before the wall, so the fit stops short of it.
_FLAT_INFORMATION = 0.05


def joint_warnings(model: FittedModel) -> tuple[Notice, ...]:
    return (*_correlation_limit(model), *_approximation(model))


def _correlation_limit(model: FittedModel) -> tuple[Notice, ...]:
    fit = model.fit
    layout = fit.likelihood.layout
    inflation = np.linalg.inv(layout.correlation(fit.parameters)).diagonal()
    at_limit = inflation > fit.likelihood.limits
    if at_limit[layout.outcome] and model.trial.outcome.type == "continuous":
        raise EstimationError(
            "the covariates determine the outcome exactly, which leaves no error to estimate",
            "use fewer covariates, and none that is computed from the outcome",
        )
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
    owners = zip(layout.with_role("indicator"), model.indicators, strict=True)
    names |= {variable: f"`{owner}`" for variable, owner in owners}
    involved = ", ".join(dict.fromkeys(name for j, name in names.items() if at_limit[j]))
    message = (
        f"A latent correlation reached its limit for {involved}, usually because some combination "
        "of levels is empty. R² and the correlations are then unreliable; prefer the "
        "randomisation test, or merge rare levels."
    )
    return (Notice("correlation_limit", message),)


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
