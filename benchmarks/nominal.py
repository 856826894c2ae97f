"""Does adjusting for sites keep the marginal effect and the level? Prints Markdown.

    python benchmarks/nominal.py [--trials 1000] [--jobs 2] [--from-row 1]

`share` is the part of the latent outcome's variance that lies between sites.
"""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr, ndtri

from nami_cli.analysis.loading import load
from nami_cli.analysis.method_run import run_method
from nami_cli.report.formats.markdown import markdown_table
from nami_cli.report.table import Table
from nami_cli.runtime.parallel import run_tasks


class Cell(NamedTuple):
    """Censoring is `fixed` at one time, `random`, or early `by site and arm`."""

    outcome: str
    sites: int
    share: float
    effect: float
    censoring: str = "fixed"
    patients: int = 150


CELLS = [
    *(
        Cell(outcome, *rest)
        for outcome in ("continuous", "binary", "survival")
        for rest in ((30, 0.0, 0.0), (30, 0.4, 0.0), (30, 0.4, 0.7), (3, 0.4, 0.7))
    ),
    Cell("survival", 8, 0.0, 0.0, "random", 400),
    Cell("survival", 8, 0.4, 0.7, "random", 400),
    Cell("survival", 3, 0.4, 0.0, "by site and arm", 400),
    Cell("survival", 8, 0.4, 0.7, "by site and arm", 400),
    Cell("survival", 40, 0.4, 0.0, "random", 400),
    Cell("survival", 40, 0.4, 0.0, "by site and arm", 400),
]
OUTCOME_KEYS = {"binary": {"event": 1}, "survival": {"event": "seen", "basis": "linear"}}


def make_frame(cell: Cell, rng: np.random.Generator) -> pd.DataFrame:
    arm, site = rng.integers(2, size=cell.patients), rng.integers(cell.sites, size=cell.patients)
    means = rng.normal(size=cell.sites)
    means = np.sqrt(cell.share) * (means - means.mean()) / means.std()
    raw = means[site] + np.sqrt(1 - cell.share) * rng.normal(size=cell.patients)
    # Through the mixture's own distribution function, so that the margin is exactly the model's.
    uniform = ndtr((raw[:, None] - means) / np.sqrt(1 - cell.share)).mean(axis=1)
    frame = pd.DataFrame({"arm": arm, "site": site})
    if cell.outcome == "binary":
        return frame.assign(y=1 * (logit(uniform) + cell.effect * arm > 0.5))
    if cell.outcome == "continuous":
        return frame.assign(y=ndtri(uniform) + cell.effect * arm)
    time, end = -np.log1p(-uniform) * np.exp(-cell.effect * arm), np.ones(cell.patients)
    if cell.censoring != "fixed":
        early = (means[site] > 0) == arm
        end = rng.exponential(
            np.where(rng.permutation(early) if cell.censoring == "random" else early, 0.5, 4)
        )
    return frame.assign(y=np.minimum(time, end), seen=1 * (time < end))


def one_trial(cell: Cell, seed: int) -> list[float]:
    keys = {
        "treatment": {"column": "arm", "control": 0},
        "outcome": {"type": cell.outcome, "column": "y", **OUTCOME_KEYS.get(cell.outcome, {})},
        "covariates": [{"column": "site", "type": "nominal"}],
        "inference": {"randomisations": 499},
    }
    spec, trial, _ = load(keys, make_frame(cell, np.random.default_rng(seed)))
    (mi,) = next(run_method("mi", spec, trial, ["wald"], randomisation=False)).effects
    runs = list(run_method("nami", spec, trial, ["wald", "calibrated"]))
    wald, calibrated = (run.effects[0] for run in runs)
    if not all(row.converged for row in (mi, wald, calibrated)):
        return [np.nan] * 6
    covered = [row.conf_low < cell.effect < row.conf_high for row in (wald, calibrated)]
    warned = any(warning.code == "loss_by_level" for warning in runs[0].warnings)
    return [mi.estimate, wald.estimate, *covered, wald.p_randomisation <= 0.05, warned]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--from-row", type=int, default=1)
    options = parser.parse_args()
    rows = []
    for number, cell in list(enumerate(CELLS))[options.from_row - 1 :]:
        seeds = range(number * options.trials, (number + 1) * options.trials)
        found = np.array(list(run_tasks(partial(one_trial, cell), seeds, jobs=options.jobs)), float)
        means, spreads = np.nanmean(found, axis=0), np.nanstd(found, axis=0)
        estimates = (f"{means[method]:.3f} ({spreads[method]:.3f})" for method in (0, 1))
        rates = (f"{100 * rate:.1f}" for rate in means[2:])
        rows.append((*map(str, cell), *estimates, *rates, str(np.isnan(found[:, 0]).sum())))
    header = (*map(str.capitalize, Cell._fields), "MI mean (SD)", "NAMI mean (SD)", "Wald covers")
    header += ("Calibrated covers", "Randomisation rejects", "Warns", "Failed")
    print(markdown_table(Table(title="Nominal covariates", header=header, rows=tuple(rows))))


if __name__ == "__main__":
    main()
