"""Each arm's dose, and the names by which a key finds an arm."""

import pytest

import nami_cli
from nami_cli.spec import load_spec
from tests.data.trials import frame, load, refusal, spec_of

DATA = frame(60, arm=[0.0, 54.0, 81.0])
LABELS = {0: "Placebo", 54: "Low", 81: "High"}


def treatment(doses, **keys):
    return {"column": "arm", "control": 0, "labels": LABELS, "doses": doses} | keys


def doses_of(data, keys, **others):
    spec = spec_of(treatment=keys, methods=["unadjusted"], effect="mean_difference", **others)
    return nami_cli.analyse(spec, data=data).treatment.doses


def test_an_arm_is_named_by_value_or_label_in_any_spelling():
    doses = {"high": 8, "0.0": 0, "54": 5.5}
    assert doses_of(DATA, treatment(doses)) == {"Placebo": 0, "Low": 5.5, "High": 8}
    unlabelled = treatment({"0.0": 0, 54: 1, 81: 2}, labels={})
    assert doses_of(DATA, unlabelled) == {"0": 0, "54": 1, "81": 2}


@pytest.mark.parametrize("control", [1, "Placebo"])
def test_an_arm_is_named_by_the_code_or_the_value_label_of_a_file(tmp_path, control):
    labels = {"arm": {1: "Placebo", 2: "Low", 3: "High"}}
    frame(60, arm=[1, 2, 3]).to_stata(tmp_path / "trial.dta", value_labels=labels)
    doses = {"Placebo": 0, 2: 54, "High": 81}
    found = doses_of(tmp_path / "trial.dta", {"column": "arm", "control": control, "doses": doses})
    names = ["1", "2", "3"] if control == 1 else ["Placebo", "Low", "High"]
    assert found == dict(zip(names, [0, 54, 81], strict=True))


def test_an_arm_that_is_left_out_may_have_a_dose():
    doses, expected = {"Placebo": 0, "Low": 54, "High": 81}, {"Placebo": 0, "High": 81}
    assert doses_of(DATA, treatment(doses, arms=["High"])) == expected
    assert doses_of(DATA, treatment(doses), where={"arm": [0, 81]}) == expected
    assert doses_of(DATA, treatment(expected, arms=["High"])) == expected


def test_an_arm_that_is_left_out_is_not_taken_for_one_of_a_like_name():
    keys = {"column": "arm", "control": "0", "arms": ["1.1"], "labels": {"1.10": "Other"}}
    trial, _ = load(frame(60, arm=["0", "1.1", "1.10"]), treatment=keys)
    find = load_spec(spec_of(treatment=keys)).treatment.find_arm
    found = [find(name, trial.known_arms) for name in ("1.1", "1.10", "1.100", "0.0", "2")]
    assert found == ["1.1", "Other", None, "0", None]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (treatment({"Placebo": 0, "Low": 1}), "no dose is given for `High`"),
        (treatment({0: 0, 54: 1, 81: 2, "Hihg": 3}), "there is no arm `Hihg`"),
        (treatment({0: 0, 54: 1, 81: 2, "High": 2}), "it is the same arm as `81`"),
        (treatment({0: 1, 54: 1, 81: 1}), "all have the same dose"),
        (treatment({0: 1, 54: 1, 81: 2}, arms=["Low"]), "all have the same dose"),
        (treatment({0: 0, 54: "low", 81: 2}), "give a number"),
        (treatment({0: 0, 54: 1}, pool={"Drug": [54, 81]}), "name its pool, `Drug`"),
    ],
)
def test_faulty_doses_are_refused(keys, message):
    assert message in refusal(DATA, treatment=keys)
