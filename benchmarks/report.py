"""Time `nami fit --out` on sample trials and `nami plan --out`, in CPU seconds with start-up.

Run from the repository's root: python benchmarks/report.py [--beside OLD_CHECKOUT] [SPEC ...]
The commands take turns, so that a change in the machine's load falls on all alike.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLAN = Path("configs/plans/adam.yaml")
SKIP = ("--skip", "diagnostics,png,docx")


def seconds(checkout: Path, *arguments: object) -> float:
    """Run the code of `checkout`. The time includes that of any workers."""
    before = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "nami_cli", *map(str, arguments), "--out", folder]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", nargs="*", type=Path)
    parser.add_argument("--beside", type=Path, help="an earlier checkout, whose configs both run")
    parser.add_argument("--runs", type=int, default=3)
    asked = parser.parse_args()
    source = (asked.beside or ROOT).resolve()
    specs = asked.specs or [*sorted(source.glob("configs/*.yaml")), PLAN]
    print(f"{'Median, s':24}{'--out':>9}{'--skip':>9}" + f"{'Earlier':>9}" * bool(asked.beside))
    for spec in specs:
        name = "plan" if spec.parent.name == "plans" else "fit"
        commands = [(ROOT, name, source / spec), (ROOT, name, source / spec, *SKIP)]
        commands += [(source, name, source / spec)] * bool(asked.beside)
        times = [[seconds(*command) for command in commands] for _ in range(asked.runs)]
        medians = map(statistics.median, zip(*times, strict=True))
        print(
            f"{f'{name} {spec.stem}':24}" + "".join(f"{each:9.2f}" for each in medians), flush=True
        )


if __name__ == "__main__":
    main()
