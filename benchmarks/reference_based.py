"""Each tail of both intervals of jump to reference, in trials that follow that assumption.

python benchmarks/reference_based.py [TRIALS] [SEED]
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from nami_cli.analysis.dropout import analyse_dropout
from nami_cli.analysis.method_run import run_method
from nami_cli.runtime.threads import one_blas_thread
from nami_cli.spec import Spec
from nami_cli.spec.design import SimulationDesign
from nami_cli.studies.simulation.cells import Cell
from nami_cli.studies.simulation.generators import generate
from nami_cli.studies.simulation.study import make_study

DESIGN = {
    "n": 200,
    "visits": 3,
    "dropout": 0.3,
    "rho": 0.5,
    "methods": [{"method": "nami", "assume": "jump_to_reference"}],
    "grid": [
        {"outcome": "continuous", "effect": 0.4, "analysed_effect": "mean_difference"},
        {"outcome": "binary", "effect": 0.7, "visits": 2, "analysed_effect": "risk_difference"},
        {"outcome": "ordinal", "effect": 0.7, "visits": 2},
    ],
}


def specs(cell: Cell) -> dict[str, Spec]:
    """Edition 3's analysis, by its primary method."""
    visits = [str(visit) for visit in range(cell.scenario.visits)]
    outcome = {"type": cell.scenario.outcome, "visits": {"columns": visits}}
    keys = {
        "treatment": {"column": "arm", "control": "0"},
        "outcome": outcome | ({"event": 1} if cell.scenario.outcome == "binary" else {}),
        "dropout": {"assume": "jump_to_reference"},
    }
    methods = ["augmented", "mmrm"] if cell.scenario.outcome == "continuous" else ["augmented"]
    return {name: Spec.model_validate(keys | {"edition": 3, "methods": [name]}) for name in methods}


def report(cell: Cell, trials: int, seed: int) -> None:
    by_method, found = specs(cell), defaultdict(list)
    for number in range(trials):
        trial = generate(cell.scenario, cell.scenario.random(seed, number))
        runs = {
            name: next(run_method(name, spec, trial, ["score"], randomisation=False))
            for name, spec in by_method.items()
        }
        for name, spec in by_method.items():
            row = analyse_dropout(spec, trial, runs, tipping=False)[0].rows[-1]
            assert row.effect == cell.analyses[0].effect
            if row.sampling and row.anchored:
                both = row.sampling, row.anchored
                found[name].append([(each.conf_high, each.conf_low) for each in both])
    for name, limits in found.items():
        gaps = np.array(limits) - cell.analyses[0].truth
        low, high = (gaps[..., 0] < 0).mean(axis=0), (gaps[..., 1] > 0).mean(axis=0)
        each = zip(("sampling", "anchored"), low, high, strict=True)
        tails = "; ".join(f"{kind} {a:.2%} too low, {b:.2%} too high" for kind, a, b in each)
        failed = trials - len(limits)
        print(f"{cell.scenario.outcome:12}{name:11}{tails}; {failed} failed", flush=True)


def main() -> None:
    trials = int(sys.argv[1]) if sys.argv[1:] else 2000
    seed = int(sys.argv[2]) if sys.argv[2:] else 1
    with one_blas_thread():
        for cell in make_study(SimulationDesign.model_validate(DESIGN), Path()).cells:
            report(cell, trials, seed)


if __name__ == "__main__":
    main()
