"""The warning of a key that no method uses: where it fires, and where it must not."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nami_cli
from nami_cli.spec import load_spec
from nami_cli.spec.idle_keys import idle_key_notices
from nami_cli.spec.methods import suitable_methods
from tests.made_trials import OUTCOMES, analysed, made_trial, numbers, spec_for, warned

TRIAL = made_trial(patients=60).assign(y=lambda frame: np.exp(frame.y / 2))
LOG = ("continuous", {"scale": "log"})
FREE, ANCOVA = {"methods": ["augmented"]}, {"methods": ["ancova"]}
TYPED_DEFAULTS = {
    "covariates": [{"column": "age", "basis": "bernstein", "order": 6, "scale": "identity"}],
    "covariate_basis": "bernstein",
    "inference": {"interval": "wald", "variance": "sampling", "randomisations": 9999},
}


def idle(outcome, **keys):
    notices = idle_key_notices(load_spec(spec_for(outcome, **keys)))
    return [notice for notice in notices if notice.code == "key_unused"]


@pytest.mark.parametrize("edition", [1, 2, 3])
def test_no_default_is_called_idle(edition):
    for outcome in OUTCOMES:
        for method in set(suitable_methods(outcome)) - {"mmrm", "mixed"}:
            spec = load_spec(spec_for(outcome, (), edition=edition, methods=[method]))
            for each in (spec, load_spec(spec.portable())):
                assert "key_unused" not in {notice.code for notice in idle_key_notices(each)}
    own = {"link": "probit", "basis": "linear", "scale": "identity"}
    assert not idle(("continuous", own), edition=edition, **ANCOVA | TYPED_DEFAULTS)


@pytest.mark.parametrize(
    ("outcome", "keys"),
    [
        (LOG, ANCOVA),
        (LOG, FREE | {"effect": "mean_difference"}),
        (("binary", {"link": "probit"}), FREE | {"effect": "risk_difference"}),
        (("survival", {"order": 3}), FREE),
        (("survival", {"scale": "identity"}), {"methods": ["cox"]}),
        ("continuous", ANCOVA | {"inference": {"interval": "robust"}}),
        ("continuous", ANCOVA | {"inference": {"interval": "score"}}),
        ("binary", {"methods": ["fisher"], "inference": {"interval": "bootstrap"}}),
    ],
)
def test_an_idle_key_gets_a_warning_and_the_same_numbers(outcome, keys):
    with_key = analysed(TRIAL, outcome, **keys)
    plain = {key: value for key, value in keys.items() if key != "inference"}
    without = analysed(TRIAL, outcome if isinstance(outcome, str) else outcome[0], **plain)
    assert warned(with_key) - warned(without) == {"key_unused"}
    assert_array_equal(numbers(with_key), numbers(without))


@pytest.mark.parametrize(
    ("outcome", "own", "keys"),
    [
        ("continuous", {"scale": "log"}, {}),
        ("binary", {"link": "probit"}, {}),
        ("ordinal", {"link": "probit"}, {"edition": 2}),
        ("survival", {"order": 2}, {"effect": "probabilistic_index"}),
    ],
)
def test_a_method_without_a_model_may_still_use_its_keys(outcome, own, keys):
    with_key, without = (analysed(TRIAL, (outcome, each), **FREE | keys) for each in (own, {}))
    assert "key_unused" not in warned(with_key)
    assert numbers(with_key)[0, 0] != pytest.approx(numbers(without)[0, 0])


def test_one_method_that_uses_a_key_is_enough_except_for_a_logarithm():
    both = {"methods": ["ancova", "nami"], "primary": "ancova"}
    assert not idle(("continuous", {"basis": "bernstein"}), covariate_basis="linear", **both)
    assert [notice.is_warning for notice in idle(LOG, **both)] == [True]
    assert [notice.is_warning for notice in idle(LOG, edition=2)] == [False]
    assert not idle(LOG, **both | {"primary": "nami"})


@pytest.mark.parametrize(("other", "count"), [("nami", 0), ("augmented", 2)])
def test_a_plan_s_default_need_act_on_one_endpoint_only(other, count, nami, tmp_path):
    TRIAL.to_csv(tmp_path / "t.csv")
    plan = spec_for("continuous", data="t.csv", covariate_basis="linear")
    plan["endpoints"] = {"one": ANCOVA, "two": {"methods": [other]}}
    (path := tmp_path / "plan.yaml").write_text(json.dumps(plan))
    for found in (
        nami_cli.plan(path).to_dict(),
        json.loads(nami("check", path, "--format", "json").stdout),
    ):
        assert json.dumps(found["endpoints"]).count('"key_unused"') == count


@pytest.mark.usefixtures("undrawn")
def test_an_endpoint_that_its_plan_spared_the_warning_verifies_alone(nami, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("t.csv")
    plan = spec_for("continuous", data="t.csv", inference={"interval": "robust"})
    plan["endpoints"] = {"one": ANCOVA, "two": FREE}
    (tmp_path / "plan.yaml").write_text(json.dumps(plan))
    assert nami("plan", "plan.yaml", "--out", "out", "--jobs", 1).exit_code == 0
    (saved,) = tmp_path.glob("out/**/one/results.json")
    assert nami("verify", saved, "--data", "t.csv").exit_code == 0


@pytest.mark.parametrize(("edition", "exit_code"), [(2, 0), (3, 1)])
def test_check_does_not_claim_a_log_scale_that_no_method_uses(edition, exit_code, nami, tmp_path):
    TRIAL.to_csv(tmp_path / "t.csv")
    spec = spec_for(LOG, data="t.csv", edition=edition, effect="mean_difference", **ANCOVA)
    (tmp_path / "s.yaml").write_text(json.dumps(spec))
    run = nami("check", tmp_path / "s.yaml", "--strict")
    text = " ".join(run.stdout.split())
    assert run.exit_code == exit_code
    assert "`ancova` does not use the outcome's `scale: log`" in text
    assert "on the log scale" not in text
    assert "Bernstein" not in text
