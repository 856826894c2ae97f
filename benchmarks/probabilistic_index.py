"""The tails of edition 3's interval for the probabilistic index, by `augmented`, in small trials.

python benchmarks/probabilistic_index.py [TRIALS] [SEED]
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from nami_cli.analysis.loading import load
from nami_cli.analysis.method_run import run_method
from nami_cli.runtime.threads import one_blas_thread

RHO = 0.7  # Of the one covariate with the latent outcome.


class World(NamedTuple):
    """The latent outcome is normal, with this `index`. The treated have `spread` times its SD."""

    controls: int
    treated: int
    index: float
    spread: float = 1.0
    cuts: tuple[float, ...] = ()


WORLDS = [
    World(20, 20, 0.5),
    World(8, 32, 0.5),
    World(10, 10, 0.85),
    World(20, 20, 0.95),
    World(8, 32, 0.85),
    World(8, 24, 0.85, cuts=(0.0, 0.7, 1.4)),
    World(30, 10, 0.85, spread=3.0),
]


def measure(world: World, trials: int, seed: int) -> str:
    random, arm = np.random.default_rng(seed), np.repeat([0, 1], world[:2])
    shift, cuts = ndtri(world.index) * np.hypot(1, world.spread), np.array(world.cuts)
    truth = world.index
    if world.cuts:
        below = ndtr(cuts), ndtr((cuts - shift) / world.spread)
        control, treated = (np.diff(each, prepend=0, append=1) for each in below)
        truth = treated @ (np.cumsum(control) - control / 2)
    rows = np.arange(len(arm))
    frame = pd.DataFrame({"arm": arm, "x": random.normal(size=len(arm)), "y": rows % 4})
    keys = {
        "treatment": {"column": "arm", "control": "0"},
        "outcome": {"type": "ordinal" if world.cuts else "continuous", "column": "y"},
        "effect": "probabilistic_index",
    }
    spec, trial, _ = load({"edition": 3, "covariates": ["x"], **keys}, frame)
    limits = []
    for _ in range(trials):
        x, noise = random.normal(size=(2, len(arm)))
        y = (RHO * x + np.sqrt(1 - RHO**2) * noise) * np.where(arm, world.spread, 1) + shift * arm
        trial = replace(
            trial,
            visits=(trial.outcome.with_values(1.0 * np.digitize(y, cuts) if world.cuts else y),),
            covariates=(trial.covariates[0].with_values(x),),
        )
        (row,) = next(run_method("augmented", spec, trial, ["score"])).effects
        limits += [(row.conf_low, row.conf_high)] * row.has_interval
    low, high = np.array(limits).T
    tails = f"{(high < truth).mean():.1%} too low, {(low > truth).mean():.1%} too high"
    return f"index {truth:.3f}: {tails}; {trials - len(limits)} failed"


def main() -> None:
    trials = int(sys.argv[1]) if sys.argv[1:] else 2000
    seed = int(sys.argv[2]) if sys.argv[2:] else 1
    with one_blas_thread():
        for world in WORLDS:
            print(world, measure(world, trials, seed), flush=True)


if __name__ == "__main__":
    main()
