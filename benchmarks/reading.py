"""Time `nami check` against `pandas.read_csv` on a million rows with 50 columns.

Each runs in a process of its own. nami's time includes starting Python; pandas's is of the call
alone. Run: python benchmarks/reading.py [ROWS]
"""

import json
import sys
import tempfile
from pathlib import Path

from process import run_python

MEASURED = [f"x{index}" for index in range(36)]
GRADED = [f"g{index}" for index in range(10)]
SPECS = {
    "nami check, 14 columns used": MEASURED[:7] + GRADED[:3],
    "nami check, all 50 used": MEASURED + GRADED,
}
READ_CSV = """
import sys, time, pandas
start = time.perf_counter()
pandas.read_csv(sys.argv[1])
print(time.perf_counter() - start)
"""


def write_trial(path: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    rng = np.random.default_rng(1)
    columns = {
        "id": np.char.add("P", np.arange(rows).astype(str)),
        "arm": rng.choice(["Placebo", "Drug"], rows),
        "days": rng.exponential(500, rows).round(1) + 1,
        "died": rng.integers(0, 2, rows),
    }
    for name in MEASURED:
        columns[name] = pa.array(rng.normal(50, 10, rows).round(3), mask=rng.random(rows) < 0.02)
    for name in GRADED:
        columns[name] = rng.integers(0, 4, rows)
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        data, spec = Path(folder, "trial.csv"), Path(folder, "trial.yaml")
        # In a process of its own, as a child's peak memory starts from its parent's.
        run_python(__file__, str(rows), str(data))
        print(f"{rows:,} rows, 50 columns, {data.stat().st_size / 1e6:.0f} MB; best of 3")
        runs = [run_python("-c", READ_CSV, str(data)) for _ in range(3)]
        baseline = min(float(output) for *_, output in runs)
        print(f"{'pandas.read_csv':30}{baseline:6.2f} s {runs[0][2]:6.0f} MB")
        for name, covariates in SPECS.items():
            keys = {
                "data": data.name,
                "id": "id",
                "treatment": {"column": "arm", "control": "Placebo"},
                "outcome": {"type": "survival", "column": "days", "event": "died"},
                "covariates": covariates,
            }
            spec.write_text(json.dumps(keys))
            seconds, cpu, peak, _ = min(
                run_python("-m", "nami_cli", "check", str(spec)) for _ in range(3)
            )
            ratio = seconds / baseline
            print(
                f"{name:30}{seconds:6.2f} s {peak:6.0f} MB {ratio:5.2f} x pandas, {cpu:.2f} s CPU"
            )


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    if len(sys.argv) > 2:
        write_trial(Path(sys.argv[2]), size)
    else:
        main(size)
