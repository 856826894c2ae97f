"""Time a plan's descriptive tables, in CPU seconds: beside R's cards, and as the rows grow.

The data are made, with the sizes of the CDISC pilot study. ADSL and ADAE replace them in the
comparison, which needs Rscript with cards. Run: python benchmarks/tables.py [ADSL ADAE]
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from process import run_python

PATIENTS, EVENTS, CLASSES, TERMS = 254, 1191, 23, 242
PARAMETERS, VISITS = 25, 10
ROWS = (10_000, 100_000, 1_000_000)
REPEATS = 5
HARMS = {
    "join": {"path": "adsl.csv", "by": "USUBJID"},
    "population": {"SAFFL": "Y"},
    "treatment": {"column": "TRT01A", "control": "Placebo"},
    "data": "adae.csv",
    "where": {"TRTEMFL": "Y"},
    "events": ["AEBODSYS", "AEDECOD"],
}
COMPARED = {"test": True, "difference": True}
GRADED = {"worst": {"column": "AESEV", "levels": ["MILD", "MODERATE", "SEVERE"]}}
LABORATORY = {key: HARMS[key] for key in ("join", "population", "treatment")} | {
    "data": "adlb.csv",
    "by": ["PARAM", "AVISIT"],
    "variables": ["AVAL", "CHG"],
}
# Both sides read the same two files, and count the patients and the events of every term.
CARDS = """
suppressMessages(library(cards))
table <- function() {
  adsl <- subset(read.csv("adsl.csv"), SAFFL == "Y")
  adae <- subset(read.csv("adae.csv"), TRTEMFL == "Y")
  adae <- merge(adae[c("USUBJID", "AEBODSYS", "AEDECOD")], adsl[c("USUBJID", "TRT01A")])
  list(
    ard_stack_hierarchical(adae, c(AEBODSYS, AEDECOD), by = TRT01A, id = USUBJID,
                           denominator = adsl, over_variables = TRUE),
    ard_stack_hierarchical_count(adae, c(AEBODSYS, AEDECOD), by = TRT01A, over_variables = TRUE))
}
times <- replicate(repeats, sum(system.time(found <<- table())[1:2]))
total <- function(ard) sum(unlist(subset(ard, stat_name == "n" & variable == "AEDECOD")$stat))
cat(min(times), total(found[[1]]), total(found[[2]]), format(packageVersion("cards")))
"""


def write_trial(folder: Path, rows: int, *, laboratory: bool = False) -> None:
    """Patients grow in step with the rows, and terms more slowly, as a dictionary's do."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    def named(start: str, numbers: "np.ndarray") -> pa.Array:
        names = [f"{start}{number}" for number in range(numbers.max() + 1)]
        return pa.array(names).take(numbers)

    def write(name: str, **columns: object) -> None:
        csv.write_csv(pa.table(columns), folder / name)

    rng = np.random.default_rng(1)
    patients = rows // (PARAMETERS * VISITS) if laboratory else rows * PATIENTS // EVENTS
    write(
        "adsl.csv",
        USUBJID=named("01-701-", np.arange(patients)),
        TRT01A=np.resize(["Placebo", "Low dose", "High dose"], patients),
        SAFFL=["Y"] * patients,
    )
    if laboratory:
        patient, parameter, visit = np.indices((patients, PARAMETERS, VISITS)).reshape(3, -1)
        values = {name: rng.normal(50, 10, rows).round(1) for name in ("AVAL", "CHG")}
        names = {"PARAM": named("Parameter ", parameter), "AVISIT": named("Week ", visit)}
        write("adlb.csv", USUBJID=named("01-701-", patient), **names, **values)
        return
    shares = 1 / np.arange(1, round(TERMS * (rows / EVENTS) ** 0.45) + 1)
    term = rng.choice(len(shares), rows, p=shares / shares.sum())
    write(
        "adae.csv",
        USUBJID=named("01-701-", rng.integers(0, patients, rows)),
        AEBODSYS=named("System organ class ", term % CLASSES),
        AEDECOD=named("Preferred term ", term),
        AESEV=rng.choice(["MILD", "MODERATE", "SEVERE"], rows),
        TRTEMFL=np.where(rng.random(rows) < 0.95, "Y", "N"),
    )


def copy_as_text(source: Path, target: Path) -> None:
    import pandas as pd

    readers = {
        ".xpt": lambda path: pd.read_sas(path, encoding="utf-8"),
        ".parquet": pd.read_parquet,
    }
    readers.get(source.suffix.lower(), pd.read_csv)(source).to_csv(target, index=False)


def write_plan(folder: Path, table: dict) -> Path:
    (folder / "plan.yaml").write_text(json.dumps({"tables": {"table": table}}))
    return folder / "plan.yaml"


def time_calls(plan: str, repeats: int) -> None:
    """Print the least time of a call after the first, and the counts of the innermost terms."""
    import nami_cli

    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        rows = nami_cli.plan(plan).tables["table"].rows
        times.append(time.process_time() - start)
    inner = [row for row in rows if len(getattr(row, "terms", ())) == 2 and row.level is None]
    print(min(times[1:]), sum(row.count for row in inner), sum(row.events for row in inner))


def beside_cards(folder: Path) -> None:
    found = {}
    for name, table in (("nami", HARMS), ("with differences and p-values", HARMS | COMPARED)):
        output = run_python(__file__, "--time", write_plan(folder, table), REPEATS).output
        found[name], *counts = output.split()
    whole = run_python("-m", "nami_cli", "plan", write_plan(folder, HARMS), "--format", "json")
    print("\n".join(f"{name}: {float(seconds):.3f}" for name, seconds in found.items()))
    print(f"the whole command: {whole.cpu_seconds:.2f}")
    if not shutil.which("Rscript"):
        print("cards: Rscript was not found")
        return
    script = f"repeats <- {REPEATS}\n{CARDS}"
    output = subprocess.check_output(["Rscript", "-"], input=script, cwd=folder, text=True)
    seconds, *theirs, version = output.split()
    ratios = " and ".join(f"{float(seconds) / float(own):.0f}" for own in found.values())
    print(f"cards {version}: {float(seconds):.2f}, or {ratios} times as long")
    print(f"the counts {'agree' if theirs == counts else f'differ: {counts}, {theirs}'}")


def as_rows_grow(folder: Path) -> None:
    print("\n| Table | Rows | Call | Whole command | Peak, MB |\n|---|--:|--:|--:|--:|")
    for name, table in (("Events", HARMS | GRADED | COMPARED), ("Laboratory values", LABORATORY)):
        for rows in ROWS:
            # In a process of its own, as a child's peak memory starts from its parent's.
            run_python(__file__, "--write", folder, rows, int(table is LABORATORY))
            plan = write_plan(folder, table)
            call = float(run_python(__file__, "--time", plan, 2).output.split()[0])
            whole = run_python("-m", "nami_cli", "plan", plan, "--format", "json")
            cost = f"{call:.2f} | {whole.cpu_seconds:.1f} | {whole.megabytes:.0f}"
            print(f"| {name} | {rows:,} | {cost} |")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--time", plan, repeats]:
            time_calls(plan, int(repeats))
        case ["--write", place, rows, laboratory]:
            write_trial(Path(place), int(rows), laboratory=laboratory == "1")
        case ["--copy", source, target]:
            copy_as_text(Path(source), Path(target))
        case files:
            with tempfile.TemporaryDirectory() as place:
                run_python(__file__, "--write", place, EVENTS, 0)
                for source, name in zip(files, ("adsl.csv", "adae.csv"), strict=False):
                    run_python(__file__, "--copy", source, Path(place, name))
                beside_cards(Path(place))
                as_rows_grow(Path(place))
