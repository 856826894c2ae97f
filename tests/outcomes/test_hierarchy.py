"""A hierarchy, against a double loop, the probabilistic index and refits."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nami_cli import DataError, SpecError
from tests.made_trials import analysed, made_trial, numbers, spec_for, warned
from tests.outcomes.refits import influence_and_refits

CONFIGS = Path(__file__).parents[2] / "configs"
PLAIN = {"edition": 2, "methods": ["unadjusted"]}


def hierarchy(*components):
    return "hierarchy", {"components": list(components)}


def decide(component, ours, theirs):
    """1 if the first patient wins, -1 if they lose, and 0 if the pair passes on."""
    values = [each[component["column"]] for each in (ours, theirs)]
    events = [each.get(component.get("event"), 1) == 1 for each in (ours, theirs)]
    if at := component.get("at"):
        events = [event and value <= at for event, value in zip(events, values, strict=True)]
        values = [min(value, at) for value in values]
    gap = round(values[0] - values[1], 9)
    if (
        np.isnan(gap)
        or gap == 0
        or abs(gap) < component.get("threshold", 0)
        or not events[int(gap > 0)]
    ):
        return 0
    return 1 if (gap > 0) == (component["better"] == "higher") else -1


@pytest.mark.parametrize("seed", range(6))
def test_the_pairs_match_a_double_loop(seed, monkeypatch):
    monkeypatch.setattr("nami_cli.summaries.wins._BLOCK", 70)
    rng, frame = np.random.default_rng(seed), made_trial(seed, 50)
    frame = frame.assign(
        time=np.ceil(5 * frame.time) / 5, y=frame.y.round(1), w=rng.integers(1, 4, 50)
    )
    for name in ("time", "y", "grade", "flares"):
        frame[name] = frame[name].mask(rng.random(50) < 0.2)
    frame["died"] = frame.died.where(frame.time.notna())
    components = [
        {
            "type": "survival",
            "column": "time",
            "event": "died",
            "at": [None, 0.6][seed % 2],
            "threshold": [0, 0.4][seed // 3],
        },
        {"type": "count", "column": "flares", "threshold": 2},
        {"type": "continuous", "column": "y", "threshold": 0.7},
        {"type": "ordinal", "column": "grade"},
        {"type": "binary", "column": "cured"},
    ]
    components = [
        components[k] | {"better": str(rng.choice(["lower", "higher"]))} for k in rng.permutation(5)
    ]
    levels, sizes = np.zeros((5, 2)), frame.groupby("arm").w.sum()
    for ours in frame[frame.arm == "b"].to_dict("records"):
        for theirs in frame[frame.arm == "a"].to_dict("records"):
            for level, component in enumerate(components):
                if verdict := decide(component, ours, theirs):
                    levels[level, int(verdict < 0)] += ours["w"] * theirs["w"]
                    break
    result = analysed(frame, hierarchy(*components), weights="w", **PLAIN)
    found, (wins, losses) = result.observed[1], levels.sum(axis=0)
    ties = sizes.prod() - wins - losses
    assert [[each.wins, each.losses] for each in found.components] == levels.tolist()
    assert (found.wins, found.losses, found.ties) == (wins, losses, ties)
    assert {each.quantity: each.estimate for each in result.derived} == pytest.approx(
        {
            "win_ratio": wins / losses,
            "win_odds": (wins + ties / 2) / (losses + ties / 2),
            "net_benefit": (wins - losses) / sizes.prod(),
        }
    )


def test_with_one_continuous_component_net_benefit_is_twice_the_index_less_one():
    frame = made_trial().assign(y=lambda f: f.y.round(1).mask(f.index % 9 == 0))
    keys = {"methods": ["unadjusted", "augmented"]}
    alone = hierarchy({"type": "continuous", "column": "y", "better": "higher"})
    index = numbers(analysed(frame, "continuous", effect="probabilistic_index", **keys))
    found = numbers(analysed(frame, alone, effect="net_benefit", **keys))
    assert_allclose(found, index * [2, 2, 2, 2, 1] - [1, 0, 1, 1, 0])


def test_with_one_binary_component_the_win_ratio_is_the_odds_ratio():
    frame, keys = (
        made_trial().assign(said=lambda f: f.cured.map({0: "no", 1: "yes"})),
        {"methods": ["unadjusted"]},
    )
    odds = numbers(analysed(frame, "binary", effect="odds_ratio", **keys))[0, :2]
    component = {"type": "binary", "column": "said", "better": "lower"}
    assert_allclose(
        numbers(analysed(frame, hierarchy(component | {"event": "no"}), **keys))[0, :2], odds
    )
    with pytest.raises(SpecError, match="have no order"):
        analysed(frame, hierarchy(component), **keys)


@pytest.mark.parametrize("effect", ["win_ratio", "win_odds", "net_benefit"])
def test_influence_values_match_refits(effect):
    influence, changes = influence_and_refits(
        spec_for("hierarchy", effect=effect), made_trial(patients=400)
    )
    assert_allclose(influence, changes, atol=0.001 * np.abs(changes).max())


def test_the_other_statistics_are_those_that_naming_them_gives():
    frame = made_trial(arms=3)
    derived = analysed(frame, "hierarchy", edition=2).derived
    for name, back in (("win_odds", np.exp), ("net_benefit", np.asarray)):
        shown = [(d.estimate, d.conf_low, d.conf_high) for d in derived if d.quantity == name]
        assert_allclose(
            shown, back(numbers(analysed(frame, "hierarchy", edition=2, effect=name))[:, [0, 2, 3]])
        )


def test_it_says_when_the_effect_depends_on_follow_up():
    def is_noted(at):
        component = {
            "type": "survival",
            "column": "time",
            "event": "died",
            "better": "higher",
            "at": at,
        }
        frame = made_trial().assign(died=lambda f: f.died.mask(f.time < 0.5, 1))
        return "depends_on_follow_up" in {
            note.code for note in analysed(frame, hierarchy(component)).notes
        }

    assert [is_noted(at) for at in (None, 1, 0.5)] == [True, True, False]


def test_a_ratio_without_losses_fails_and_names_a_remedy():
    frame = made_trial().assign(cured=lambda f: f.cured * (f.arm == "b"))
    alone = hierarchy({"type": "binary", "column": "cured", "better": "higher"})
    assert "loses no pair" in analysed(frame, alone).results[0].error
    assert analysed(frame, alone, effect="win_odds").results[0].estimate > 0


def test_too_many_pairs_are_refused_before_any_is_compared(monkeypatch):
    monkeypatch.setattr("nami_cli.summaries.wins._count", None)
    with pytest.raises(DataError, match="1,024,000,000 pairs"):
        analysed(made_trial(patients=64_000), "hierarchy")


def test_a_components_own_missing_values_apply():
    frame, component = made_trial(), {"type": "continuous", "column": "y", "better": "higher"}
    lost = frame.index % 7 == 0
    coded = analysed(
        frame.assign(y=frame.y.mask(lost, -99)), hierarchy(component | {"missing": [-99]})
    )
    assert_allclose(numbers(coded), numbers(analysed(frame[~lost], hierarchy(component))))


Y = {"type": "continuous", "column": "y", "better": "higher"}


@pytest.mark.parametrize(
    ("outcome", "keys", "told"),
    [
        (hierarchy(), {}, "components.* this key is required"),
        (hierarchy(Y | {"better": None}), {}, "better.* this key is required"),
        (hierarchy(Y | {"at": 1}), {}, "only a time can be cut"),
        (hierarchy(Y | {"scale": "log"}), {}, "no margin"),
        (hierarchy(Y | {"type": "ordinal", "threshold": 1}), {}, "levels cannot be subtracted"),
        (("hierarchy", {"column": "y"}), {}, "none of its own"),
        ("hierarchy", {"better": "lower"}, "a higher effect means more wins"),
        ("hierarchy", {"equivalence": {"upper": 1.2, "scale": "ratio"}}, "equivalence.lower"),
        ("hierarchy", {"methods": ["mi"]}, "does not suit hierarchy"),
        ("hierarchy", {"covariates": ["y"]}, "already used for the outcome"),
    ],
)
def test_specs_that_are_refused(outcome, keys, told):
    with pytest.raises(SpecError, match=told):
        analysed(made_trial(), outcome, **keys)


def test_a_plan_refuses_to_test_for_more_losses(nami, tmp_path):
    plan = {"better": "lower", "endpoints": {"one": spec_for("hierarchy", data="t.csv")}}
    (tmp_path / "p.yaml").write_text(json.dumps(plan))
    run = nami("plan", tmp_path / "p.yaml")
    assert run.exit_code == 2
    assert "more wins" in run.stderr


@pytest.mark.parametrize("at", [None, 0.4])
def test_under_edition_3_an_event_comes_before_censoring_at_the_same_time(at):
    frame = made_trial(1, 60).assign(time=lambda f: np.ceil(5 * f.time) / 5)
    death = {"type": "survival", "column": "time", "event": "died", "better": "higher"}
    found = analysed(frame, hierarchy(death | {"at": at}, Y), **PLAIN | {"edition": 3})
    beyond = frame.time > (at or np.inf)
    died = frame.died.mask(beyond, 0)
    later = frame.assign(time=frame.time.mask(beyond, at) + 0.01 * (1 - died), died=died)
    expected, tied = (analysed(each, hierarchy(death, Y), **PLAIN) for each in (later, frame))
    assert found.observed[1].components == expected.observed[1].components
    assert found.results[0] == expected.results[0] != tied.results[0]
    assert "event_tied_with_censored" in warned(tied)
    assert not warned(found)


def test_an_event_exactly_at_the_cut_and_a_component_that_an_arm_lacks_warn():
    frame = made_trial().assign(time=lambda f: np.ceil(10 * f.time) / 10)
    assert warned(analysed(frame, "hierarchy")) == {"event_at_cut", "event_tied_with_censored"}
    frame = made_trial().assign(y=lambda f: f.y.mask(f.arm == "a"))
    assert warned(analysed(frame, "hierarchy")) == {"component_unused"}
    assert "every pair" in analysed(made_trial(), hierarchy(Y | {"threshold": 99})).results[0].error


def test_values_that_differ_only_by_rounding_are_tied():
    frame = made_trial(0, 8).assign(arm=list("aabb" * 2), y=[0.3, 0.3, 0.1 + 0.2, 0.1 + 0.2] * 2)
    frame.loc[[0, 2], "y"] = 0.0, 1.0
    found = analysed(frame, hierarchy(Y), (), effect="net_benefit", **PLAIN).results[0]
    assert found.estimate == pytest.approx(7 / 16)


def test_a_difference_from_0_that_misses_the_threshold_only_by_rounding_wins():
    frame = made_trial(0, 4).assign(arm=list("aabb"), y=[0, 1, 0.3 - 0.1, 2])
    outcome = hierarchy(Y | {"threshold": 0.2})
    found = analysed(frame, outcome, (), effect="net_benefit", **PLAIN).results[0]
    assert found.estimate == pytest.approx((3 - 1) / 4)
