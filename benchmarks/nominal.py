"""Does adjusting for sites keep the marginal effect and the level? 150 patients a trial.

    python benchmarks/nominal.py [--trials 1000] [--jobs 2]

`share` is the part of the latent outcome's variance that lies between sites. Prints Markdown.
"""

import argparse
from functools import partial

import numpy as np
from random_trials import trial_of
from scipy.special import logit, ndtr, ndtri

from nami_cli.analysis import estimate_under
from nami_cli.data.trial import Column
from nami_cli.report.markdown import markdown_table
from nami_cli.report.table import Table
from nami_cli.runtime.parallel import run_tasks
from nami_cli.spec import load_spec

PATIENTS = 150
# Outcome, sites, share, effect.
CELLS = [
    (outcome, *rest)
    for outcome in ("continuous", "binary", "survival")
    for rest in ((30, 0.0, 0.0), (30, 0.4, 0.0), (30, 0.4, 0.7), (3, 0.4, 0.7))
]
SPEC = load_spec(
    {
        "treatment": {"column": "arm", "control": "arm 0"},
        "outcome": {"type": "continuous", "column": "y"},  # The trial's own outcome is used.
        "methods": ["mi", "nami"],
        "inference": {"randomisations": 499},
    }
)


def one_trial(cell: tuple[str, int, float, float], seed: int) -> list[float]:
    kind, sites, share, effect = cell
    rng = np.random.default_rng(seed)
    arm, site = rng.integers(2, size=PATIENTS), rng.integers(sites, size=PATIENTS)
    means = rng.normal(size=sites)
    means = np.sqrt(share) * (means - means.mean()) / means.std()
    raw = means[site] + np.sqrt(1 - share) * rng.normal(size=PATIENTS)
    # Through the mixture's own distribution function, so that the margin is exactly the model's.
    uniform = ndtr((raw[:, None] - means) / np.sqrt(1 - share)).mean(axis=1)
    if kind == "binary":
        y = (logit(uniform) + effect * arm > 0.5).astype(float)
        outcome = Column(name="y", type=kind, lower=y, upper=y, levels=("0", "1"), link="logit")
    elif kind == "survival":
        y = -np.log1p(-uniform) * np.exp(-effect * arm)
        seen = {"lower": np.minimum(y, 1), "upper": np.where(y < 1, y, np.inf)}
        outcome = Column(name="y", type=kind, **seen, link="cloglog", basis="linear", scale="log")
    else:
        y = ndtri(uniform) + effect * arm
        outcome = Column(name="y", type=kind, lower=y, upper=y, basis="linear")
    level, names = site.astype(float), tuple(map(str, range(sites)))
    nominal = Column(name="site", type="nominal", lower=level, upper=level, levels=names)
    found = estimate_under(SPEC, trial_of(outcome, [nominal], arm), ["wald", "calibrated"])
    mi, _, wald, calibrated = found
    if not all(row.converged for row in found):
        return [np.nan] * 5
    covered = [row.conf_low < effect < row.conf_high for row in (wald, calibrated)]
    return [mi.estimate, wald.estimate, *covered, wald.p_randomisation <= 0.05]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    rows = []
    for number, cell in enumerate(CELLS):
        seeds = range(number * options.trials, (number + 1) * options.trials)
        found = np.array(list(run_tasks(partial(one_trial, cell), seeds, jobs=options.jobs)), float)
        means, spreads = np.nanmean(found, axis=0), np.nanstd(found, axis=0)
        estimates = (f"{means[method]:.3f} ({spreads[method]:.3f})" for method in (0, 1))
        rates = (f"{100 * rate:.1f}" for rate in means[2:])
        rows.append((*map(str, cell), *estimates, *rates, str(np.isnan(found[:, 0]).sum())))
    header = ("Outcome", "Sites", "Share", "Effect", "MI mean (SD)", "NAMI mean (SD)")
    header += ("Wald covers", "Calibrated covers", "Randomisation rejects", "Failed")
    print(markdown_table(Table(title="Nominal covariates", header=header, rows=tuple(rows))))


if __name__ == "__main__":
    main()
