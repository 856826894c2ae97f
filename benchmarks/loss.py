"""How long it takes to allow for loss, and how that grows with the patients.

    python benchmarks/loss.py

prints the CPU time and the peak of traced memory of `analyse`, on one core. The first case has the
shape of a small trial of an antidepressant, with every sensitivity analysis of dropout.
"""

import time
import tracemalloc
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from nami_cli import analyse

Case = tuple[dict[str, Any], pd.DataFrame]
ASSUMPTIONS = ["jump_to_reference", "copy_reference", "copy_increments", "return_to_baseline"]


def baseline(patients: int, covariates: int, random: np.random.Generator) -> Case:
    frame = pd.DataFrame(random.normal(size=(patients, covariates))).add_prefix("x")
    spec = {"methods": ["augmented"], "covariates": list(frame)}
    spec["treatment"] = {"column": "arm", "control": 0}
    return spec, frame.assign(arm=np.arange(patients) % 2)


def over_visits(patients: int, visits: int, covariates: int) -> Case:
    """Three in ten leave, the likelier after a high value."""
    random = np.random.default_rng(1)
    spec, frame = baseline(patients, covariates, random)
    last, gone = frame.x0.to_numpy(), np.zeros(patients, dtype=bool)
    for visit in range(visits):
        gone |= random.random(patients) < 0.7 / visits * expit(last)
        last = 0.7 * last + 0.7 * random.normal(size=patients) - 0.15 * frame.arm.to_numpy()
        frame[f"v{visit}"] = np.where(gone, np.nan, last)
    columns = [f"v{visit}" for visit in range(visits)]
    return spec | {"outcome": {"type": "continuous", "visits": {"columns": columns}}}, frame


def sensitivity() -> Case:
    spec, frame = over_visits(172, 4, 1)
    spec["methods"] = ["unadjusted", "augmented", "nami", "mmrm"]
    spec["dropout"] = {
        "assume": ASSUMPTIONS,
        "delta": [0.2, 0.4, 0.6],
        "control_delta": [-0.2, 0.2],
    }
    return spec, frame.assign(BASE=frame.x0)


def censored(patients: int) -> Case:
    random = np.random.default_rng(1)
    spec, frame = baseline(patients, 20, random)
    event, end = (random.exponential(np.exp(-slope * frame.x0)) for slope in (0.8, 0.4))
    frame = frame.assign(time=np.minimum(event, end), died=1 * (event < end))
    return spec | {"outcome": {"type": "survival", "column": "time", "event": "died"}}, frame


def counts(patients: int) -> Case:
    random = np.random.default_rng(1)
    spec, frame = baseline(patients, 20, random)
    years = np.minimum(random.exponential(3 * np.exp(-frame.x0)), 1)
    frame = frame.assign(years=years, y=random.poisson(years * np.exp(0.6 * frame.x0)))
    return spec | {"outcome": {"type": "count", "column": "y", "exposure": "years"}}, frame


def main() -> None:
    cases = {
        "172 patients, 4 visits, every sensitivity analysis": sensitivity(),
        **{
            f"{n:,} patients, 8 visits, 20 covariates": over_visits(n, 8, 20)
            for n in (1000, 10_000)
        },
        **{f"{n:,} censored times, 20 covariates": censored(n) for n in (5000, 50_000)},
        **{f"{n:,} counts, 20 covariates": counts(n) for n in (5000, 50_000)},
    }
    spec, frame = sensitivity()
    analyse(spec | {"edition": 3}, frame)  # Imports are no part of the timing.
    for (name, (spec, frame)), edition in product(cases.items(), (2, 3)):
        case, start = (spec | {"edition": edition}, frame), time.process_time()
        assert not analyse(*case).failed
        seconds = time.process_time() - start
        tracemalloc.start()
        analyse(*case)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{name:55}edition {edition}{seconds:6.2f} s{megabytes:7.0f} MB", flush=True)


if __name__ == "__main__":
    main()
