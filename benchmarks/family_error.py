"""How often a plan rejects any true null hypothesis, in trials run through `nami plan`'s own code.

    python benchmarks/family_error.py [TRIALS]

Each trial has a control and two doses of 100 patients. A continuous, a binary and a survival
endpoint have latent correlations of 0.5, and each gives a hypothesis for each dose.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from nami_cli.spec.plan import load_analysis_plan
from nami_cli.spec.plan_testing import Multiplicity
from nami_cli.studies.plan.hypotheses import decide, graph_of
from nami_cli.studies.plan.run import run_plan

ARM = np.repeat(["Placebo", "High", "Low"], 100)
MARGIN = 1.3
ENDPOINTS = {
    "score": {
        "outcome": {"type": "continuous", "column": "score"},
        "effect": "mean_difference",
        "methods": ["ancova"],
    },
    "relapse": {"outcome": {"type": "binary", "column": "relapse", "event": 1}},
    "death": {
        "outcome": {"type": "survival", "column": "time", "event": "died"},
        "equivalence": {"upper": MARGIN, "scale": "ratio"},
    },
}
HYPOTHESES = [{"endpoint": name, "arm": arm} for name in ENDPOINTS for arm in ("High", "Low")]
PROCEDURES: dict[str, dict[str, Any]] = {
    "sequence": {},
    "holm": {},
    # Each dose goes through its endpoints, and then passes its weight to the other.
    "graph": {
        "weights": [0.5, 0.5, 0, 0, 0, 0],
        "transitions": np.eye(6)[[2, 3, 4, 5, 1, 0]].tolist(),
    },
}


def draw(rng: np.random.Generator) -> pd.DataFrame:
    """Every hypothesis is on its boundary: no effect, and a hazard ratio at the margin."""
    common = rng.normal(size=len(ARM))
    baseline, score, relapse, death = (common + rng.normal(size=(4, len(ARM)))) / np.sqrt(2)
    times = -log_ndtr(death) / np.where(ARM == "Placebo", 1, MARGIN)
    end = rng.uniform(0.5, 2, len(ARM))
    columns = {"arm": ARM, "baseline": baseline, "score": score, "relapse": 1 * (relapse > 0.3)}
    return pd.DataFrame(columns | {"time": np.minimum(times, end), "died": 1 * (times <= end)})


def main(trials: int) -> None:
    testing = {
        name: Multiplicity.model_validate({"procedure": name, "hypotheses": HYPOTHESES, **keys})
        for name, keys in PROCEDURES.items()
    }
    plan = load_analysis_plan(
        {
            "edition": 3,
            "data": "trial.csv",
            "treatment": {"column": "arm", "control": "Placebo"},
            "covariates": ["baseline"],
            "methods": ["augmented"],
            "better": "lower",
            "endpoints": ENDPOINTS,
        }
    )
    plan = replace(plan, testing=testing["holm"])
    errors, p_values = dict.fromkeys(testing, 0), []
    with tempfile.TemporaryDirectory() as folder:
        for number in range(trials):
            draw(np.random.default_rng([1, number])).to_csv(Path(folder, "trial.csv"), index=False)
            tested = run_plan(plan, Path(folder, "plan.yaml")).result.hypotheses
            p_values.append([each.p_value for each in tested])
            for name, own in testing.items():
                errors[name] += any(each.rejected for each in decide(tested, graph_of(own)))
    rejected = np.array(p_values, dtype=float) <= 0.025
    noise = np.sqrt(0.025 * 0.975 / trials)
    print(f"{trials} trials; a rate of 2.5% has a Monte Carlo error of {noise:.2%}")
    print(f"Hypotheses without a p-value: {sum(row.count(None) for row in p_values)}")
    print("Each hypothesis alone:", ", ".join(f"{rate:.2%}" for rate in rejected.mean(axis=0)))
    print(f"Any, with no adjustment: {rejected.any(axis=1).mean():.2%}")
    for name, count in errors.items():
        print(f"Any, by {name}: {count / trials:.2%}")
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
