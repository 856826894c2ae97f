"""A small trial and its spec on disk, as a user would have them."""

from pathlib import Path

import numpy as np

SPEC = """\
title: A small trial
data: data/trial.csv
treatment: {column: arm, control: Placebo}
outcome: {type: continuous, column: y}
covariates: [x]
"""


def trial_csv(patients: int = 240, arm: str = "Drug", seed: int = 1) -> str:
    rng = np.random.default_rng(seed)
    treated = np.arange(patients) % 2
    x = rng.normal(size=patients)
    y = 0.5 * treated + 0.7 * x + rng.normal(scale=0.7, size=patients)
    rows = (
        f"{i},{arm if treated[i] else 'Placebo'},{x[i]:.4f},{y[i]:.4f}\n" for i in range(patients)
    )
    return "id,arm,x,y\n" + "".join(rows)


def write_project(folder: Path, spec: str = SPEC, data: str | None = None) -> Path:
    """The spec's path."""
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "trial.csv").write_text(data or trial_csv(), encoding="utf-8")
    (folder / "spec.yaml").write_text(spec, encoding="utf-8")
    return folder / "spec.yaml"
