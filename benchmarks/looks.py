"""The error, the coverage and the speed of interim looks.

    python benchmarks/looks.py error [WORLD...] [--trials 4000] [--seed 1] [--effect 0]
    python benchmarks/looks.py plan [--trials 4000] [--seed 1]
    python benchmarks/looks.py speed

Patients enter evenly over 600 days. Two of five covariates explain 36% of the latent outcome. A
world with NAMI follows its model. `--effect` is on the scale of the link.
"""

import argparse
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, log_ndtr, logit, ndtr

from nami_cli import analyse
from nami_cli.analysis.loading import load
from nami_cli.analysis.looks import follow, monitor
from nami_cli.inference.sequential.bounds import efficacy_bounds
from nami_cli.results.looks import Spending
from nami_cli.spec.plan import load_analysis_plan
from nami_cli.studies.plan.run import run_plan

START, ACCRUAL, BETWEEN_VISITS = date(2020, 1, 1), 600, 60
VISITS = ["y1", "y2", "y3"]
OUTCOMES = {
    "continuous": {"type": "continuous", "column": "y"},
    "skewed": {"type": "continuous", "column": "cost"},
    "binary": {"type": "binary", "column": "event", "event": 1},
    "survival": {"type": "survival", "column": "time", "event": "died"},
    "visits": {"type": "continuous", "visits": {"columns": VISITS}},
}


class World(NamedTuple):
    """The looks are on these `days`, and the last is final."""

    outcome: str
    days: tuple[int, ...]
    target: dict[str, float]
    methods: tuple[str, ...] = ("augmented", "nami")
    patients: int = 200
    treated: float = 0.5
    risk: float = 0.3
    spending: str = "obrien_fleming"
    cluster_size: int = 1

    def trial(self, random: np.random.Generator, effect: float) -> pd.DataFrame:
        n, site = self.patients, np.arange(self.patients) // self.cluster_size
        x = random.normal(size=(5, n))
        arm = 1 * (random.permutation(site[-1] + 1) < self.treated * (site[-1] + 1))[site]
        own = random.normal(size=(4, n))
        if self.cluster_size > 1:
            own[0] = np.sqrt(0.85) * own[0] + np.sqrt(0.15) * random.normal(size=n)[site]
        baseline = 0.48 * x[0] + 0.36 * x[1]
        score = baseline + 0.8 * own[0]
        visits = baseline + 0.8 * (0.8 * own[0] + 0.6 * own[1:]) + effect * arm
        stays = random.random((2, n)) > expit(-2.2 - visits[:2])
        visits[1:] = np.where(np.cumprod(stays, axis=0), visits[1:], np.nan)
        days = np.ceil(-500 * log_ndtr(-score) / np.exp(effect * arm))
        return pd.DataFrame(
            {
                "id": np.arange(n),
                "site": site,
                "arm": arm,
                "day": np.sort(random.integers(0, ACCRUAL, n)),
            }
            | {
                "y": score + effect * arm,
                "cost": np.exp(score) + effect * arm,
                "time": days,
                "died": 1,
            }
            | {"event": 1 * (ndtr(-score) < expit(logit(self.risk) + effect * arm))}
            | dict(zip(VISITS, visits, strict=True))
            | {f"x{j}": values for j, values in enumerate(x)}
        ).assign(entry=lambda frame: np.datetime64(START) + frame.day.to_numpy())

    def spec(self, frame: pd.DataFrame, folder: Path) -> dict[str, Any]:
        """Visits come in over time, so their looks are snapshots, which go into `folder`."""
        looks: dict[str, Any] = {**self.target, "final": True, "spending": self.spending}
        if self.outcome == "visits":
            looks["data"] = [str(folder / f"{day}.csv") for day in self.days]
            for day, path in zip(self.days, looks["data"], strict=True):
                due = {
                    y: frame[y].where(frame.day + k * BETWEEN_VISITS <= day)
                    for k, y in enumerate(VISITS, 1)
                }
                frame.assign(**due)[frame.day <= day].to_csv(path, index=False)
        else:
            looks |= {"entry": "entry", "cutoffs": [START + timedelta(day) for day in self.days]}
        return {
            "edition": 3,
            "id": "id",
            "treatment": {
                "column": "arm",
                "control": 0,
                "cluster": ["site"][: self.cluster_size > 1],
            },
            "outcome": OUTCOMES[self.outcome],
            "covariates": [f"x{j}" for j in range(5)],
            "better": "higher",
            "looks": looks,
        }

    def truth(self, effect: float) -> float:
        is_risk = self.outcome == "binary"
        return float(expit(logit(self.risk) + effect) - self.risk) if is_risk else effect


_THIRDS, _ALONE = (240, 420, 600), ("augmented",)
WORLDS = {
    "continuous": World("continuous", _THIRDS, {"patients": 200}),
    "binary": World("binary", _THIRDS, {"information": 300}),
    "survival": World("survival", (450, 700, 1000), {"events": 150}),
    "visits": World("visits", (400, 600, 800), {"information": 60}),
    "sixty": World("continuous", _THIRDS, {"patients": 60}, _ALONE, 60, spending="pocock"),
    "skewed": World("skewed", _THIRDS, {"information": 15}, _ALONE, treated=2 / 3),
    "rare": World("binary", _THIRDS, {"patients": 300}, _ALONE, 300, 1 / 3, 0.06, "pocock"),
    "unequal": World("binary", _THIRDS, {"patients": 200}, _ALONE, treated=2 / 3, risk=0.15),
    "early": World("survival", (120, 200, 300, 450, 1000), {"events": 150}, ("unadjusted",)),
    "ten_looks": World(
        "continuous", tuple(range(150, 601, 50)), {"patients": 200}, _ALONE, spending="pocock"
    ),
    "clusters": World(
        "continuous", (360, 480, 600), {"patients": 400}, _ALONE, 400, cluster_size=10
    ),
}


def error(names: list[str], trials: int, seed: int, effect: float) -> None:
    for name in names or WORLDS:
        world, random = WORLDS[name], np.random.default_rng(seed)
        found: dict[str, list[Any]] = {method: [] for method in world.methods}
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(trials):
                frame = world.trial(random, effect)
                keys = world.spec(frame, Path(folder))
                spec, _, source = load(keys, None if "data" in keys["looks"] else frame)
                for method, rows in found.items():
                    own = spec.model_copy(update={"primary": method})
                    last = monitor(own, follow(own, source.looks)).looks[-1]
                    after = last.after_stopping.extended if last.after_stopping else [None] * 3
                    rows.append([last.decision == "efficacy", *after])
        for method, rows in found.items():
            shown, estimate, low, high = np.array(rows, dtype=float).T
            truth = world.truth(effect)
            print(
                f"{name}, {method}, effect {effect:g}: efficacy {shown.mean():.1%}, too low "
                f"{np.mean(high < truth):.1%}, too high {np.mean(low > truth):.1%}, estimate above "
                f"the truth {np.mean(estimate > truth):.1%}, no end {np.isnan(low).mean():.1%}",
                flush=True,
            )


def plan(trials: int, seed: int) -> None:
    """Two correlated endpoints. Where the first has an effect, only the second can be an error."""
    world, random = WORLDS["continuous"], np.random.default_rng(seed)
    for procedure, effect in (("holm", 0.0), ("sequence", 0.35)):
        errors = 0
        with tempfile.TemporaryDirectory() as name:
            for _ in range(trials):
                frame, path = world.trial(random, 0.0), Path(name) / "trial.csv"
                frame.assign(y=frame.y + effect * frame.arm).to_csv(path, index=False)
                keys = world.spec(frame, Path(name)) | {"data": str(path), "methods": ["augmented"]}
                keys["endpoints"] = {
                    "first": {},
                    "second": {"outcome": {"type": "continuous", "column": "y1"}},
                }
                tested = [{"endpoint": each, "arm": 1} for each in keys["endpoints"]]
                keys["testing"] = {"procedure": procedure, "hypotheses": tested}
                decisions = run_plan(load_analysis_plan(keys), path).result.hypotheses
                errors += any(each.rejected for each in decisions[bool(effect) :])
        print(
            f"{procedure}, first effect {effect:g}: family's error {errors / trials:.1%}",
            flush=True,
        )


def speed() -> None:
    for outcome, days in (
        ("continuous", range(120, 601, 120)),
        ("survival", range(400, 1201, 200)),
    ):
        world = World(outcome, tuple(days), {"information": 5000}, patients=5000)
        frame = world.trial(np.random.default_rng(1), 0.0)
        for method in ("augmented", "nami"):
            keys, start = world.spec(frame, Path()) | {"primary": method}, time.process_time()
            looks = analyse(keys, frame).looks
            print(f"{len(looks)} looks, {outcome}, {method}: {time.process_time() - start:.2f} s")
    start = time.process_time()
    efficacy_bounds(Spending("obrien_fleming"), 0.025, (np.arange(1, 21) / 20).tolist())
    print(f"the bounds for 20 looks: {time.process_time() - start:.3f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=["error", "plan", "speed"])
    parser.add_argument("worlds", nargs="*", metavar="WORLD")
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--effect", type=float, default=0.0)
    args = parser.parse_args()
    if args.task == "error":
        error(args.worlds, args.trials, args.seed, args.effect)
    elif args.task == "plan":
        plan(args.trials, args.seed)
    else:
        speed()
