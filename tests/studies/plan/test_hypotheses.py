"""A plan's one-sided p-values and its decisions."""

import pytest
from scipy.stats import ttest_ind

Z = {"outcome": {"type": "continuous", "column": "z"}}


def p_values(plan, field="p_value"):
    return [hypothesis[field] for hypothesis in plan["hypotheses"]]


def test_each_side_and_margin_is_welchs_test(run_plan, trial):
    endpoints = {
        "lower": {},
        "higher": {"better": "higher"},
        "upper margin": {"equivalence": {"upper": 0.8}},
        "lower margin": {"equivalence": {"lower": -0.9}, "better": None},
        "both": {"equivalence": {"lower": -0.9, "upper": 0.8}},
    }
    plan = run_plan(endpoints, [(name, "Low") for name in endpoints])
    low, placebo = (trial.y[trial.arm == arm] for arm in ("Low", "Placebo"))
    expected = [
        ttest_ind(low - value, placebo, equal_var=False, alternative=side).pvalue
        for value, side in ((0, "less"), (0, "greater"), (0.8, "less"), (-0.9, "greater"))
    ]
    assert p_values(plan) == pytest.approx([*expected, max(expected[2:])])
    assert p_values(plan, "test")[1:] == ["superiority", *["non_inferiority"] * 2, "equivalence"]


@pytest.mark.parametrize(
    ("interval", "effect"),
    [
        ("wald", "cohens_d"),
        ("robust", "mean_difference"),
        ("profile", "cohens_d"),
        ("calibrated", "probabilistic_index"),
        ("bootstrap", "cohens_d"),
    ],
)
def test_a_margin_at_a_limit_of_the_interval_has_a_p_of_half_its_tail(run_plan, interval, effect):
    draws = {"resamples": 39} if interval == "bootstrap" else {}
    inference = {"interval": interval, "level": 0.9, "randomisations": 19, **draws}
    keys = {"methods": ["nami"], "covariates": [{"column": "x", "basis": "linear"}]}
    keys |= {"effect": effect, "inference": inference, "better": None}
    row = run_plan({"y": {}}, **keys)["endpoints"]["y"]["results"][1]
    margins = {"lower": row["conf_low"] - 1e-9, "upper": row["conf_high"] + 1e-9}
    endpoints = {side: {"equivalence": {side: margin}} for side, margin in margins.items()}
    plan = run_plan(endpoints, [(side, row["arm"]) for side in margins], **keys)
    assert p_values(plan) == pytest.approx([0.05, 0.05], rel=1e-3)


def test_a_margin_far_from_the_profiles_peak_is_rejected(run_plan):
    keys = {"methods": ["mi"], "inference": {"interval": "profile"}, "equivalence": {"upper": 500}}
    assert 0 < p_values(run_plan({"y": {}}, [("y", "Low")], **keys))[0] < 1e-15


def test_no_effect_is_a_half_for_the_probabilistic_index(run_plan):
    plan = run_plan({"y": {}}, [("y", "High")], effect="probabilistic_index")
    (row,) = [row for row in plan["endpoints"]["y"]["results"] if row["arm"] == "High"]
    assert 0 < row["estimate"] < 0.5
    assert p_values(plan) == [row["p_value"] / 2]


@pytest.mark.parametrize("method", ["unadjusted", "lrcl"])
def test_better_is_said_of_the_effect_and_not_of_the_outcome(run_plan, trial, method):
    """Shorter times are a higher hazard."""
    trial.assign(y=2.0**trial.y).to_csv("trial.csv", index=False)
    keys = {"outcome": {"type": "survival", "column": "y"}, "effect": "hazard_ratio"}
    endpoints = {"up": {"better": "higher"}, "down": {}}
    tested = [("up", "High"), ("down", "High")]
    plan = run_plan(endpoints, tested, methods=[method], covariates=["x"], **keys)
    (row,) = [row for row in plan["endpoints"]["up"]["results"] if row["arm"] == "High"]
    assert p_values(plan) == [row["p_value"] / 2, 1 - row["p_value"] / 2]


def test_a_sequence_stops_at_its_first_miss_and_holm_does_not(run_plan):
    arguments = {"y": {}, "z": Z}, [("y", "High"), ("y", "Low"), ("z", "High")]
    assert p_values(run_plan(*arguments), "rejected") == [True, False, False]
    assert p_values(run_plan(*arguments, "holm"), "rejected") == [True, False, True]


@pytest.mark.parametrize(
    ("broken", "exit_code"),
    [
        ({"data": "absent.csv"}, 1),
        ({"outcome": {"type": "continuous", "column": "absent"}}, 1),
        (
            {
                "outcome": {"type": "binary", "column": "age", "event": [0, 3]},
                "effect": "odds_ratio",
                "methods": ["mi"],
            },
            3,
        ),
    ],
)
def test_a_failed_endpoint_keeps_its_weight_and_the_others_stand(run_plan, broken, exit_code):
    arguments = {"bad": broken, "y": {}}, [("bad", "High"), ("y", "High")]
    plan = run_plan(*arguments, "holm", exit_code=exit_code)
    failed, other = plan["hypotheses"]
    assert (failed["p_value"], failed["rejected"], bool(failed["error"])) == (None, False, True)
    assert (other["p_adjusted"], other["rejected"]) == (2 * other["p_value"], True)
    assert p_values(run_plan(*arguments, exit_code=exit_code), "rejected") == [False, False]


def test_an_arm_goes_by_its_value_or_its_label(run_plan):
    treatment = {"column": "arm", "control": "Placebo", "labels": {"High": "10 mg"}}
    plan = run_plan({"y": {}, "z": Z}, [("y", "high"), ("z", "10 mg")], treatment=treatment)
    assert p_values(plan, "arm") == ["10 mg", "10 mg"]
