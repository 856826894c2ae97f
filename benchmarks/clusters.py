"""Each tail, and the speed, of edition 3 in cluster trials.

    python benchmarks/clusters.py tails [WORLD...] [--trials 2000] [--seed 1]
    python benchmarks/clusters.py speed

Clusters have 25 patients on the mean. The first covariate predicts within clusters, the second is
a noisy measure of the cluster's own level, and the others are noise that is partly shared.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from process import run_python
from scipy.special import expit, log_ndtr

from nami_cli import analyse

OUTCOMES = {
    "continuous": {"type": "continuous", "column": "y"},
    "binary": {"type": "binary", "column": "event", "event": 1},
    "survival": {"type": "survival", "column": "time", "event": "died"},
    "count": {"type": "count", "column": "count"},
    "lost": {"type": "continuous", "visits": {"columns": ["early", "kept"]}},
}


class World(NamedTuple):
    """`spread` is the coefficient of variation of the sizes. Only a mean can have an `effect`."""

    clusters: int
    outcome: str = "continuous"
    icc: float = 0.05
    spread: float = 0.6
    covariates: int = 4
    effect: float = 0.0
    size: int = 25
    treated: float = 0.5
    design: str = "simple"  # Or `blocks`, `average`, or `paired` for both arms in each cluster.
    with_nami: bool = False

    def spec(self) -> dict[str, Any]:
        keys = {
            "blocks": {"strata": ["stratum"], "design": "permuted_blocks"},
            "average": {"average": "clusters"},
        }
        return {
            "edition": 3,
            "treatment": {"column": "arm", "control": 0, "cluster": "site"}
            | keys.get(self.design, {}),
            "outcome": OUTCOMES[self.outcome],
            "covariates": [f"x{j}" for j in range(self.covariates)],
            "methods": ["unadjusted", "augmented", *["nami"][: self.with_nami]],
            "inference": {"randomisations": 19},
        }

    def trial(self, random: np.random.Generator) -> pd.DataFrame:
        count, shape = self.clusters, max(self.spread, 1e-3) ** -2
        sizes = np.maximum(np.rint(random.gamma(shape, self.size / shape, count)), 2).astype(int)
        site, level = np.repeat(np.arange(count), sizes), random.normal(size=count)
        patients = len(site)
        stratum = np.argsort(np.argsort(level + random.normal(size=count))) // 4
        arms = random.permutation(count) < self.treated * count
        if self.design == "blocks":
            arms[np.lexsort((random.random(count), stratum))] = np.arange(count) % 2
        arm = np.arange(patients) % 2 if self.design == "paired" else 1 * arms[site]
        x = random.normal(size=(self.covariates, patients))
        x[1] = (level + random.normal(size=count))[site]
        x[2:] += 0.5 * random.normal(size=(self.covariates - 2, count))[:, site]
        own = 0.5 * x[0] + np.sqrt(0.75) * random.normal(size=patients)
        if self.design == "paired":  # The effect varies between clusters too.
            own += 0.3 * (arm - 0.5) * random.normal(size=count)[site]
        score = np.sqrt(self.icc) * level[site] + np.sqrt(1 - self.icc) * own
        time, end = -log_ndtr(-score), random.uniform(0.2, 1.5, patients)
        early = score + 0.7 * random.normal(size=patients)
        leaves = random.random(patients) < expit(-1.5 + early * (1 - arm))
        return pd.DataFrame(
            {"site": site, "arm": arm, "stratum": stratum[site], "y": score + self.effect * arm}
            | {"event": 1 * (score > 0.9), "count": random.poisson(np.exp(0.7 * score))}
            | {"time": np.minimum(time, end), "died": 1 * (time <= end), "early": early}
            | {"kept": np.where(leaves, np.nan, score + self.effect * arm)}
            | {f"x{j}": values for j, values in enumerate(x)}
        )


WORLDS = {
    "ten": World(10, icc=0.1),
    "twenty": World(20, effect=0.4, with_nami=True),
    "twenty_binary": World(20, "binary", with_nami=True),
    "very_unequal": World(24, spread=1.2),
    "three_to_one": World(24, treated=0.75, icc=0.2),
    "survival": World(24, "survival"),
    "count": World(24, "count"),
    "lost": World(24, "lost", effect=0.4),
    "many_covariates": World(40, covariates=20),
    "eighty": World(80, covariates=20, size=10),
    "blocks": World(24, icc=0.2, design="blocks"),
    "average": World(20, spread=1.0, design="average"),
    "paired": World(16, icc=0.3, design="paired", effect=0.4),
    "eyes": World(60, "survival", icc=0.5, spread=0, size=2, design="paired"),
}


def tails(names: list[str], trials: int, seed: int) -> None:
    for name in names or WORLDS:
        world, random = WORLDS[name], np.random.default_rng(seed)
        found = np.array(
            [
                [row.extended for row in analyse(world.spec(), world.trial(random)).results]
                for _ in range(trials)
            ],
            dtype=float,
        )
        for method, rows in zip(world.spec()["methods"], found.swapaxes(0, 1), strict=True):
            estimate, low, high = rows.T - world.effect
            print(
                f"{name}, {method}: low {np.mean(high < 0):.1%}, high {np.mean(low > 0):.1%}, "
                f"failed {np.isnan(low).mean():.1%}, sd {np.nanstd(estimate):.4f}",
                flush=True,
            )


def speed() -> None:
    for outcome, with_nami in (("continuous", False), ("continuous", True), ("survival", False)):
        world = World(2000, outcome, size=100, covariates=20, with_nami=with_nami)
        spec = {key: value for key, value in world.spec().items() if key != "inference"}
        with tempfile.TemporaryDirectory() as name:
            folder, frame = Path(name), world.trial(np.random.default_rng(1))
            frame.to_csv(folder / "trial.csv", index=False, float_format="%.7g")
            (folder / "spec.yaml").write_text(json.dumps(spec | {"data": "trial.csv"}))
            run = run_python("-m", "nami_cli", "fit", folder / "spec.yaml", "--format", "json")
        print(
            f"{len(frame):,} patients, {outcome}, {', '.join(spec['methods'])}: "
            f"{run.cpu_seconds:.1f} s of CPU, {run.megabytes:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["tails", "speed"])
    parser.add_argument("worlds", nargs="*")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if given.job == "tails":
        tails(given.worlds, given.trials, given.seed)
    else:
        speed()
