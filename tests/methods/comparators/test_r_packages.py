"""Values from speff2trial 1.0.5, RobinCar2 0.2.2, beeca 0.2.0 and tmle 2.0.1.1.

Their root finders' tolerances were tightened to 1e-13, except for the Cp form of speffSurv.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from tests.methods.comparators.trials import (
    effect_and_error,
    estimate,
    factor,
    number,
    survival,
    trial_of,
)

DATA = Path(__file__).parents[4] / "shared" / "data" / "simulated_strata.csv"
pytestmark = pytest.mark.skipif(not DATA.exists(), reason="the reference trial is absent")

ALL = ("x1", "x2", "x3")
CP = {"options": {"ystd": {"selection": "cp"}}}
STRATIFIED = {"options": {"lrcl": {"stratified": True}}}
BLOCKS = {"design": "permuted_blocks"}


def reference_trial(outcome, covariates):
    data = np.genfromtxt(DATA, delimiter=",", names=True)
    levels, strata = np.unique(data["s"], return_inverse=True)
    columns = {name: number(name, data[name]) for name in ALL}
    columns["s"] = factor("s", strata, tuple(map(str, levels)))
    outcomes = {"y": factor("y", data["y"]), "t": survival(data["t"], data["d"] == 1)}
    chosen = [columns[name] for name in covariates]
    return trial_of(outcomes[outcome], data["a"], chosen, strata=strata)


@pytest.mark.parametrize(
    ("method", "outcome", "covariates", "keys", "expected"),
    [
        ("ystd", "y", ("x1",), {}, (0.2483055007, 0.2987458558)),
        ("ystd", "y", ALL, {}, (0.2489001619, 0.2985643860)),
        ("ystd", "y", ALL, CP, (0.2494117112, 0.2979563028)),
        ("ystd", "t", ALL, {}, (-0.1251107750, 0.1607521680)),
        ("ystd", "t", ALL, CP, (-0.1397005550, 0.1608954039)),
        ("lrcl", "t", ALL, {}, (-0.2019365612, 0.1845193309)),
        ("lrcl", "t", ALL, STRATIFIED, (-0.1907079275, 0.1965079097)),
        ("standardisation", "y", ALL, {}, (0.2375406572, 0.3001737546)),
        ("standardisation", "y", ALL, BLOCKS, (0.2375406572, 0.2879188046)),
        ("standardisation", "y", (*ALL, "s"), BLOCKS, (0.3179250543, 0.2902562582)),
        ("tmle", "y", ALL, {"allocation": {"control": 1, "low": 1}}, (0.2375406572, 0.2986857383)),
    ],
)
def test_estimate_and_standard_error(method, outcome, covariates, keys, expected):
    result = estimate(method, reference_trial(outcome, covariates), **keys)
    assert effect_and_error(result) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("keys", "statistic"), [({}, -1.1775424100), (STRATIFIED, -1.0455297832)])
def test_log_rank_statistic(keys, statistic):
    result = estimate("lrcl", reference_trial("t", ALL), **keys)
    assert norm.ppf(result.p_values[0] / 2) == pytest.approx(statistic, abs=1e-6)
