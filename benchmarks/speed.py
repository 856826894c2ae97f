"""nami beside R: the same models on the same data, in CPU seconds on one thread. POSIX only.

    python benchmarks/speed.py [tram | mmrm | rbmi ...]

The cases are those of tests/against_r, and R runs the call that stands there. That needs Rscript
with the package, jsonlite, and qrng for tram or emmeans for mmrm. Without them only nami is timed.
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

from nami_cli.analysis import estimate_under
from nami_cli.analysis.loading import load
from nami_cli.methods.nami import joint
from nami_cli.runtime.threads import one_blas_thread


def joint_model(spec, trial):
    joint.fit(trial, spec)


def estimates(spec, trial):
    estimate_under(spec, trial, [spec.inference.interval], randomisation=False)


# The method whose cases are timed, what stands for R's call, and what else that call loads.
PEERS = {
    "tram": ("nami", joint_model, ["qrng"]),
    "mmrm": ("mmrm", estimates, ["emmeans"]),
    "rbmi": ("nami", estimates, []),
}


def is_installed(packages: list[str]) -> bool:
    command = ["Rscript", "-e", "; ".join(f"library({name})" for name in packages)]
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(command, capture_output=True).returncode == 0


def time_r(package: str, name: str) -> tuple[float, float]:
    """The call, which gives the estimates and their standard errors; and the whole process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    call = run_in_r(package, name)["seconds"]
    return call, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def time_nami(path: Path, fit) -> tuple[float, float]:
    """The same two. Like R's, each is a single run, and the fit is the first of its case."""
    spec, trial, _ = load(path)
    with one_blas_thread():
        seconds = timeit.timeit(lambda: fit(spec, trial), timer=time.process_time, number=1)
    return seconds, run_python("-m", "nami_cli", "fit", path).cpu_seconds


def compare(package: str) -> None:
    method, fit, needed = PEERS[package]
    with_r, ratios = is_installed([package, "jsonlite", *needed]), []
    print(f"\n| Case | {package}'s fit | nami's fit | Rscript | `nami fit` |")
    print("|---|--:|--:|--:|--:|")
    for name, case in recorded(package)["cases"].items():
        has_structure = "covariance" in case["spec"].get("options", {}).get("mmrm", {})
        if case["spec"]["methods"] != [method] or has_structure:  # mixed_models.py times those.
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "spec.yaml")
            path.write_text(yaml.safe_dump(spec_of(case)), encoding="utf-8")
            own, command = time_nami(path, fit)
        call, process = time_r(package, name) if with_r else (float("nan"),) * 2
        ratios.append((call / own, process / command))
        row = f"| {name} | {call:.1f} | {own:.3f} | {process:.1f} | {command:.2f} |"
        print(row.replace(" nan ", " - "), flush=True)
    if with_r:
        fits, commands = map(geometric_mean, zip(*ratios, strict=True))
        print(f"\nGeometric mean ratios: {fits:,.0f} for the fit, {commands:.1f} for the command.")


def main() -> None:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    compileall.compile_dir(ROOT / "nami_cli", quiet=1)  # As after an install.
    for package in sys.argv[1:] or PEERS:
        compare(package)


if __name__ == "__main__":
    main()
