"""`mixed` and `mmrm` beside R on simulated trials, and `mixed`'s scaling and levels. POSIX only.

    python benchmarks/mixed_models.py [lmerTest | lme4 | mmrm | scaling | levels ...]

A time is the least CPU time of a few fits on one thread, each with the effect's standard error and
degrees of freedom. R has its default optimisers. Without R and the package, only nami is timed.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from process import run_python
from scipy.special import expit
from speed import is_installed

from nami_cli.analysis import estimate_under
from nami_cli.analysis.loading import load
from nami_cli.analysis.method_run import run_method
from nami_cli.analysis.notices import narrow_interval
from nami_cli.runtime.threads import one_blas_thread

REPEATS, SITE = 3, {"column": "site", "type": "nominal"}
STRUCTURES = {"unstructured": "us", "toeplitz": "toep", "ar1": "ar1", "compound_symmetry": "cs"}
STRUCTURES |= {f"{name}_heterogeneous": f"{r}h" for name, r in list(STRUCTURES.items())[1:]}
OUTCOMES = {
    "lmerTest": {"type": "continuous", "column": "y"},
    "lme4": {"type": "binary", "column": "cured", "event": 1},
}
CALLS = {
    "lmerTest": "coef(summary(lmer(y ~ arm + x1 + x2 + site + (1 | ward), d)))[2, 1]",
    "lme4": "coef(summary(glmer(cured ~ arm + x1 + x2 + site + (1 | ward), d, binomial, "
    "nAGQ = 25)))[2, 1]",
    "mmrm": "fit <- mmrm(y ~ visit * (arm + x1) + site + {}(visit | id), d)\n"
    "df_1d(fit, 1 * names(coef(fit)) %in% c('arm', paste0('visit', nlevels(d$visit), ':arm')))$est",
}
PROGRAM = """
suppressPackageStartupMessages(library({package}))
d <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
if (!is.null(d$visit)) d <- transform(d, visit = factor(visit), id = factor(id))
for (call in list({calls})) {{
  seconds <- Inf
  for (i in 1:{repeats}) seconds <- min(seconds, sum(system.time(estimate <- call())[1:2]))
  cat(seconds, format(estimate, digits = 12), "\\n")
}}
"""


def wards(patients: int, clusters: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    ward, (x1, x2, noise) = rng.integers(clusters, size=patients), rng.normal(size=(3, patients))
    signal = 0.3 * (ward % 2) + 0.5 * x1 + 0.5 * rng.normal(size=clusters)[ward]
    return pd.DataFrame(
        {"ward": ward, "arm": ward % 2, "x1": x1, "x2": x2, "y": signal + noise}
        | {"site": rng.choice(list("pqrs"), patients)}
        | {"cured": 1 * (rng.random(patients) < expit(signal - 1))}
    )


def visits(patients: int, count: int) -> pd.DataFrame:
    """At each visit, 6% leave and 3% are absent."""
    rng, steps = np.random.default_rng(1), np.arange(count + 1)
    latent = rng.multivariate_normal(
        0 * steps, 0.3 + 0.7 ** (1 + abs(steps - steps[:, None])), patients
    )
    seen = np.cumprod(rng.random((patients, count)) > 0.06, axis=1) > 0
    who, visit = np.nonzero(seen & (rng.random(seen.shape) > 0.03))
    y = latent[who, visit + 1] * (1 + visit / 10) + 0.1 * visit * (who % 2)
    return pd.DataFrame(
        {"id": who, "visit": visit + 1, "arm": who % 2, "x1": latent[who, 0], "y": y}
        | {"site": rng.choice(list("pqrs"), patients)[who]}
    )


def mixed_spec(package: str) -> dict:
    treatment = {"column": "arm", "control": 0, "cluster": "ward"}
    keys = {"outcome": OUTCOMES[package], "covariates": ["x1", "x2", SITE], "methods": ["mixed"]}
    return {"treatment": treatment, **keys}


def mmrm_spec(structure: str) -> dict:
    outcome = {"type": "continuous", "column": "y", "visits": {"column": "visit"}}
    keys = {"id": "id", "treatment": {"column": "arm", "control": 0}, "covariates": ["x1", SITE]}
    return keys | {
        "outcome": outcome,
        "methods": ["mmrm"],
        "options": {"mmrm": {"covariance": structure}},
    }


def saved(folder: Path, keys: dict) -> Path:
    (folder / "spec.yaml").write_text(json.dumps({"edition": 3, "data": "t.csv"} | keys), "utf-8")
    return folder / "spec.yaml"


def fit_of(path: Path):
    spec, trial, _ = load(path)
    return lambda: estimate_under(spec, trial, [spec.inference.interval])[0]


def seconds(fit) -> float:
    """Quick fits are repeated for half a second, as long as R's few take at the least."""
    times: list[float] = []
    while len(times) < REPEATS or sum(times) < 0.5:
        times.append(timeit.timeit(fit, timer=time.process_time, number=1))
    return min(times)


def in_r(package: str, calls: list[str], data: Path) -> np.ndarray:
    """Each call's seconds and estimate."""
    if not is_installed([package]):
        return np.full((len(calls), 2), np.nan)
    functions = ", ".join(f"function() {{ {call} }}" for call in calls)
    program = PROGRAM.format(package=package, calls=functions, repeats=REPEATS)
    command = ["Rscript", "-", str(data)]
    done = subprocess.run(command, input=program, text=True, stdout=subprocess.PIPE, check=True)
    return np.array(done.stdout.split(), float).reshape(-1, 2)


def compare(package: str, folder: Path) -> None:
    print(f"\n| Trial | Model | {package} | nami | Ratio | Gap in standard errors |")
    print("|---|---|--:|--:|--:|--:|")
    if package == "mmrm":
        trials = {f"{n:,} patients, {k} visits": visits(n, k) for n, k in ((200, 4), (1000, 6))}
        models = {s: (mmrm_spec(s), CALLS["mmrm"].format(r)) for s, r in STRUCTURES.items()}
    else:
        trials = {f"{n:,} patients, {k} clusters": wards(n, k) for n, k in ((600, 30), (5000, 100))}
        models = {OUTCOMES[package]["type"]: (mixed_spec(package), CALLS[package])}
    for trial, frame in trials.items():
        frame.to_csv(folder / "t.csv", index=False)
        of_r = in_r(package, [call for _, call in models.values()], folder / "t.csv")
        for (model, (keys, _)), (theirs, estimate) in zip(models.items(), of_r, strict=True):
            fit = fit_of(saved(folder, keys))
            row, own = fit(), seconds(fit)
            gap = abs(row.estimate - estimate) / row.std_error
            line = (
                f"| {trial} | {model} | {theirs:.2f} | {own:.4f} | {theirs / own:.0f} | {gap:.0e} |"
            )
            print(line.replace(" nan ", " - "), flush=True)


def scaling(folder: Path) -> None:
    print("\n| Patients | Clusters | Outcome | Fit, s | Fit, MB | `nami fit`, s | `nami fit`, MB |")
    print("|--:|--:|---|--:|--:|--:|--:|")
    for clusters in (20, 200, 2000):
        wards(100 * clusters, clusters).to_csv(folder / "t.csv", index=False)
        for package, outcome in OUTCOMES.items():
            fit = fit_of(path := saved(folder, mixed_spec(package)))
            own, command = seconds(fit), run_python("-m", "nami_cli", "fit", path)
            tracemalloc.start()
            fit()
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(
                f"| {100 * clusters:,} | {clusters:,} | {outcome['type']} | {own:.3f} | {peak:.1f} "
                f"| {command.cpu_seconds:.1f} | {command.megabytes:.0f} |",
                flush=True,
            )


def levels(folder: Path, trials: int = 1000) -> None:
    """The model is true, with no effect. The clusters' sizes vary from 5 to 35."""
    print("\n| Outcome | Interval | Clusters | Low, % | High, % | Variance 0, % | Warned, % |")
    print("|---|---|--:|--:|--:|--:|--:|")
    kinds = [("lmerTest", "satterthwaite"), ("lmerTest", "kenward_roger"), ("lme4", "wald")]
    for (package, interval), clusters in product(kinds, (8, 20, 60)):
        rng, counts = np.random.default_rng(clusters), np.zeros(4)
        ward = np.repeat(np.arange(clusters), np.linspace(5, 35, clusters).astype(int))
        wards(len(ward), clusters).assign(ward=ward, arm=ward % 2).to_csv(folder / "t.csv")
        options = {} if interval == "wald" else {"options": {"mixed": {"df": interval}}}
        spec, trial, _ = load(saved(folder, mixed_spec(package) | options))
        for _ in range(trials):
            shared, x = rng.normal(size=clusters)[ward], trial.covariates[0].lower
            y = 0.5 * x + 0.25 * shared + rng.normal(size=len(ward))
            if interval == "wald":
                y = 1.0 * (rng.random(len(ward)) < expit(0.5 * x + 0.45 * shared - 1))
            own = trial.replace_outcome(trial.outcome.with_values(y))
            run = next(run_method("mixed", spec, own, ["wald"]))
            if run.procedure:
                row, warns = run.effects[0], any(narrow_interval(spec, own, run.procedure.found))
                counts += [
                    row.conf_high < 0,
                    row.conf_low > 0,
                    run.fit.covariance_model.icc == 0,
                    warns,
                ]
        shares = " | ".join(f"{100 * count / trials:.1f}" for count in counts)
        print(f"| {OUTCOMES[package]['type']} | {interval} | {clusters} | {shares} |", flush=True)


def main() -> None:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    others = {"scaling": scaling, "levels": levels}
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        for name in sys.argv[1:] or [*CALLS, *others]:
            others.get(name, partial(compare, name))(Path(folder))


if __name__ == "__main__":
    main()
