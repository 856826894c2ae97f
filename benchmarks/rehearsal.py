"""Rehearsals: their speed, and how often they warn.

    python benchmarks/rehearsal.py speed [DEALS] [FOLDER]   beside a loop over `analyse`
    python benchmarks/rehearsal.py quiet [TRIALS] [DEALS]   on sound analyses
    python benchmarks/rehearsal.py wald [DEALS]             on NAMI's Wald test, with 12 covariates

FOLDER holds the source of another version, whose `analyse` is then timed too.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import nami_cli

LICORICE = Path(__file__).resolve().parents[1] / "sample_data" / "licorice.csv"
METHODS = {"edition": 2, "methods": ["unadjusted", "augmented"]}


def licorice_milliseconds(way: str, deals: int) -> float:
    frame, rng = pd.read_csv(LICORICE), np.random.default_rng(0)
    spec = METHODS | {
        "treatment": {"column": "treat", "control": "Sugar"},
        "outcome": {"type": "binary", "column": "sore_throat", "event": "yes"},
        "covariates": ["preOp_age", "preOp_calcBMI", "preOp_gender", "preOp_asa"],
    }
    nami_cli.analyse(spec, frame)  # The imports are not timed.
    if way == "rehearse":
        nami_cli.rehearse(spec, frame, deals=2)
    start = time.process_time()
    if way == "rehearse":
        nami_cli.rehearse(spec, frame, deals=deals)
    for _ in range(deals * (way == "loop")):
        nami_cli.analyse(spec, frame.assign(treat=rng.permutation(frame.treat.to_numpy())))
    return 1000 * (time.process_time() - start) / deals


def speed(deals: str = "1000", folder: str | None = None) -> None:
    for way in ("rehearse", "loop"):
        print(f"{way}: {licorice_milliseconds(way, int(deals)):.1f} ms a deal", flush=True)
    if folder:
        code = f"import rehearsal; print(rehearsal.licorice_milliseconds('loop', {deals}), 'ms')"
        paths = {"PYTHONPATH": str(Path(folder).resolve())}
        print(f"loop in {folder}: ", end="", flush=True)
        subprocess.run(
            [sys.executable, "-c", code], cwd=Path(__file__).parent, env=os.environ | paths
        )


def made(seed: int, patients: int, covariates: int, kind: str) -> tuple[dict, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    names = [f"x{at}" for at in range(covariates)]
    frame = pd.DataFrame(rng.normal(size=(patients, covariates)), columns=names)
    y = rng.uniform(0, 1) * frame.x0 + rng.normal(size=patients)
    frame = frame.assign(arm=np.arange(patients) % 2, y=1 * (y > 0.5) if kind == "binary" else y)
    outcome = {"type": kind, "column": "y"} | ({"event": 1} if kind == "binary" else {})
    treatment = {"column": "arm", "control": 0}
    spec = {"treatment": treatment, "outcome": outcome, "covariates": names}
    return spec | {"inference": {"seed": seed}}, frame


def quiet(trials: str = "100", deals: str = "1000") -> None:
    for seed in range(int(trials)):
        kind, patients = ("continuous", "binary")[seed % 2], 40 + 30 * (seed // 2 % 6)
        spec, frame = made(seed, patients, 3, kind)
        found = nami_cli.rehearse(spec | METHODS | {"edition": 3}, frame, deals=int(deals))
        tails = [f"{share:.3f}" for row in found.rehearsal for share in (row.low, row.high)]
        codes = [warning.code for warning in found.warnings]
        print(
            kind, patients, *tails, f"gain {found.rehearsal[1].true_gain:.2f}", *codes, flush=True
        )


def wald(deals: str = "1000") -> None:
    spec, frame = made(0, 40, 12, "continuous")
    print(nami_cli.rehearse(spec | {"methods": ["nami"]}, frame, deals=int(deals)))


if __name__ == "__main__":
    {"speed": speed, "quiet": quiet, "wald": wald}[sys.argv[1]](*sys.argv[2:])
