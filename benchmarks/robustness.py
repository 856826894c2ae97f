"""How often NAMI's fit converges on awkward random trials, and whether it finds the maximum.

    python benchmarks/robustness.py [--trials 5000] [--first 0] [--jobs 2] [--redundant]

Every 25th trial is also climbed by scipy's L-BFGS-B, from two other starts.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from random_trials import random_trial, redundant_trial
from scipy.optimize import minimize

from nami_cli.arrays import Floats
from nami_cli.errors import ConvergenceError, EstimationError
from nami_cli.methods.nami.joint import fit_joint
from nami_cli.model.fit import Fit
from nami_cli.model.start import start_joint
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.trial import Trial

CHECK_EVERY = 25
HIGHER = 1e-4  # A gain in log-likelihood that counts.


def rival_maximum(fit: Fit, rng: np.random.Generator) -> float:
    """The correlations are those of a unit triangular matrix's rows, so they need no constraint."""
    likelihood, layout = fit.likelihood, fit.likelihood.layout
    split = layout.marginal
    margins = start_joint(likelihood, {})[:split]
    # Each parameter in its own standard errors, roughly: L-BFGS-B is not invariant to scale.
    unit = 1 / np.sqrt(np.maximum(np.abs(fit.hessian.diagonal()), 1))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        free = scaled * unit
        rows = np.eye(layout.variables)
        rows[layout.pairs] = free[split:]
        length = np.linalg.norm(rows, axis=1, keepdims=True)
        rows /= length
        point = likelihood.evaluate(np.r_[free[:split], (rows @ rows.T)[layout.pairs]], None, False)
        if not np.isfinite(point.value):
            return 1e3 - 10 * abs(fit.point.value) * np.sign(fit.point.value), np.zeros_like(free)
        pull = (layout.correlation(point.gradient) - np.eye(layout.variables)) @ rows
        pull = (pull - rows * (pull * rows).sum(axis=1, keepdims=True)) / length
        return -point.value, -np.r_[point.gradient[:split], pull[layout.pairs]] * unit

    best = -np.inf
    for spread in (0.0, 0.5):
        start = np.r_[
            margins * rng.uniform(0.7, 1.3, split), rng.normal(0, spread, layout.size - split)
        ]
        bounds = [(low + 1e-9, None) for low in layout.bounds]
        found = minimize(loss, start / unit, jac=True, bounds=bounds, options={"maxfun": 400})
        best = max(best, -found.fun)
    return best


def attempt(generate: Callable[[int], Trial], seed: int) -> tuple[str, str, float | None]:
    """What came of the trial, any detail, and how much higher the rival climbed."""
    try:
        estimate = fit_joint(generate(seed))
    except ConvergenceError as error:
        return "did not converge, and said so", error.message, None
    except EstimationError as error:
        return "cannot be estimated", error.message, None
    gain = None
    if seed % CHECK_EVERY == 0:
        gain = rival_maximum(estimate.fit, np.random.default_rng(seed)) - estimate.fit.point.value
    return "converged", " ".join(sorted({notice.code for notice in estimate.warnings})), gain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--redundant", action="store_true", help="covariates determine one another")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.trials)
    counts: Counter[str] = Counter()
    warned: Counter[str] = Counter()
    gains = []
    task = partial(attempt, redundant_trial if options.redundant else random_trial)
    found = track(run_tasks(task, seeds, jobs=options.jobs), len(seeds), "Fitting")
    for seed, (ending, detail, gain) in zip(seeds, found, strict=True):
        counts[ending] += 1
        if ending == "converged":
            warned.update(detail.split())
        else:
            print(f"seed {seed}: {ending}: {detail}", flush=True)
        if gain is not None:
            gains.append(gain)
            if gain > HIGHER:
                print(f"seed {seed}: L-BFGS-B climbed {gain:.4f} higher [{detail}]", flush=True)
    print(*(f"{count} {ending}" for ending, count in counts.items()), sep="\n")
    estimable = len(seeds) - counts["cannot be estimated"]
    print(f"{counts['converged'] / estimable:.2%} of the estimable converged")
    print(f"warnings among them: {dict(warned)}")
    print(
        f"of {len(gains)} checked, L-BFGS-B ended higher on {sum(g > HIGHER for g in gains)} "
        f"and within 0.01 on {sum(abs(g) < 0.01 for g in gains)}"
    )


if __name__ == "__main__":
    main()
