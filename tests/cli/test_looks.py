"""Interim looks in each command."""

import json
import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from nami_cli import analyse
from tests.made_looks import entering, look_spec, snapshot_spec
from tests.made_trials import spec_for


def written(folder, spec, frame=None):
    if frame is not None:
        frame.to_csv(folder / "trial.csv", index=False)
        spec = spec | {"data": "trial.csv"}
    (folder / "spec.yaml").write_text(json.dumps(spec))
    return folder / "spec.yaml"


def as_json(nami, *arguments):
    run = nami(*arguments, "--format", "json")
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout)


def test_the_decision_leads_and_every_other_interval_is_labelled(nami, tmp_path, undrawn):
    spec = look_spec("binary", methods=["unadjusted", "augmented", "nami"], subgroups=["sex"])
    run = nami("fit", written(tmp_path, spec, entering()), "--out", tmp_path / "out")
    assert run.stdout.split("\n\n")[1].startswith("Continue after look 2 (2024-06-28): with 75%")
    tables = re.split(
        r"\n\*\*(?=.*\*\*\n)", (tmp_path / "out" / "results.md").read_text(encoding="utf-8")
    )
    with_inference = [text for text in tables if re.search(r"\|.*(CI|p-value)", text)]
    unlabelled = [text.split("\n")[0] for text in with_inference if "nominal" not in text]
    assert len(with_inference) >= 4
    assert unlabelled == ["Table 3. Augmented at each look, b against a**"]
    assert pd.read_csv(tmp_path / "out" / "results.csv").nominal.all()
    assert pd.read_csv(tmp_path / "out" / "results-looks.csv").patients.tolist() == [120, 180]
    ard = pd.read_csv(tmp_path / "out" / "ard.csv")
    limits = ard[ard.stat_name.isin(["conf_low", "p_value"])]
    assert (limits.stat_label.str.endswith("(nominal)") == (limits.context != "looks")).all()
    assert (tmp_path / "out" / "figures" / "looks.svg").exists()


def test_verify_checks_each_snapshot(nami, tmp_path, exports_only):
    frame = entering(effect=0)
    spec = snapshot_spec(tmp_path, [frame[:120], frame[:180]])
    assert nami("fit", written(tmp_path, spec), "--out", tmp_path / "out").exit_code == 0
    assert as_json(nami, "verify", tmp_path / "out" / "results.json")["verified"]
    frame[:120].assign(unused=1).to_csv(tmp_path / "look1.csv", index=False)
    run = nami("verify", tmp_path / "out" / "results.json", "--format", "json")
    found = json.loads(run.stdout)
    assert (run.exit_code, found["numbers"]["status"]) == (1, "same")
    assert [each["place"] for each in found["data"]["differences"]] == ["snapshot_1_sha256"]
    assert nami("fit", tmp_path / "spec.yaml", "--data", tmp_path / "look1.csv").exit_code == 2


def test_a_batch_notices_a_changed_snapshot_and_gives_the_decision(nami, tmp_path):
    frame = entering(effect=0)
    path = written(tmp_path, snapshot_spec(tmp_path, [frame[:120], frame[:180]]))
    run = nami("batch", path, "--out", tmp_path / "out")
    assert "(nominal)" in run.stdout
    assert pd.read_csv(tmp_path / "out" / "summary.csv").decision.tolist() == ["continue"]
    frame[:100].to_csv(tmp_path / "look1.csv", index=False)
    nami("batch", path, "--out", tmp_path / "out")
    assert (
        json.loads((tmp_path / "out/spec/results.json").read_text())["looks"][0]["patients"] == 100
    )


@pytest.mark.parametrize("outcome", ["continuous", "binary", "survival"])
def test_check_is_blind_and_near_the_real_information(outcome, nami, tmp_path):
    frame = entering(effect=0)
    spec = look_spec(outcome, looks={"patients": None, "information": 500})
    found = as_json(nami, "check", written(tmp_path, spec, frame))
    look, real = found["looks"], analyse(spec, frame).looks[-1]
    assert look["information"] == pytest.approx(real.information, rel=0.08)
    so_far, needed = (
        ("events", "events_needed") if outcome == "survival" else ("patients", "patients_needed")
    )
    assert look[so_far] + look[needed] == pytest.approx(
        look[so_far] * 500 / look["information"], abs=1
    )
    # Arms that now tell the outcome perfectly must leave no trace.
    entered = frame[:180]
    telling = entered.assign(
        arm=entered.arm.sort_values().to_numpy()[entered.y.rank().astype(int) - 1]
    )
    assert (
        as_json(nami, "check", written(tmp_path, spec, pd.concat([telling, frame[180:]]))) == found
    )


def test_check_counts_down_a_target_of_events(nami, tmp_path):
    spec = look_spec("survival", looks={"patients": None, "events": 150})
    path = written(tmp_path, spec, entering())
    look = as_json(nami, "check", path)["looks"]
    assert (look["events"] + look["events_needed"], look["patients_needed"]) == (150, None)
    assert f"about {look['events_needed']} more events" in nami("check", path).stdout


def planned(nami, folder, frame, procedure, second=None):
    spec = look_spec("continuous", (119, 179, 239), methods=["unadjusted"])
    second = {"outcome": {"type": "continuous", "column": "other"}} | (second or {})
    tested = [{"endpoint": name, "arm": "b"} for name in ("first", "second")]
    spec |= {"endpoints": {"first": {}, "second": second}}
    spec |= {"testing": {"procedure": procedure, "hypotheses": tested}}
    return as_json(nami, "plan", written(folder, spec, frame))


def test_hochbergs_procedure_rejects_two_p_values_that_holms_does_not(nami, tmp_path):
    spec = spec_for("continuous", (), edition=3, methods=["unadjusted"], better="higher")
    tested = [{"endpoint": name, "arm": "b"} for name in ("first", "second")]
    second = {"outcome": {"type": "continuous", "column": "other"}}
    spec["endpoints"], frame = {"first": {}, "second": second}, two_endpoints(0.26, 0.27)
    for procedure, rejected in (("holm", False), ("hochberg", True)):
        spec["testing"] = {"procedure": procedure, "hypotheses": tested}
        found = as_json(nami, "plan", path := written(tmp_path, spec, frame))["hypotheses"]
        assert all(0.0125 < each["p_value"] < 0.025 for each in found)
        assert [each["rejected"] for each in found] == [rejected] * 2
    assert "positively dependent" in " ".join(nami("plan", path).stdout.split())


def two_endpoints(first, second):
    frame = entering(4, effect=0)
    noise = frame.y - frame.groupby(["arm", frame.day // 60]).y.transform("mean")
    return frame.assign(
        y=noise + first * (frame.arm == "b"), other=noise + second * (frame.arm == "b")
    )


def rows(plan, name, field):
    return [row[field] for row in plan["endpoints"][name]["looks"]]


def test_a_sequence_tests_the_second_endpoint_only_once_the_first_is_rejected(nami, tmp_path):
    plan = planned(nami, tmp_path, two_endpoints(0.42, 2), "sequence")
    assert (
        rows(plan, "first", "decision")
        == rows(plan, "second", "decision")
        == ["continue", "efficacy"]
    )
    assert rows(plan, "second", "alpha") == [0, 0.025]
    assert rows(plan, "second", "efficacy_bound") == [
        None,
        rows(plan, "first", "efficacy_bound")[1],
    ]
    first, second = plan["hypotheses"]
    assert (second["rejected"], second["look"]) == (True, 2)
    assert second["p_adjusted"] == pytest.approx(first["p_adjusted"])
    assert second["p_value"] < first["p_adjusted"] == pytest.approx(first["p_value"])
    never = planned(nami, tmp_path, two_endpoints(0, 2), "sequence")
    assert [each["rejected"] for each in never["hypotheses"]] == [False, False]
    assert rows(never, "second", "decision")[-1] == "not_shown"


def test_holm_passes_alpha_on_and_leaves_earlier_looks_as_they_were(nami, tmp_path):
    frame = two_endpoints(0.45, 0.1)
    plan = planned(nami, tmp_path, frame, "holm")
    assert rows(plan, "second", "alpha") == [0.0125, 0.025, 0.025]
    spec = look_spec(("continuous", {"column": "other"}), (119, 179, 239), methods=["unadjusted"])
    half, whole = (
        analyse(spec | {"looks": spec["looks"] | {"alpha": alpha}}, frame).looks
        for alpha in (0.0125, 0.025)
    )
    bounds = [row.efficacy_bound for row in (half[0], *whole[1:])]
    assert_allclose(rows(plan, "second", "efficacy_bound"), bounds)
    text = nami("plan", tmp_path / "spec.yaml").stdout
    assert re.search(r"is demonstrated at\s+look 2 for first", text)


def test_an_endpoint_whose_looks_are_over_can_still_gain_alpha(nami, tmp_path):
    looks = look_spec("continuous", (119,), {"patients": 120})["looks"]
    plan = planned(nami, tmp_path, two_endpoints(0.42, 0.42), "sequence", {"looks": looks})
    assert (rows(plan, "second", "decision"), rows(plan, "second", "alpha")) == (
        ["efficacy"],
        [0.025],
    )


def test_an_endpoint_without_looks_beside_one_with_them_is_warned_of(nami, tmp_path):
    plan = planned(nami, tmp_path, two_endpoints(0.42, 2), "sequence", {"looks": None})
    assert [each["code"] for each in plan["warnings"]] == ["tested_without_looks"]
    assert [(each["rejected"], each["look"]) for each in plan["hypotheses"]] == [
        (True, 2),
        (True, None),
    ]


def test_a_plan_with_looks_writes_and_verifies(nami, tmp_path, undrawn):
    planned(nami, tmp_path, two_endpoints(0.42, 2), "sequence")
    assert (
        nami("plan", tmp_path / "spec.yaml", "--out", tmp_path / "out", "--jobs", 1).exit_code == 0
    )
    for folder in ("out", "out/second"):
        assert as_json(nami, "verify", tmp_path / folder / "results.json")["verified"]


@pytest.mark.parametrize(
    ("flags", "effect", "distance"),
    [
        ("--difference 3 --sd 10", "mean_difference", 3),
        ("--difference 1 --sd 10 --lower -2", "mean_difference", 3),
        ("--hazard-ratio 0.5 --event-probability 0.4", "hazard_ratio", 0.693147181),
        ("--risks 0.3,0.2", "risk_difference", 0.1),
    ],
)
def test_size_gives_the_information_on_the_effects_own_scale(flags, effect, distance, nami):
    found = as_json(
        nami, "size", *flags.split(), "--power", 0.9, "--r2", 0.5, "--looks", "0.5,0.8,1"
    )
    assert found["information"] == pytest.approx(1.021384 * (3.241516 / distance) ** 2, rel=1e-5)
    assert found["information_effect"] == effect
    hoped, half, useless, unadjusted = found["sequential"]
    assert hoped["maximum"] < half["maximum"] < useless["maximum"] == unadjusted["maximum"]
    assert unadjusted["maximum"] == pytest.approx(1.021384 * found["unadjusted"]["total"], abs=3)
    first, second, third = (look["stops"] for look in found["looks"])
    assert first + second + third == pytest.approx(0.9)
    assert hoped["expected"] / hoped["maximum"] == pytest.approx(1 - 0.5 * first - 0.2 * second)


@pytest.mark.parametrize("spending", ["power=2", "{power: 2}"])
def test_size_takes_a_family_of_spending_functions(spending, nami):
    flags = "--difference", 3, "--sd", 10, "--looks", "0.2,0.45,0.7,1", "--spending", spending
    assert as_json(nami, "size", *flags)["inflation"] == pytest.approx(1.050972, abs=5e-6)


@pytest.mark.parametrize(
    "flags",
    ["--looks 0.5,0.8", "--looks 0.8,0.5,1", "--looks 50,100", "--looks 0.5,1 --n 200",
     "--spending pocock", "--looks 0.5,1 --spending peto", "--looks 0.5,1 --margin 5"],
)  # fmt: skip
def test_size_refuses_looks_that_it_cannot_plan(flags, nami):
    assert nami("size", "--difference", 3, "--sd", 10, *flags.split()).exit_code == 2


def test_a_simulated_trial_runs_until_it_has_its_information(nami, tmp_path):
    design = {"outcome": "continuous", "n": 900, "effect": [0, -3], "rho": 0.8, "trials": 6}
    design |= {"methods": ["unadjusted", "augmented"], "analysed_effect": "mean_difference"}
    design["looks"] = {"information": 100, "planned": [0.5, 1]}
    null, strong = (
        cell["results"] for cell in as_json(nami, "simulate", written(tmp_path, design))["cells"]
    )
    assert null[0]["mean_patients"]["value"] == pytest.approx(400, rel=0.1)
    assert null[1]["mean_patients"]["value"] == pytest.approx(400 * (1 - 0.8**2), rel=0.2)
    assert null[1]["mean_se"]["value"] == pytest.approx(0.1, rel=0.03)
    assert strong[0]["rejection"]["value"] == 1
    assert strong[0]["mean_patients"]["value"] == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        {"outcome": "survival", "looks": {"events": 500, "planned": [0.1, 0.5]}},
        {
            "outcome": "binary",
            "cluster_size": 5,
            "icc": 0.1,
            "looks": {"patients": 120, "planned": [0.5]},
        },
        {
            "outcome": "ordinal",
            "visits": 2,
            "dropout": 0.2,
            "looks": {"patients": 90, "planned": [0.5]},
        },
    ],
)
def test_a_simulated_trial_always_ends(keys, nami, tmp_path):
    design = {"n": 150, "trials": 3, "methods": ["augmented", "nami"]} | keys
    for row in as_json(nami, "simulate", written(tmp_path, design))["cells"][0]["results"]:
        assert (row["failures"], row["mean_patients"]["value"] <= 150) == (0, True)


def test_a_plans_summary_gives_each_looks_decision(nami, tmp_path):
    looks = look_spec("continuous", looks={"futility": {"conditional_power": 0.2}})["looks"]
    planned(nami, tmp_path, two_endpoints(0.6, -0.2), "holm", {"looks": looks})
    assert (
        "not demonstrated, with futility advised at look 2"
        in nami("plan", tmp_path / "spec.yaml", "--format", "markdown").stdout
    )
    untested = json.loads((tmp_path / "spec.yaml").read_text()) | {"testing": None}
    text = nami("plan", written(tmp_path, untested), "--format", "markdown").stdout
    assert re.findall(r"(Stop for efficacy|Futility) \|", text) == ["Stop for efficacy", "Futility"]
