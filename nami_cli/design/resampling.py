"""The bootstrap's draws, as new weights for a trial's rows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import EstimationError
from nami_cli.results.common import Notice
from nami_cli.trial import Trial

_WORRYING_ALONE = 0.05  # The share of patients who have a cell to themselves.
_HOPELESS_ALONE = 0.25


class Resampler(NamedTuple):
    """`draw` gives the weights of one resample. A worker can be sent it."""

    draw: Callable[[np.random.Generator], Floats]
    warnings: tuple[Notice, ...]


def patient_resampler(trial: Trial) -> Resampler:
    """Draws patients within each arm of each of the trial's strata."""
    cells = resampling_cells(trial)
    return Resampler(
        partial(draw_weights, trial.weights, cells), lone_units(trial, cells, "patients")
    )


def resampling_cells(trial: Trial) -> list[Integers]:
    """The rows of each arm in each stratum, in an order that neither file nor spec sets."""
    columns = (*sorted(trial.covariates, key=lambda column: column.name), *trial.visits)
    values = [end for column in columns for end in (column.lower, column.upper)]
    values += trial.outcome.details
    cell = trial.strata * len(trial.arms) + np.argsort(np.argsort(trial.arms))[trial.arm]
    order = np.lexsort([trial.weights, *values, cell])
    return np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)


def draw_weights(weights: Floats, cells: list[Integers], rng: np.random.Generator) -> Floats:
    """Each cell's n patients are drawn from a random n - 1 of them (Hesterberg's bootknife).

    Drawing from all n would shrink the variance by (n - 1) / n, which in small strata is much.
    """
    drawn = np.empty_like(weights)
    for rows in cells:
        pool, patients = weights[rows], round(weights[rows].sum())
        if patients > 1:
            pool[np.searchsorted(np.cumsum(pool), rng.integers(patients), side="right")] -= 1
        drawn[rows] = rng.multinomial(patients, pool / pool.sum())
    return drawn


def lone_units(trial: Trial, cells: list[Integers], units: str) -> tuple[Notice, ...]:
    alone = sum(trial.weights[rows].sum() == 1 for rows in cells)
    if alone > _HOPELESS_ALONE * trial.patients:
        raise EstimationError(
            f"{alone} of {trial.patients} {units} are alone in their arm and stratum, so the "
            "bootstrap has nothing to resample them with",
            "use coarser strata, or `interval: score`",
        )
    if alone <= _WORRYING_ALONE * trial.patients:
        return ()
    message = (
        f"Some {units} are alone in their arm and stratum, so every resample holds them and the "
        "bootstrap interval is too narrow. Use coarser strata, or `interval: calibrated`."
    )
    return (Notice("bootstrap_small_strata", message),)
