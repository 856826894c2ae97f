"""Trials with many covariates: the whole `nami fit` command, with its time and peak memory.

    python benchmarks/wide.py [CASE ...]

The `registry` cases have the shape of real baseline tables: rare yes-or-no covariates, some of
which imply others, skewed measurements, body mass index beside height and weight, and gaps.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from process import run_python


class Case(NamedTuple):
    patients: int
    continuous: int
    binary: int
    report: bool = False
    registry: bool = False


CASES = {
    "binary-15": Case(500, 0, 15, report=True),
    "binary-30": Case(500, 0, 30, report=True),
    "continuous-100": Case(1000, 100, 0),
    "binary-100": Case(1000, 0, 100),
    "registry-small": Case(120, 10, 12, registry=True),
    "registry-large": Case(5000, 12, 12, registry=True),
}


def _covariates(case: Case, latent: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    measured, flags = np.exp(latent[: case.continuous] / 2), latent[case.continuous :] > 0
    if case.registry:
        height, weight = 1.7 + 0.08 * latent[0], 75 * np.exp(0.17 * latent[1])
        measured[:3] = height.round(2), weight.round(), (weight / height**2).round(1)
        measured[3:][rng.random(measured[3:].shape) < 0.02] = np.nan
        flags = latent[case.continuous :] > np.linspace(0, 1.8, case.binary)[:, None]
        flags[0] |= flags[-1]
    return {f"x{j}": values for j, values in enumerate([*measured, *flags.astype(int)])}


def _write(folder: Path, table: dict[str, Any], **keys: Any) -> Path:
    pd.DataFrame(table).to_csv(folder / "trial.csv", index=False, float_format="%.9g")
    spec = {
        "data": "trial.csv",
        "treatment": {"column": "arm", "control": 0},
        "outcome": {"type": "continuous", "column": "y"},
        "covariates": [name for name in table if name.startswith("x")],
    }
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec | keys))
    return folder / "spec.yaml"


def write_trial(folder: Path, case: Case) -> Path:
    """Every pair of variables has a latent correlation of 0.3, and the true effect is 0.3."""
    rng = np.random.default_rng(1)
    own = rng.normal(size=(1 + case.continuous + case.binary, case.patients))
    latent = np.sqrt(0.3) * rng.normal(size=case.patients) + np.sqrt(0.7) * own
    arm = rng.integers(2, size=case.patients)
    table = {"arm": arm, "y": latent[0] + 0.3 * arm}
    return _write(folder, table | _covariates(case, latent[1:], rng))


def write_weighted(folder: Path) -> Path:
    """`ystd` on 500 rows whose weights sum to 100 million."""
    rng = np.random.default_rng(1)
    x, arm = rng.normal(size=500), rng.integers(2, size=500)
    event, end = rng.exponential(np.exp(-0.5 * x - 0.3 * arm)), rng.exponential(2, 500)
    table = {"arm": arm, "y": np.minimum(event, end), "event": (event <= end).astype(int), "x": x}
    outcome = {"type": "survival", "column": "y", "event": "event"}
    return _write(folder, table | {"n": 200_000}, outcome=outcome, weights="n", methods=["ystd"])


def main() -> None:
    for name in sys.argv[1:] or [*CASES, "weighted"]:
        with tempfile.TemporaryDirectory() as temporary:
            folder, case = Path(temporary), None if name == "weighted" else CASES[name]
            spec = write_trial(folder, case) if case else write_weighted(folder)
            out = ["--out", folder / "report"] if case and case.report else []
            run = run_python("-m", "nami_cli", "fit", spec, "--format", "json", *out, exits=(0, 3))
        found = "; ".join(
            f"{row['method']} "
            + (row["error"] or f"{row['estimate']:.5f} ({row['std_error']:.5f})")
            for row in json.loads(run.output)["results"]
        )
        print(f"{name}: {run.cpu_seconds:.1f} s CPU, {run.megabytes:.0f} MB; {found}", flush=True)


if __name__ == "__main__":
    main()
