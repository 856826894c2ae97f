"""Large and wide trials: the whole `nami fit` command on a CSV file, with its peak memory.

    python benchmarks/large.py [CASE ...]

Every command runs the default methods and their randomisation tests.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from process import run_python
from scipy.special import log_ndtr, logit, ndtr

# Patients, outcome, continuous covariates, categorical covariates, share of them missing.
CASES = {
    "100k": (100_000, "survival", 5, 0, 0.0),
    "1m": (1_000_000, "survival", 5, 0, 0.0),
    "wide": (2_000, "continuous", 40, 0, 0.0),
    "wide-survival": (2_000, "survival", 40, 0, 0.0),
    "mixed": (2_000, "binary", 5, 10, 0.1),
}


def write_trial(
    folder: Path, patients: int, outcome: str, continuous: int, categorical: int, missing: float
) -> Path:
    """Every pair of variables has a latent correlation of 0.3, and the true effect is 0.3."""
    rng = np.random.default_rng(1)
    own = rng.normal(size=(1 + continuous + categorical, patients))
    score, *latent = np.sqrt(0.3) * rng.normal(size=patients) + np.sqrt(0.7) * own
    arm = rng.integers(2, size=patients)
    table: dict[str, Any] = {"arm": arm, "y": score + 0.3 * arm}
    keys: dict[str, Any] = {"type": outcome, "column": "y"}
    if outcome == "survival":
        event, censoring = -log_ndtr(-score) * np.exp(-0.3 * arm), rng.exponential(2, patients)
        table |= {"y": np.minimum(event, censoring), "event": (event <= censoring).astype(int)}
        keys["event"] = "event"
    elif outcome == "binary":
        table["y"], keys["event"] = (logit(ndtr(score)) + 0.3 * arm > 0.5).astype(int), 1
    for index, values in enumerate(latent):
        levels = 2 + index % 3
        values = np.exp(values / 2) if index < continuous else np.floor(levels * ndtr(values))
        table[f"x{index}"] = np.where(rng.random(patients) < missing, np.nan, values)
    pd.DataFrame(table).to_csv(folder / "trial.csv", index=False, float_format="%.7g")
    spec = {
        "data": "trial.csv",
        "treatment": {"column": "arm", "control": 0},
        "outcome": keys,
        "covariates": [name for name in table if name.startswith("x")],
    }
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec))
    return folder / "spec.yaml"


def main() -> None:
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            spec = write_trial(Path(folder), *CASES[name])
            run = run_python("-m", "nami_cli", "fit", spec, "--format", "json")
        result = json.loads(run.output)
        row = next(row for row in result["results"] if row["method"] == "nami")
        print(
            f"{name}: {run.seconds:.1f} s ({run.cpu_seconds:.1f} s CPU), {run.megabytes:.0f} MB, "
            f"estimate {row['estimate']:.3f} ({row['std_error']:.3f}), {result['approximation']}",
            flush=True,
        )


if __name__ == "__main__":
    main()
