"""nami beside tram: the same models on the same data in one run, one thread each.

    python benchmarks/speed.py FOLDER [CASE ...] [--no-tram]

FOLDER holds a spec for each case. tram runs where Rscript, tram, qrng and jsonlite are installed.
Otherwise its seconds come from FOLDER/expected.json, if that lists them. Prints Markdown.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

from nami_cli.analysis import analyse, load
from nami_cli.methods import nami
from nami_cli.methods.transformation.fitted import FittedModel
from nami_cli.report.formats.markdown import markdown_table
from nami_cli.report.table import Table
from nami_cli.runtime.threads import one_blas_thread

ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
QUICK = 5.0  # A tram fit under this many seconds is run three times.


def best_of(count: int, call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1, repeat=count))


def run(*command: str | Path) -> str:
    return subprocess.run(
        command, env=ONE_THREAD, capture_output=True, text=True, check=True
    ).stdout


def has_tram() -> bool:
    if shutil.which("Rscript") is None:
        return False
    wanted = 'cat(all(c("tram", "qrng", "jsonlite") %in% rownames(installed.packages())))'
    return run("Rscript", "-e", wanted) == "TRUE"


def time_tram(estimate: FittedModel) -> dict[str, Any]:
    """tram gets nami's margins and supports, and a row for each patient, as it takes no weights."""
    trial = estimate.trial
    trial = trial.take(np.repeat(np.arange(len(trial.arm)), trial.weights.astype(int)))
    cells, variables = {"arm": trial.arm}, []
    for number, column in enumerate((*trial.covariates, trial.outcome)):
        name = f"v{number}"
        cells |= {f"{name}_lower": column.lower, f"{name}_upper": column.upper}
        keys = ("link", "basis", "order", "scale", "support")
        variables.append({"name": name} | {key: getattr(column, key) for key in keys})
    # tram's default of 1,000 points is cut to 250 where it would take a quarter of an hour.
    points = 250 if estimate.fit.likelihood.approximated_cells > 5000 else 1000
    runs: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as folder:
        model, data = Path(folder, "model.json"), Path(folder, "data.csv")
        model.write_text(json.dumps({"variables": variables, "points": points}))
        pd.DataFrame(cells).to_csv(data, index=False)
        while not runs or (len(runs) < 3 and runs[0]["fit"] < QUICK):
            started = time.perf_counter()
            found = json.loads(run("Rscript", Path(__file__).with_name("tram_fit.R"), model, data))
            runs.append(
                found | {"fit": found["seconds"][0], "whole": time.perf_counter() - started}
            )
    gaps = np.abs(runs[0]["estimates"] - estimate.effects) / np.sqrt(estimate.covariance.diagonal())
    fastest = {key: min(found[key] for found in runs) for key in ("fit", "whole")}
    return fastest | {"gap": gaps.max(), "version": runs[0]["version"][0]}


def time_case(path: Path, with_tram: bool, listed: float | None) -> dict[str, Any]:
    spec, trial, _ = load(path)
    with one_blas_thread():
        estimate = nami.fit(trial, spec)
        fit = best_of(7, lambda: nami.fit(trial, spec))
    assert spec.data is not None
    alone = spec.portable() | {"methods": ["nami"]}
    alone["data"]["path"] = str(path.parent / spec.data.path)
    return {
        "fit": fit,
        "analyse": best_of(5, lambda: analyse(alone)),
        "whole": best_of(3, lambda: run(sys.executable, "-m", "nami_cli", "fit", path)),
        "tram": time_tram(estimate) if with_tram else {"fit": listed},
    }


def cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--no-tram", action="store_true")
    options = parser.parse_args()
    listing = options.folder / "expected.json"
    listed = json.loads(listing.read_text())["cases"] if listing.exists() else {}
    with_tram = not options.no_tram and has_tram()
    rows, fit_ratios, analyse_ratios, source = [], [], [], "tram's seconds as listed"
    for name in options.cases or sorted(path.stem for path in options.folder.glob("*.yaml")):
        seconds = listed.get(name, {}).get("tram_seconds")
        times = time_case(options.folder / f"{name}.yaml", with_tram, seconds)
        tram = times["tram"]
        source = tram.get("version", source)
        if tram["fit"]:
            fit_ratios.append(tram["fit"] / times["fit"])
            analyse_ratios.append(tram["fit"] / times["analyse"])
        rows.append(
            (
                name,
                cell(tram["fit"], ".2f"),
                cell(times["fit"], ".4f"),
                cell(tram["fit"] and fit_ratios[-1], ",.0f"),
                cell(times["analyse"], ".4f"),
                cell(tram.get("whole"), ".1f"),
                cell(times["whole"], ".2f"),
                cell(tram.get("gap"), ".3f"),
            )
        )
        print(*rows[-1], file=sys.stderr, flush=True)
    header = ("Case", "tram fit", "nami fit", "Ratio", "analyse", "Rscript", "nami command", "Gap")
    print(
        markdown_table(Table(title=f"Seconds, against {source}", header=header, rows=tuple(rows)))
    )
    if fit_ratios:
        print(
            f"Geometric mean of the ratio: {geometric_mean(fit_ratios):,.0f} for the fit, ", end=""
        )
        print(f"{geometric_mean(analyse_ratios):,.0f} for all of `analyse` against tram's fit.")


if __name__ == "__main__":
    main()
