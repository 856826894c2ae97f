"""The reference trials, where a folder of them lies beside the checkout."""

import json
from pathlib import Path

import pytest

from nami_cli import analyse
from tests.made_trials import row

FOLDER = Path(__file__).parents[2] / "shared" / "reference"
LISTING = FOLDER / "expected.json"
CASES = json.loads(LISTING.read_text(encoding="utf-8"))["cases"] if LISTING.exists() else {}


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_the_reference_fit(name):
    case, result = CASES[name], analyse(FOLDER / f"{name}.yaml")
    for want in case["results"]:
        got = row(result, want["method"], want["arm"])
        assert got.estimate == pytest.approx(want["estimate"], abs=0.01 * want["std_error"])
        assert got.std_error == pytest.approx(want["std_error"], rel=0.004)
        assert got.r_squared == pytest.approx(want.get("r_squared"), abs=0.005)
        tolerance = case["loglik_tolerance"] if want["method"] == "nami" else 0.01
        assert got.loglik == pytest.approx(want["loglik"], abs=tolerance)
    correlations = {covariate.name: covariate.correlation for covariate in result.covariates}
    assert correlations == pytest.approx(case["correlations"], abs=0.015)
