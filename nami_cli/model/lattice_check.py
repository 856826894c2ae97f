"""The check of expectation propagation against the lattice, once, at the maximum."""

from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.model.boxes.lattice import COPIES
from nami_cli.model.fit import Fit
from nami_cli.model.newton import Objective, Point, maximise
from nami_cli.runtime.progress import stage

LARGEST_MOVE = 0.01  # In standard errors. Past it, the lattice takes over.
_PRIMES = (127, 251, 509)
_BUDGET = 1_500_000  # Intervals times points, above which a smaller lattice is taken.
_CHEAP = 400_000  # Intervals times points, up to which a climb is always tried.
_TOLERANCE = (LARGEST_MOVE / 2) ** 2
_MAX_ITERATIONS = 20  # The Hessian is only near the lattice's, so a hard case would crawl.


@dataclass(frozen=True, slots=True, kw_only=True)
class LatticeCheck:
    """`move` is NaN where the lattice has no finite value. `taken_over` says whose `parameters`."""

    parameters: Floats
    loglik: float
    points: int
    gap: float
    error: float
    move: float
    taken_over: bool


@stage("Checking the approximation on a lattice")
def check_on_lattice(fit: Fit, watched: Integers) -> LatticeCheck | None:
    """None where every row is exact. `watched` are the parameters whose move matters."""
    likelihood = fit.likelihood
    cells = likelihood.approximated_cells
    if not cells:
        return None
    prime = max(p for p in _PRIMES if p == _PRIMES[0] or COPIES * p * cells <= _BUDGET)
    work = COPIES * prime * cells
    lattice = likelihood.on_lattice(prime)

    def objective(parameters: Floats, near: Point | None, hessian: bool) -> Point:
        point = lattice.evaluate(parameters, near, False)
        if hessian:
            return point._replace(hessian=likelihood.evaluate(parameters, fit.point).hessian)
        return point

    point = objective(fit.parameters, None, False)
    gap, move, error, taken_over = point.value - fit.point.value, np.nan, np.nan, False
    if np.isfinite(gap):
        covariance = fit.covariance_with(watched)
        implied = (point.gradient - fit.point.gradient) @ covariance
        move = float(np.max(np.abs(implied) / np.sqrt(covariance[watched].diagonal())))
        if move > LARGEST_MOVE and (work <= _CHEAP or _first_step_rises(fit, objective, point)):
            bounds = likelihood.layout.bounds
            solution = maximise(
                objective,
                point,
                bounds,
                fixed=fit.fixed,
                tolerance=_TOLERANCE,
                reuse=fit.quadratic,
                max_iterations=_MAX_ITERATIONS,
            )
            taken_over = solution.converged
            point = solution.point if taken_over else point
        plans = zip(lattice.blocks, point.states or (), strict=True)
        error = abs(sum(likelihood.weights[b.rows] @ plan.error for b, plan in plans if plan))
    return LatticeCheck(
        parameters=point.parameters,
        loglik=point.value + point.penalty if np.isfinite(gap) else fit.loglik,
        points=COPIES * prime,
        gap=gap,
        error=float(error),
        move=move,
        taken_over=taken_over,
    )


def _first_step_rises(fit: Fit, objective: Objective, point: Point) -> bool:
    """If it does not, the Hessian is not the lattice's, and the climb would only crawl."""
    bounds = fit.likelihood.layout.bounds
    step = fit.quadratic.step(point.gradient, bounds - point.parameters, ~fit.fixed, None)
    return objective(np.maximum(point.parameters + step, bounds), point, False).value > point.value
