"""Small trials as a user would give them: a data frame and a spec."""

import numpy as np
import pandas as pd

from nami_cli.analysis.diagnosis import diagnose
from nami_cli.analysis.loading import load
from nami_cli.diagnostics.diagnosed_fit import DiagnosedFit

OUTCOMES = {
    "continuous": {"type": "continuous", "column": "y"},
    "binary": {"type": "binary", "column": "high", "event": 1},
    "ordinal": {"type": "ordinal", "column": "grade"},
    "survival": {"type": "survival", "column": "time", "event": "event"},
    "intervals": {"type": "survival", "lower": "before", "upper": "after"},
}


def patients(n=200, arms=2, relation=lambda x, arm: x):
    """`relation` gives the mean of `y`, from which the other outcomes follow."""
    random = np.random.default_rng(1)
    arm = np.arange(n) % arms
    x, other, marker, noise = random.standard_normal((4, n))
    y = relation(x, arm) + 0.4 * (arm > 0) + noise
    time = np.exp(y / 2)
    return pd.DataFrame(
        {
            "id": [f"P{index}" for index in range(n)],
            "arm": [f"arm{index}" for index in arm],
            "y": y,
            "high": (y > 0).astype(int),
            "grade": np.digitize(y, [-1, 0, 1]),
            "time": np.minimum(time, 2.5),
            "event": (time <= 2.5).astype(int),
            "before": np.where(time > 0.5, np.floor(2 * np.minimum(time, 3)) / 2, np.nan),
            "after": np.where(time < 3, np.ceil(2 * time) / 2, np.nan),
            "x": x,
            "other": other,
            "stage": np.digitize(x + other, [-1, 1]),
            "site": random.choice(["north", "south", "west"], n),
            "marker": np.minimum(np.exp(marker), 2),
            "measured": (np.exp(marker) <= 2).astype(int),
        }
    )


def spec_of(outcome="continuous", covariates=("x",), **keys):
    return {
        "treatment": {"column": "arm", "control": "arm0"},
        "outcome": OUTCOMES[outcome] if isinstance(outcome, str) else outcome,
        "covariates": list(covariates),
        **keys,
    }


def diagnosed_fit_of(data, *arguments, **keys):
    spec, trial, _ = load(spec_of(*arguments, **keys), data)
    return DiagnosedFit(spec, trial)


def checks_of(data, *arguments, **keys):
    return {
        check.name: check for check in diagnose(*load(spec_of(*arguments, **keys), data)).checks
    }
