import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """`High` lowers y and z, and `Low` does nothing."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    arm = np.resize(["Placebo", "Low", "High"], 90)
    x = rng.normal(size=90)
    y, z = (x - shift * (arm == "High") + rng.normal(size=90) for shift in (1.5, 1))
    table = pd.DataFrame({"arm": arm, "x": x, "y": y, "z": z, "age": np.arange(90)})
    table.to_csv("trial.csv", index=False)
    return table


@pytest.fixture
def write_plan(trial):
    """`tested` are pairs of an endpoint and an arm; further keys are defaults."""

    def write(endpoints, tested=(), procedure="sequence", **keys):
        hypotheses = [{"endpoint": name, "arm": arm} for name, arm in tested]
        plan = {
            "data": "trial.csv",
            "treatment": {"column": "arm", "control": "Placebo"},
            "outcome": {"type": "continuous", "column": "y"},
            "effect": "mean_difference",
            "methods": ["unadjusted"],
            "better": "lower",
            "endpoints": endpoints,
            **({"testing": {"procedure": procedure, "hypotheses": hypotheses}} if tested else {}),
        }
        Path("plan.yaml").write_text(yaml.safe_dump(plan | keys, sort_keys=False), encoding="utf-8")

    return write


@pytest.fixture
def run_plan(nami, write_plan):
    def run(*arguments, exit_code=0, **keys):
        write_plan(*arguments, **keys)
        ran = nami("plan", "plan.yaml", "--format", "json")
        assert ran.exit_code == exit_code, ran.stderr
        return json.loads(ran.stdout)

    return run
