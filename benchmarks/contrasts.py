"""The tails of edition 3's pairs and trend, in null trials of four arms of 20 and five covariates.

python benchmarks/contrasts.py [TRIALS] [SEED]
"""

import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit

from nami_cli.analysis.loading import load
from nami_cli.contrasts import of_pairs, trend
from nami_cli.inference.intervals import IntervalRequest, choose_procedure
from nami_cli.methods import fit_by
from nami_cli.runtime.threads import one_blas_thread

ARMS, PATIENTS, SLOPES = "abcd", 80, np.array([0.6, 0.4, 0.3, 0.0, 0.0])
NAMES = [f"x{index}" for index in range(len(SLOPES))]
CONTRASTS = np.vstack(
    [trend(np.array([0.0, 1, 2, 4]), np.ones(4)), of_pairs(combinations(range(4), 2), 4)]
)
CASES = [
    ({"type": "continuous"}, "mean_difference"),
    ({"type": "binary", "event": 1}, "risk_difference"),
    ({"type": "count"}, "rate_ratio"),
]


def draw(kind: str, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x = random.normal(size=(PATIENTS, len(SLOPES)))
    index = x @ SLOPES
    if kind == "continuous":
        return x, index + 0.8 * random.normal(size=PATIENTS)
    if kind == "binary":
        return x, 1.0 * (random.random(PATIENTS) < expit(1.5 * index - 1))
    return x, 1.0 * random.poisson(1.5 * np.exp(0.7 * index) * random.gamma(4, 0.25, PATIENTS))


def measure(outcome: dict, effect: str, trials: int, seed: int) -> str:
    random = np.random.default_rng(seed)
    x, y = draw(outcome["type"], random)
    frame = pd.DataFrame(x, columns=NAMES).assign(arm=np.repeat(list(ARMS), 20), y=y)
    treatment = {"column": "arm", "control": "a"}
    keys = {"treatment": treatment, "outcome": outcome | {"column": "y"}, "effect": effect}
    spec, trial, _ = load({"edition": 3, "covariates": NAMES, **keys}, frame)
    found = []
    for _ in range(trials):
        x, y = draw(outcome["type"], random)
        columns = zip(trial.covariates, x.T, strict=True)
        trial = replace(
            trial,
            visits=(trial.outcome.with_values(y),),
            covariates=tuple(each.with_values(own) for each, own in columns),
        )
        fit = fit_by("augmented", trial, spec)
        request = IntervalRequest("augmented", fit, fit.contrast(CONTRASTS), trial, spec)
        tests = choose_procedure("score", request).tests
        # A limit passes no effect exactly where that side's p-value is under 2.5%.
        found.append([[test.one_sided_p(0.0, side) < 0.025 for test in tests] for side in (-1, 1)])
    tails = 100 * np.mean(found, axis=0)
    return (
        f"{effect:17}trend {tails[0, 0]:.1f} / {tails[1, 0]:.1f}   pairs: mean "
        f"{tails[:, 1:].mean():.1f}, worst {tails[:, 1:].max():.1f}"
    )


def main() -> None:
    trials, seed = (int(each) for each in [*sys.argv[1:], *("2000", "1")[len(sys.argv) - 1 :]])
    with one_blas_thread():
        for outcome, effect in CASES:
            print(measure(outcome, effect, trials, seed), flush=True)


if __name__ == "__main__":
    main()
