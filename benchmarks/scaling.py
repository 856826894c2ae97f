"""How `nami simulate` and `nami batch` scale with workers, and memory with trials. POSIX only.

    python benchmarks/scaling.py [--trials 1000] [--items 100] [--repeats 1]

Times are wall-clock, start-up included, so run it on a quiet machine. It prints Markdown, and
exits with 1 if a target is missed.
"""

import argparse
import random
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from process import Run, run_python

SMALLEST_SPEED_UP = 1.7
LARGEST_GROWTH = 1.1  # Of peak memory, for ten times the trials.

SPEED_DESIGN = "{outcome: survival, n: 262, effect: -0.5, rho: 0.6, covariates: 5, censoring: heavy"
MEMORY_DESIGN = (
    "{outcome: continuous, n: 82, effect: 0.5, rho: 0.6, inference: {randomisation: false}"
)
SPEC = """
treatment: {column: arm, control: 0}
outcome: {type: continuous, column: y}
covariates: [x]
"""


def nami(folder: Path, *arguments: object) -> Run:
    """One run into a fresh `--out`."""
    with tempfile.TemporaryDirectory(dir=folder) as out:
        return run_python("-m", "nami_cli", *arguments, "--out", out, "--format", "json")


def design(folder: Path, settings: str, trials: int) -> Path:
    path = folder / "design.yaml"
    path.write_text(f"{settings}, trials: {trials}}}\n")
    return path


def batch_arguments(folder: Path, items: int) -> list[object]:
    draw = random.Random(1)
    spec = folder / "spec.yaml"
    spec.write_text(SPEC)
    arguments: list[object] = ["batch", spec]
    for item in range(items):
        covariate = [draw.gauss() for _ in range(300)]
        rows = (f"{row % 2},{x + draw.gauss()},{x}\n" for row, x in enumerate(covariate))
        path = folder / f"trial{item}.csv"
        path.write_text("arm,y,x\n" + "".join(rows))
        arguments += ["--data", path]
    return arguments


def speed_up(label: str, folder: Path, arguments: Sequence[object], repeats: int) -> bool:
    runs = [[nami(folder, *arguments, "--jobs", jobs) for jobs in (1, 2)] for _ in range(repeats)]
    if len({run.output for pair in runs for run in pair}) > 1:
        raise SystemExit(f"{label}: the results depend on the number of workers")
    one, two = (min(run.seconds for run in column) for column in zip(*runs, strict=True))
    met = one / two >= SMALLEST_SPEED_UP
    found = f"{one:.1f} s | {two:.1f} s | {one / two:.2f} times as fast"
    print(f"| {label}, 1 then 2 workers | {found} | {'met' if met else 'MISSED'} |", flush=True)
    return met


def flat_memory(folder: Path, trials: int) -> bool:
    few, many = (
        nami(folder, "simulate", design(folder, MEMORY_DESIGN, count)).megabytes
        for count in (trials, 10 * trials)
    )
    met = many / few <= LARGEST_GROWTH
    label = f"Peak memory, {trials:,} then {10 * trials:,} trials"
    found = f"{few:.0f} MB | {many:.0f} MB | {many / few:.2f} times as much"
    print(f"| {label} | {found} | {'met' if met else 'MISSED'} |", flush=True)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000, help="simulated trials")
    parser.add_argument("--items", type=int, default=100, help="analyses in the batch")
    parser.add_argument("--repeats", type=int, default=1, help="runs to take the fastest of")
    options = parser.parse_args()
    print("| Measure | First | Second | Ratio | Target |\n|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulate = ["simulate", design(folder, SPEED_DESIGN, 2 * options.trials)]
        batch = batch_arguments(folder, options.items)
        met = [
            speed_up(
                f"Simulating {2 * options.trials:,} trials", folder, simulate, options.repeats
            ),
            speed_up(f"A batch of {options.items} reports", folder, batch, options.repeats),
            flat_memory(folder, options.trials),
        ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
