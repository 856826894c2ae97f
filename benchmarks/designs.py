"""Each tail of edition 3 with periods, and with matched sets.

    python benchmarks/designs.py [WORLD...] [--trials 2000] [--seed 1]

Every world has an effect. The covariate `x0` predicts the outcome, and any others are noise.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nami_cli.analysis import estimate_under
from nami_cli.analysis.loading import load

Made = tuple[dict[str, Any], pd.DataFrame, float]
METHODS = ["unadjusted", "augmented"]


def made(
    random: np.random.Generator,
    columns: dict[str, Any],
    treatment: dict[str, Any],
    level: Any,
    share: float,
    *,
    risks: tuple[float, float] | None = None,
    covariates: int = 1,
    lost: float = 0.0,
) -> Made:
    """`level` holds this `share` of the variance. With `risks`, they rise by 3 points a period."""
    treated, period = columns["arm"] == 1, columns.get("period", 0)
    x, noise = np.split(random.normal(size=(covariates + 1, len(treated))), [-1])
    score = np.sqrt(share) * level + np.sqrt(1 - share) * (0.6 * x[0] + 0.8 * noise[0])
    y, truth, outcome = score + 0.2 * period + 0.4 * treated, 0.4, {"type": "continuous"}
    if risks:
        y = 1.0 * (score < ndtri(np.where(treated, risks[1], risks[0]) + 0.03 * period))
        truth, outcome = risks[1] - risks[0], {"type": "binary", "event": "1"}
    y[random.random(len(y)) < lost] = np.nan
    named = {f"x{j}": values for j, values in enumerate(x)}
    spec = {
        "edition": 3,
        "treatment": {"column": "arm", "control": 0, **treatment},
        "outcome": {"column": "y", **outcome},
        "covariates": list(named),
        "methods": METHODS,
    }
    return spec, pd.DataFrame({"y": y, **columns, **named}), truth


def periods(
    random: np.random.Generator, sequences: list[list[int]], size: int, share: float, **keys: Any
) -> Made:
    """A cluster for each of the sequences. Where `size` is above 1, the clusters' sizes vary."""
    count, length = np.shape(sequences)
    sizes = 1 + random.negative_binomial(4, 4 / (3 + size), count)
    site, period = np.divmod(np.repeat(np.arange(count * length), np.repeat(sizes, length)), length)
    columns = {"arm": np.array(sequences)[site, period], "site": site, "period": period}
    treatment = {"cluster": "site", "period": "period"}
    return made(random, columns, treatment, random.normal(size=count)[site], share, **keys)


def sets(random: np.random.Generator, strata: list[list[int]], **keys: Any) -> Made:
    stratum = np.repeat(np.arange(len(strata)), list(map(len, strata)))
    columns = {"arm": np.concatenate([random.permutation(each) for each in strata]), "set": stratum}
    treatment = {"strata": ["set"], "design": "permuted_blocks"}
    return made(random, columns, treatment, random.normal(size=len(strata))[stratum], 0.7, **keys)


PAIR, STEPS = [0, 1], np.triu(np.ones((4, 5), dtype=int), 1).tolist()
WORLDS = {
    "binary_wedge": partial(periods, sequences=3 * STEPS, size=12, share=0.08, risks=(0.15, 0.27)),
    "binary_crossover": partial(
        periods, sequences=20 * [[0, 1], [1, 0]], size=1, share=0.7, risks=(0.3, 0.45)
    ),
    "latin_square": partial(
        periods, sequences=6 * [[0, 1, 2], [1, 2, 0], [2, 0, 1]], size=1, share=0.7, covariates=3
    ),
    "pairs": partial(sets, strata=15 * [PAIR], covariates=5),
    "pairs_lost": partial(sets, strata=25 * [PAIR], lost=0.15),
    "pairs_binary": partial(sets, strata=40 * [PAIR], risks=(0.2, 0.35)),
    "triples": partial(sets, strata=12 * [[0, 1, 2]], covariates=3),
    "mixed_sizes": partial(sets, strata=6 * [PAIR] + 3 * [2 * PAIR] + [5 * PAIR]),
}


def tails(name: str, trials: int, seed: int) -> None:
    random, found = np.random.default_rng(seed), []
    for _ in range(trials):
        spec, frame, truth = WORLDS[name](random)
        rows = estimate_under(*load(spec, frame)[:2], ["score"])
        found.append([row.extended for row in rows if row.arm == "1"])
    for method, own in zip(METHODS, np.array(found, dtype=float).swapaxes(0, 1), strict=True):
        estimate, low, high = own.T
        print(
            f"{name}, {method}: low {np.mean(high < truth):.1%}, high {np.mean(low > truth):.1%}, "
            f"failed {np.isnan(low).mean():.1%}, sd {np.nanstd(estimate):.4f}, "
            f"width {np.nanmean(high - low):.3f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    for world in given.worlds or WORLDS:
        tails(world, given.trials, given.seed)
