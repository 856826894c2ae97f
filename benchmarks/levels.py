"""Do nami's tests and intervals hold their level, and do the paper's tables come out again?

    python benchmarks/levels.py FOLDER [--jobs 2] [--trials N] [--saved] [--only DESIGN]

runs or resumes levels.yaml, independent-censoring.yaml and dependent-censoring.yaml of
configs/designs in FOLDER, and prints Markdown. The cells take turns, so a stopped run has trials
of each, which `--saved` reports.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from nami_cli.report import numbers, words
from nami_cli.report.formats.markdown import markdown_table
from nami_cli.report.simulate.document import as_percent, cell_tables
from nami_cli.report.table import Table
from nami_cli.results.simulation import CellResult, Measure, Performance, Simulation
from nami_cli.studies.simulation import run
from nami_cli.studies.simulation.checkpoint import open_checkpoint
from nami_cli.studies.simulation.study import load_study

DESIGNS = Path(__file__).parents[1] / "configs" / "designs"
NOMINAL_SIZE, NOMINAL_COVERAGE = 0.05, 0.95
LARGEST_MEAN_SIZE, SMALLEST_MEAN_COVERAGE, LARGEST_POWER_LOSS = 0.053, 0.945, 0.03
ERRORS_ALLOWED = 3

# Dandl and Hothorn's tables of the Wald tests' size and power, in percent. The values follow
# PAPER_CELLS, as (covariates, rho); they give MI for the first cell only.
PAPER_TRIALS = 10_000
PAPER_CELLS = ((1, 0), (1, 0.9), (15, 0), (15, 0.9), (1, 0.6))
PAPER_SIZE = {
    ("continuous", "mi"): (5.3,),
    ("continuous", "ltm"): (5.8, 5.1, 8.3, 8.4),
    ("continuous", "nami"): (5.7, 5.6, 8.9, 8.7),
    ("binary", "mi"): (4.9,),
    ("binary", "ltm"): (4.9, 5.5, 5.9, 6.1),
    ("binary", "nami"): (4.9, 5.8, 6.1, 6.6),
    ("binary", "ystd"): (4.9, 5.8, 6.0, 7.0),
    ("binary", "tmle"): (4.7, 5.5, 5.3, 4.9),
    ("survival", "mi"): (5.2,),
    ("survival", "ltm"): (5.2, 11.2, 6.7, 11.3),
    ("survival", "nami"): (5.3, 6.0, 6.0, 7.3),
    ("survival", "lrcl"): (4.9, 5.3, 6.4, 7.6),
    ("survival", "ystd"): (5.1, 4.5, 8.5, 8.8),
}
PAPER_POWER = {
    ("continuous", "mi"): (62.4,),
    ("continuous", "ltm"): (62.5, 99.4, 61.0, 99.1, 78.7),
    ("continuous", "nami"): (62.5, 100.0, 61.0, 99.8, 80.1),
    ("binary", "mi"): (58.8,),
    ("binary", "ltm"): (58.9, 93.8, 60.4, 93.2, 71.1),
    ("binary", "nami"): (58.9, 94.4, 60.3, 94.0, 72.4),
    ("binary", "ystd"): (59.1, 94.1, 61.6, 94.2, 71.7),
    ("binary", "tmle"): (58.5, 93.7, 57.9, 91.6, 71.2),
    ("survival", "mi"): (59.5,),
    ("survival", "ltm"): (59.6, 96.0, 58.3, 94.8, 72.2),
    ("survival", "nami"): (60.0, 98.0, 58.7, 97.2, 73.8),
    ("survival", "lrcl"): (57.6, 73.2, 58.5, 76.9, 64.3),
    ("survival", "ystd"): (59.9, 62.9, 65.5, 73.4, 61.2),
}

Verdict = tuple[str, str, bool]  # The target, what was found, and whether that meets it.


def study(name: str, options: argparse.Namespace) -> Simulation:
    study = run.limited(load_study(DESIGNS / f"{name}.yaml"), options.trials)
    with open_checkpoint(options.folder / name, study.provenance.fingerprint) as checkpoint:
        if options.saved:
            cells = [
                replace(cell, trials=min(cell.trials, checkpoint.trials_done(cell.number)))
                for cell in study.cells
            ]
            if not all(cell.trials for cell in cells):
                raise SystemExit(f"{name}: some cells have no saved trials yet")
            study = replace(study, cells=tuple(cells))
        return run.simulate(study, checkpoint, jobs=options.jobs)


def find(cell: CellResult, method: str, interval: str = "wald") -> Performance:
    return next(row for row in cell.results if (row.method, row.interval) == (method, interval))


def known(measure: Measure | None) -> Measure:
    return measure or Measure(math.nan, None)


def nami_rejection(cell: CellResult, test: str) -> Measure:
    if test == "randomisation":
        return known(find(cell, "nami").randomisation_rejection)
    return known(find(cell, "nami", test).rejection)


def design_of(cell: CellResult) -> tuple[str, str, str, str]:
    settings = cell.settings
    copula = settings["generator"] == "copula"
    return (
        settings["outcome"] if copula else settings["generator"].upper(),
        str(settings["covariates"]),
        numbers.plain(settings["rho"]) if copula else numbers.ABSENT,
        numbers.count(cell.trials),
    )


def paper_value(cell: CellResult, method: str) -> float | None:
    settings = cell.settings
    if settings["generator"] != "copula":
        return None
    table = PAPER_POWER if settings["effect"] else PAPER_SIZE
    values = dict(zip(PAPER_CELLS, table[settings["outcome"], method], strict=False))
    value = values.get((settings["covariates"], settings["rho"]))
    return None if value is None else value / 100


def nami_table(title: str, cells: Sequence[CellResult], *, coverage: bool) -> Table:
    rate = "power" if coverage else "size"
    intervals = ("wald", "calibrated")
    header = ["Design", "Covariates", "rho", "Trials"]
    header += [f"{test} {rate}" for test in ("Wald", "Calibrated", "Randomisation")]
    header += ["Wald coverage", "Calibrated coverage"] * coverage
    rows = []
    for cell in cells:
        measures = [nami_rejection(cell, test) for test in (*intervals, "randomisation")]
        if coverage:
            measures += [known(find(cell, "nami", kind).coverage) for kind in intervals]
        failures = max(find(cell, "nami", kind).failures for kind in intervals)
        rows.append((*design_of(cell), *map(as_percent, measures), str(failures)))
    return Table(title=title, header=(*header, "Failed fits"), rows=tuple(rows))


def level_verdicts(
    name: str, cells: Sequence[CellResult], measures: Sequence[Measure], nominal: float
) -> Iterator[Verdict]:
    """A cell is judged by the Monte Carlo error that it would have at the nominal value."""
    size = nominal == NOMINAL_SIZE
    sign, limit = (1, LARGEST_MEAN_SIZE) if size else (-1, SMALLEST_MEAN_COVERAGE)
    errors = [math.sqrt(nominal * (1 - nominal) / cell.trials) for cell in cells]
    mean = Measure(fmean(m.value for m in measures), math.hypot(*errors) / len(cells))
    yield (
        f"{name}: mean at {'most' if size else 'least'} {numbers.percent(limit, 1)}",
        f"{numbers.percent(mean.value, 2)} ({numbers.percent(mean.monte_carlo_error, 2)})",
        sign * (mean.value - limit) <= 0,
    )
    excesses = [sign * (m.value - nominal) / e for m, e in zip(measures, errors, strict=True)]
    worst = excesses.index(max(excesses))
    design, covariates, rho, _ = design_of(cells[worst])
    yield (
        f"{name}: no cell over 3 errors {'above' if size else 'below'} {numbers.percent(nominal)}",
        f"worst {numbers.percent(measures[worst].value, 1)}, {numbers.fixed(excesses[worst], 1)} "
        f"errors ({design}, covariates {covariates}, rho {rho})",
        all(excess <= ERRORS_ALLOWED for excess in excesses),
    )


def verdicts(null: Sequence[CellResult], other: Sequence[CellResult]) -> Iterator[Verdict]:
    for test in ("randomisation", "calibrated"):
        sizes = [nami_rejection(cell, test) for cell in null]
        yield from level_verdicts(f"Size of {test}", null, sizes, NOMINAL_SIZE)
    coverages = [known(find(cell, "nami", "calibrated").coverage) for cell in other]
    yield from level_verdicts("Coverage of calibrated", other, coverages, NOMINAL_COVERAGE)
    for test in ("randomisation", "calibrated"):
        for cell in other:
            if cell.settings["rho"] == 0.6 and (paper := paper_value(cell, "nami")):
                power = nami_rejection(cell, test)
                yield (
                    f"Power of {test}, {cell.settings['outcome']}, rho 0.6: at most 3 points "
                    f"below {numbers.percent(paper, 1)}",
                    as_percent(power),
                    paper - power.value <= LARGEST_POWER_LOSS + 1e-12,
                )


def verdict_table(found: Sequence[Verdict]) -> Table:
    rows = tuple((target, text, "met" if met else "MISSED") for target, text, met in found)
    return Table(title="Targets", header=("Target", "Found", "Verdict"), rows=rows, labels=3)


def beside_paper(cell: CellResult, method: str) -> str:
    row, paper = find(cell, method), paper_value(cell, method)
    if paper is None or row.rejection is None:
        return as_percent(row.rejection)
    ours, fitted = row.rejection.value, cell.trials - row.failures
    pooled = (ours * fitted + paper * PAPER_TRIALS) / (fitted + PAPER_TRIALS)
    error = math.sqrt(pooled * (1 - pooled) * (1 / fitted + 1 / PAPER_TRIALS))
    mark = " †" if abs(ours - paper) > ERRORS_ALLOWED * error else ""
    return f"{as_percent(row.rejection)} / {numbers.fixed(100 * paper, 1)}{mark}"


def paper_table(rate: str, cells: Sequence[CellResult]) -> Table:
    placed = {
        (cell.settings["outcome"], (cell.settings["covariates"], cell.settings["rho"])): cell
        for cell in cells
        if cell.settings["generator"] == "copula"
    }
    columns = [place for place in PAPER_CELLS if ("survival", place) in placed]
    rows = []
    for outcome, method in PAPER_SIZE:
        if not (own := [placed[outcome, place] for place in columns if (outcome, place) in placed]):
            continue
        failures = sum(find(cell, method).failures for cell in own)
        values = (beside_paper(cell, method) for cell in own)
        rows.append((outcome, words.method_name(method), *values, str(failures)))
    return Table(
        title=f"{rate} of the Wald tests in percent: ours (Monte Carlo error) / the paper's",
        header=("Outcome", "Method", *(f"P {p}, rho {rho}" for p, rho in columns), "Failed fits"),
        rows=tuple(rows),
        labels=2,
        notes=(
            "P is the number of covariates. † marks figures more than three Monte Carlo errors "
            f"apart, by the error of their difference; the paper ran {PAPER_TRIALS:,} trials.",
        ),
    )


def by_effect(simulation: Simulation) -> tuple[list[CellResult], list[CellResult]]:
    null = [cell for cell in simulation.cells if cell.settings["effect"] == 0]
    return null, [cell for cell in simulation.cells if cell.settings["effect"] != 0]


def level_tables(simulation: Simulation) -> list[Table]:
    null, other = by_effect(simulation)
    errors = "in percent (Monte Carlo error)"
    return [
        nami_table(f"NAMI with no effect, {errors}", null, coverage=False),
        nami_table(f"NAMI with an effect of 0.5 (survival: -0.5), {errors}", other, coverage=True),
        verdict_table(list(verdicts(null, other))),
        paper_table("Size", null),
        paper_table("Power", other),
    ]


def independent_tables(simulation: Simulation) -> list[Table]:
    null, other = by_effect(simulation)
    lead = "With censoring independent of the covariate:"
    return [paper_table(f"{lead} size", null), paper_table(f"{lead} power", other)]


def dependent_tables(simulation: Simulation) -> list[Table]:
    (cell,) = simulation.cells
    found = []
    for row in cell.results:
        bias = known(row.bias)
        errors = abs(bias.value) / (bias.monte_carlo_error or math.nan)
        modelled = row.assumed_censoring == "dependent"
        found.append(
            (
                f"{words.method_name(row.method)} assuming {row.assumed_censoring} censoring: "
                f"bias {'within' if modelled else 'beyond'} 3 errors of 0",
                f"{numbers.fixed(bias.value)}, {numbers.fixed(errors, 1)} errors",
                errors <= ERRORS_ALLOWED if modelled else errors > ERRORS_ALLOWED,
            )
        )
    return [*cell_tables(cell), verdict_table(found)]


def main() -> None:
    reports = {
        "levels": level_tables,
        "independent-censoring": independent_tables,
        "dependent-censoring": dependent_tables,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the trials are saved")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--trials", type=int, help="stop after this many trials of each cell")
    parser.add_argument("--saved", action="store_true", help="report the saved trials; run none")
    parser.add_argument("--only", choices=reports, help="run one of the designs")
    options = parser.parse_args()
    for name in [options.only] if options.only else reports:
        for table in reports[name](study(name, options)):
            print(markdown_table(table), flush=True)


if __name__ == "__main__":
    main()
