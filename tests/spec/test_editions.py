"""An edition's defaults: what they are, that they can be typed, and that typed keys win."""

import json
import re
from pathlib import Path

import pytest

import nami_cli
from nami_cli import SpecError, analyse
from nami_cli.spec import load_spec
from nami_cli.spec.plan import load_analysis_plan
from tests.made_trials import made_trial, spec_for

RECOMMENDED = {
    "continuous": "mean_difference",
    "binary": "risk_difference",
    "ordinal": "odds_ratio",
    "survival": "hazard_ratio",
}


def written(outcome, **keys):
    return load_spec(spec_for(outcome, **keys)).portable()


@pytest.mark.parametrize("edition", [2, 3])
@pytest.mark.parametrize(("outcome", "effect"), RECOMMENDED.items())
def test_an_edition_is_the_same_as_its_defaults_typed_under_edition_1(outcome, effect, edition):
    result = analyse(spec_for(outcome, edition=edition), made_trial())
    keys = dict(result.provenance.spec)
    assert keys["effect"] == {"name": effect}
    assert (keys["methods"], keys["primary"]) == (["unadjusted", "augmented", "nami"], "augmented")
    assert keys.pop("edition") == edition
    typed = analyse(keys, made_trial()).to_dict()
    assert typed | {"provenance": None} == result.to_dict() | {"provenance": None}


@pytest.mark.parametrize("keys", [{}, {"edition": 1}])
def test_edition_1_keeps_the_first_defaults(keys):
    result = analyse(spec_for("binary", **keys), made_trial())
    assert [row.method for row in result.results] == ["mi", "nami", "ltm"]
    assert (result.primary, result.inference.interval) == ("nami", "wald")
    assert {row.effect for row in result.results} == {"log_odds_ratio"}


def test_a_typed_key_wins_and_its_neighbours_keep_their_defaults():
    keys = written("binary", edition=2, effect="risk_ratio", inference={"level": 0.9})
    assert (keys["effect"], keys["inference"]["level"]) == ({"name": "risk_ratio"}, 0.9)
    assert keys["inference"]["interval"] == written("binary", edition=2)["inference"]["interval"]
    assert written("binary", edition=2, inference={"interval": "wald"})["inference"] == {
        "interval": "wald"
    }


@pytest.mark.parametrize(
    ("outcome", "keys", "primary", "effect"),
    [
        ("binary", {"methods": ["mi", "nami"]}, "nami", "risk_difference"),
        ("binary", {"methods": ["tmle", "mi"]}, "tmle", "risk_difference"),
        ("binary", {"primary": "ltm"}, "ltm", "odds_ratio"),
        ("continuous", {"methods": ["ltm"]}, "ltm", "cohens_d"),
        ("survival", {"primary": "cox"}, "cox", "hazard_ratio"),
        (("ordinal", {"link": "probit"}), {}, "augmented", "latent_shift"),
        (("survival", {"link": "logit"}), {"methods": ["mi"]}, "mi", "odds_ratio"),
    ],
)
def test_a_default_that_does_not_apply_gives_way(outcome, keys, primary, effect):
    found = written(outcome, edition=2, **keys)
    assert (found["primary"], found["effect"]["name"]) == (primary, effect)
    assert load_spec(found).portable() == found


def test_a_primary_method_that_does_not_suit_is_still_refused():
    with pytest.raises(SpecError, match="`cox` does not suit ordinal"):
        written("ordinal", edition=2, primary="cox")


@pytest.mark.parametrize("edition", [0, 4, "two", 1.5])
def test_an_unknown_edition_is_refused(edition):
    with pytest.raises(SpecError, match="edition"):
        written("binary", edition=edition)


def test_each_endpoint_of_a_plan_gets_the_defaults_of_its_own_outcome():
    endpoints = {name: {"outcome": spec_for(name)["outcome"]} for name in RECOMMENDED}
    keys = {"edition": 2, "data": "t.csv", "treatment": spec_for("binary")["treatment"]}
    plan = load_analysis_plan(keys | {"endpoints": endpoints})
    assert [spec.effect.name for spec in plan.specs] == list(RECOMMENDED.values())


def test_a_saved_result_of_edition_2_verifies(nami, tmp_path, exports_only):
    made_trial().to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "s.yaml").write_text(json.dumps(spec_for("binary", edition=2, data="t.csv")))
    assert nami("fit", tmp_path / "s.yaml", "--out", tmp_path / "out").exit_code == 0
    found = json.loads(nami("verify", tmp_path / "out/results.json", "--format", "json").stdout)
    assert [found[part]["status"] for part in ("data", "spec", "numbers")] == ["same"] * 3


def test_no_other_code_asks_for_the_edition():
    sources = Path(nami_cli.__file__).parent.rglob("*.py")
    asking = [p.name for p in sources if re.search(r"\.edition\b", p.read_text(encoding="utf-8"))]
    assert asking == ["editions.py"]
