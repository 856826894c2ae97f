"""Each tail, and the speed, of edition 3 for counts, competing risks, recurrences and hierarchies.

    python benchmarks/outcomes.py tails [WORLD...] [--trials 2000] [--seed 1]
    python benchmarks/outcomes.py speed

In every world a hidden frailty and the first of five covariates raise the rates of both events and
death. The truth is the unadjusted estimate from a very large trial, without selective censoring.
"""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from process import run_python

from nami_cli import analyse

EVENT, DEATH = ({"column": "status", "value": value} for value in (1, 2))
TIMES = {"column": "time", "event": EVENT, "competing": DEATH}
COMPONENTS = [
    {"type": "survival", "column": "life", "event": "died", "better": "higher"},
    {"type": "count", "column": "events", "better": "lower"},
    {"type": "continuous", "column": "score", "better": "higher", "threshold": 0.5},
]
OUTCOMES = {
    "count": {"type": "count", "column": "events", "exposure": "life"},
    "competing": {"type": "survival", **TIMES},
    "recurrent": {"type": "recurrent", **TIMES},
    "hierarchy": {"type": "hierarchy", "components": COMPONENTS},
    "deaths alone": {"type": "hierarchy", "components": COMPONENTS[:1]},
}


class World(NamedTuple):
    """`ratio` multiplies the treated patients' rate of events, and its root that of death."""

    outcome: str
    effect: str
    ratio: float = 1.0
    sizes: tuple[int, int] = (75, 150)
    rate: float = 1.0
    covariates: int = 5
    selective: bool = False  # Whether controls at high risk are censored early.

    def spec(self, method: str) -> dict[str, Any]:
        is_timed = self.effect.startswith(("incidence", "time_lost", "mean_count"))
        return {
            "edition": 3,
            "id": "id",
            "treatment": {"column": "arm", "control": 0},
            "outcome": OUTCOMES[self.outcome],
            "covariates": [f"x{j}" for j in range(self.covariates * (method == "augmented"))],
            "effect": {"name": self.effect, "at": 1.5 if is_timed else None},
            "methods": [method],
        }

    def trial(self, random: np.random.Generator) -> pd.DataFrame:
        arm = random.permutation(np.repeat([0, 1], self.sizes))
        n, x = len(arm), random.normal(size=(self.covariates, len(arm)))
        frailty = np.exp(0.6 * x[0] - 0.18) * random.gamma(2, 0.5, n)
        rate = self.rate * frailty * self.ratio**arm
        death = random.exponential(1 / (0.25 * frailty * np.sqrt(self.ratio) ** arm))
        end = random.uniform(1, 2.5, n)
        if self.selective:
            end = np.minimum(end, random.exponential(2.5 * np.exp(np.where(arm, 0, -0.8) * x[0])))
        life, score = np.minimum(death, end), random.normal(size=n) - np.log(rate) / 2
        frame = pd.DataFrame(x.T).add_prefix("x")
        frame = frame.assign(id=np.arange(n), arm=arm, life=life, died=1 * (death < end))
        frame = frame.assign(events=random.poisson(rate * life), time=life, status=2 * frame.died)
        if self.outcome == "competing":
            first = random.exponential(1 / rate)
            return frame.assign(
                time=np.minimum(first, life), status=frame.status.mask(first < life, 1)
            )
        if self.outcome == "recurrent":
            events = frame.loc[frame.index.repeat(frame.events)]
            events = events.assign(time=events.life * random.random(len(events)), status=1)
            return pd.concat([events, frame], ignore_index=True)
        return frame.assign(score=np.where(death < end, np.nan, score))

    def truth(self) -> float:
        if self.ratio == 1:
            return 0.0
        size = 15_000 if OUTCOMES[self.outcome]["type"] == "hierarchy" else 200_000
        large = self._replace(sizes=tuple(size * each // self.sizes[0] for each in self.sizes))
        frames = (large._replace(selective=False).trial(np.random.default_rng(k)) for k in range(3))
        return float(
            np.mean([analyse(self.spec("unadjusted"), f).results[0].estimate for f in frames])
        )


WORLDS = {
    "count_effect": World("count", "rate_ratio", 0.6),
    "recurrent_rate": World("recurrent", "rate_ratio"),
    "recurrent_rate_effect": World("recurrent", "rate_ratio", 0.6),
    "recurrent_rate_rare": World("recurrent", "rate_ratio", rate=0.1),
    "recurrent_mean": World("recurrent", "mean_count_difference"),
    "recurrent_mean_effect": World("recurrent", "mean_count_ratio", 0.6),
    "recurrent_difference_effect": World("recurrent", "mean_count_difference", 0.6),
    "recurrent_mean_rare": World("recurrent", "mean_count_ratio", rate=0.1),
    "incidence_effect": World("competing", "incidence_difference", 0.6, rate=0.5),
    "incidence_rare": World("competing", "incidence_ratio", 0.6, rate=0.06),
    "time_lost_effect": World("competing", "time_lost_difference", 0.6, rate=0.5),
    "cause_specific_effect": World("competing", "hazard_ratio", 0.6, rate=0.5),
    "incidence_selective": World(
        "competing", "incidence_difference", 0.6, (200, 200), 0.5, selective=True
    ),
    "wins_small": World("hierarchy", "win_ratio", sizes=(50, 50), covariates=10),
    "wins_effect": World("hierarchy", "win_ratio", 0.6),
    "win_odds_effect": World("hierarchy", "win_odds", 0.4),
    "net_benefit_effect": World("hierarchy", "net_benefit", 0.25, (40, 80)),
    "wins_few_deaths": World("deaths alone", "win_ratio", sizes=(30, 60)),
}


def tails(names: list[str], trials: int, seed: int) -> None:
    print(f"{'':30}{'truth':>8}{'low %':>7}{'high %':>7}{'failed %':>9}{'bias/SD':>8}")
    for name in names or WORLDS:
        world, random = WORLDS[name], np.random.default_rng([seed, *name.encode()])
        truth, spec = world.truth(), world.spec("augmented")
        rows = [analyse(spec, world.trial(random)).results[0] for _ in range(trials)]
        estimate, low, high = np.array([row.extended for row in rows], dtype=float).T
        shares = [100 * np.mean(each) for each in (high < truth, low > truth, np.isnan(low))]
        estimate = estimate[np.isfinite(estimate)]
        bias = (estimate.mean() - truth) / estimate.std()
        print(
            f"{name:30}{truth:8.3f}{shares[0]:7.1f}{shares[1]:7.1f}{shares[2]:9.1f}{bias:8.2f}",
            flush=True,
        )


LARGE = {
    "hierarchy_10000": World("hierarchy", "win_ratio", 0.8, (5000, 5000)),
    "hierarchy_50000": World("hierarchy", "win_ratio", 0.8, (25_000, 25_000)),
    "recurrent_rate_100000": World("recurrent", "rate_ratio", 0.8, (50_000, 50_000)),
    "recurrent_mean_100000": World("recurrent", "mean_count_ratio", 0.8, (50_000, 50_000)),
    "incidence_100000": World("competing", "incidence_difference", 0.8, (50_000, 50_000)),
    "cause_specific_100000": World("competing", "hazard_ratio", 0.8, (50_000, 50_000)),
}


def timed(name: str) -> None:
    """Both of edition 3's methods. A small trial goes first, so that no import is timed."""
    world, random = LARGE[name], np.random.default_rng(1)
    spec = world.spec("augmented") | {"methods": None}
    analyse(spec, world._replace(sizes=(100, 100)).trial(random))
    frame, start = world.trial(random), time.process_time()
    assert not analyse(spec, frame).failed
    print(time.process_time() - start)


def speed() -> None:
    for name in LARGE:
        run = run_python(__file__, "timed", name)
        print(f"{name:25}{float(run.output):6.2f} s{run.megabytes:7.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["tails", "speed", "timed"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if given.study == "tails":
        tails(given.names, given.trials, given.seed)
    elif given.study == "speed":
        speed()
    else:
        timed(*given.names)


if __name__ == "__main__":
    main()
