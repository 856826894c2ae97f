"""nami beside tram: the same models on the same data, in CPU seconds on one thread. POSIX only.

    python benchmarks/speed.py [CASE ...]

The cases are the joint models of tests/against_r/tram.yaml, and tram runs the call that stands
there. That needs Rscript with tram, qrng and jsonlite; without them only nami is timed.
"""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from statistics import geometric_mean

import yaml
from process import run_python
from r_cases import ROOT, recorded, run_in_r, spec_of

from nami_cli.analysis import load
from nami_cli.methods import nami
from nami_cli.runtime.threads import one_blas_thread


def has_tram() -> bool:
    command = ["Rscript", "-e", "library(tram); library(qrng); library(jsonlite)"]
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(command, capture_output=True).returncode == 0


def time_tram(name: str) -> tuple[float, float]:
    """The call, which fits the margins and the joint model and inverts it; the whole process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    call = run_in_r("tram", name)["seconds"]
    return call, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def time_nami(path: Path) -> tuple[float, float]:
    """The same two. Like tram's, each is a single run, and the fit is the first of its case."""
    spec, trial, _ = load(path)
    with one_blas_thread():
        fit = timeit.timeit(lambda: nami.fit(trial, spec), timer=time.process_time, number=1)
    return fit, run_python("-m", "nami_cli", "fit", path).cpu_seconds


def main() -> None:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    compileall.compile_dir(ROOT / "nami_cli", quiet=1)  # As after an install.
    cases, with_tram, ratios = recorded("tram")["cases"], has_tram(), []
    joint = [name for name, case in cases.items() if case["spec"]["methods"] == ["nami"]]
    print("| Case | tram's fit | nami's fit | Rscript | `nami fit` |\n|---|--:|--:|--:|--:|")
    for name in sys.argv[1:] or joint:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "spec.yaml")
            path.write_text(yaml.safe_dump(spec_of(cases[name])), encoding="utf-8")
            fit, command = time_nami(path)
        call, process = time_tram(name) if with_tram else (float("nan"),) * 2
        ratios.append((call / fit, process / command))
        row = f"| {name} | {call:.1f} | {fit:.3f} | {process:.1f} | {command:.2f} |"
        print(row.replace(" nan ", " - "), flush=True)
    if with_tram:
        fits, commands = map(geometric_mean, zip(*ratios, strict=True))
        print(f"\nGeometric mean ratios: {fits:,.0f} for the fit, {commands:.1f} for the command.")


if __name__ == "__main__":
    main()
