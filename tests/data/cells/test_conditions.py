"""Conditions in `where` and `event`, and the keys that describe a variable or an arm."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nami_cli import analyse
from nami_cli.report.fit.patient_flow import population
from nami_cli.spec import load_spec
from tests.data.trials import ARMS, SURVIVAL, frame, load, notices, refusal, spec_of

NAN = np.nan
RESPONSES = ["CR", "PR", "SD", "PD", None]


def binary(event, **keys):
    return {"type": "binary", "column": "y", "event": event, **keys}


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("", [4]),
        (" ", [4]),
        (["", 10], [0, 4]),
        ({"not": ""}, [0, 1, 2, 3]),
        ({"not": 20}, [0, 2, 3, 4]),
        ({"not": [20, ""]}, [0, 2, 3]),
        ({"min": 20}, [1, 2, 3]),
        ({"above": 20}, [2, 3]),
        ({"max": 20}, [0, 1]),
        ({"below": 20}, [0]),
        ({"min": 20, "max": 20}, [1]),
        ({"above": 10, "max": 40, "not": 30}, [1, 3]),
    ],
)
@pytest.mark.parametrize("blank", ["", "NA", "."])
def test_where_selects_by_each_condition(condition, kept, blank, write):
    table = frame(10, age=[10, 20, 30, 40, None])
    for data in (table, write(table.to_csv(index=False, na_rep=blank))):
        trial, _ = load(data, where={"age": condition})
        assert trial.outcome.lower.tolist() == table.y[np.isin(table.index % 5, kept)].tolist()


def test_a_word_that_is_taken_for_a_blank_gets_a_note():
    table = frame(region=["NA", "EU", "EU", "ASIA", "EU"])
    trial, source = load(table, where={"region": {"not": ""}})
    assert (len(trial.arm), "`NA` (8 rows)" in notices(source)["missing_word"]) == (32, True)
    assert load(table, where={"region": {"not": "EU"}})[1].rows.analysed == 16


def test_a_bound_refuses_text_only_in_rows_that_are_otherwise_selected():
    table = frame(12, test=["a", "a", "b"], level=["1", "5", "<1", "5"])
    assert "row 7: found `<1`" in refusal(table, where={"level": {"min": 2}, "test": "a"})
    assert load(table, where={"level": {"min": 1, "not": "<1"}})[1].rows.analysed == 9
    table.loc[table.test == "a", "level"] = "5"
    assert load(table, where={"level": {"min": 2}, "test": "a"})[1].rows.analysed == 8


def test_a_bound_allows_for_rounding():
    change = [3.1 - 7.1, -3.999, -5, 0]
    assert change[0] > -4
    for event, expected in (({"max": -4}, [1, 0, 1, 0]), ({"above": -4}, [0, 1, 0, 1])):
        assert load(frame(4, y=change), outcome=binary(event))[0].outcome.lower.tolist() == expected


def test_a_value_that_no_row_has():
    table = frame(race=["WHITE", "UNKNOWN", "ASIAN"], y=["Death", "Transplant", "Alive"])
    outcome = binary(["Death", "Relapse"])
    assert "`Relapse`" in notices(load(table, outcome=outcome)[1])["unmatched_value"]
    assert "did you mean `Transplant`" in refusal(table, outcome=binary(["Death", "Transplnt"]))
    assert "event's value `x`" in refusal(table, outcome=binary(["x", "z"]))
    assert "did you mean `UNKNOWN`" in refusal(table, where={"race": {"not": "UNKNWN"}})
    assert "in no row is `race` blank" in refusal(table, where={"race": ""})


@pytest.mark.parametrize(
    ("keys", "values", "levels"),
    [
        ({"event": ["CR", "pr"]}, [1, 1, 0, 0, NAN], ("neither CR nor pr", "CR or pr")),
        ({"event": ["CR"], "if_missing": "no_event"}, [1, 0, 0, 0, 0], ("not CR", "CR")),
        ({"event": {"not": "PD"}}, [1, 1, 1, 0, NAN], ("PD", "not PD")),
        ({"event": ["PD"], "if_missing": "event"}, [0, 0, 0, 1, 1], ("not PD", "PD")),
        ({"event": ["PD", ""]}, [0, 0, 0, 1, 1], ("neither PD nor blank", "PD or blank")),
        ({"event": {"not": ""}}, [1, 1, 1, 1, 0], ("blank", "not blank")),
        ({"event": ["CR"], "missing": "SD"}, [1, 0, NAN, 0, NAN], ("not CR", "CR")),
    ],
)
def test_a_binary_outcome_by_a_condition(keys, values, levels):
    outcome = load(frame(y=RESPONSES), outcome=binary(**keys), covariates=["x"])[0].outcome
    assert_array_equal(outcome.lower[:5], values)
    assert outcome.levels == levels


def test_responders_give_the_odds_ratio_of_their_table():
    """A has 2 responders in 5 and B has 3 in 5, so the ratio is (3/2) / (2/3)."""
    table = frame(40, y=[-9, -4, -5, -7, 0, -6, 2, 1, None, -3])
    outcome = binary({"max": -4}, if_missing="no_event")
    result = analyse(spec_of(outcome=outcome, methods=["mi"], where={"x": {"above": -9}}), table)
    assert result.results[0].estimate == pytest.approx(np.log(9 / 4), abs=1e-4)
    assert result.outcome.levels == ("above -4", "at most -4")
    assert "4 rows (4 in `A`, 0 in `B`), where it counts as no event" in result.notes[0].message
    assert population(result).endswith("for whom x is above -9.")


def test_a_flag_that_is_y_or_blank():
    trial, _ = load(frame(y=["Y", None, None]), outcome=binary("Y", if_missing="no_event"))
    assert (trial.outcome.levels, trial.outcome.lower[:3].tolist()) == (("not Y", "Y"), [1, 0, 0])
    assert "missing in every" in refusal(frame(y=[None]), outcome=binary("Y", if_missing="event"))


def test_one_value_among_many_shows_how_to_write_a_list():
    assert "`event: [CR]`" in refusal(frame(y=RESPONSES), outcome=binary("CR"))


@pytest.mark.parametrize(
    ("value", "keys", "upper"),
    [
        ([1, 2], {}, [np.inf, 2, 3, NAN]),
        ({"min": 1}, {}, [np.inf, 2, 3, NAN]),
        ({"not": 0}, {"if_missing": "no_event"}, [np.inf, 2, 3, np.inf]),
        (2, {"if_missing": "event"}, [np.inf, np.inf, 3, 4]),
    ],
)
def test_a_composite_survival_event(value, keys, upper):
    outcome = SURVIVAL | {"event": {"column": "e", "value": value}} | keys
    trial, _ = load(frame(y=[1, 2, 3, 4], e=[0, 1, 2, None]), outcome=outcome, covariates=["x"])
    assert_array_equal(trial.outcome.upper[:4], upper)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"x": {}}}, "the condition is empty"),
        ({"where": {"x": {"not": None}}}, "the condition is empty"),
        ({"where": {"x": []}}, "a list of at least 1"),
        ({"where": {"x": {"nott": 1}}}, "`where.x.nott`: unknown key; did you mean `not`?"),
        ({"where": {"x": {"min": "1 + 1"}}}, "`where.x.min`: found `1 + 1`; give a number"),
        ({"where": {"x": {"min": 1, "above": 2}}}, "cannot stand with `min`"),
        ({"where": {"x": {"min": 2, "below": 2}}}, "no number is at least 2 and below 2"),
        ({"outcome": binary({"mx": 1})}, "did you mean `max`?"),
        ({"outcome": binary([1], levels=[0, 1])}, "makes the two levels"),
        ({"outcome": binary("", if_missing="event")}, "already says what a blank is"),
        ({"outcome": SURVIVAL | {"event": [1, 2]}}, "needs a column"),
        ({"outcome": {"type": "ordinal", "column": "y", "if_missing": "event"}}, "no effect"),
        ({"outcome": {"type": "survival", "column": "y", "if_missing": "event"}}, "no effect"),
        ({"treatment": ARMS | {"labels": {"A": "B", "B": "C"}}}, "stands for another arm"),
        ({"treatment": ARMS | {"labels": {"A": "B"}}}, "already another arm"),
        ({"treatment": ARMS | {"labels": {"A": "P", "Bb": "D"}}}, "no such arm"),
        ({"treatment": ARMS | {"labels": {"A": "P"}, "arms": "P"}}, "is the control"),
    ],
)
def test_faults_of_the_keys(keys, message):
    assert message in refusal(frame(), **keys)


def test_a_saved_spec_means_the_same_and_keeps_its_earlier_form():
    keys = spec_of(
        where={"a": "x", "b": "", "c": {"not": ["u", ""], "min": 1}},
        treatment={"column": "t", "control": 1, "labels": {1: "P"}, "allocation": {1: 1, 2: 2}},
        outcome=binary("yes", if_missing="no_event", label="Cure", missing=[9]),
        covariates=[{"column": "s", "type": "survival", "event": {"column": "e", "value": [1, 2]}}],
    )
    saved = json.loads(json.dumps(load_spec(keys).portable()))
    assert load_spec(saved) == load_spec(keys)
    assert saved["where"] == {"a": ["x"], "b": [""], "c": {"not": ["u", ""], "min": 1}}
    assert saved["outcome"]["event"] == "yes"


@pytest.mark.parametrize("names", [(2, 1), ("Placebo", "Drug")])
def test_any_key_names_an_arm_by_its_value_or_its_label(names):
    control, arm = names
    treatment = {"column": "arm", "control": control, "arms": [arm]}
    treatment |= {"labels": {1: "Drug", 2: "Placebo", 3: "Other"}}
    spec = spec_of(outcome=binary(1), covariates=["x"], methods=["tmle"])
    table = frame(120, arm=[1, 2, 3, 1], y=[0, 1, 1, 0, 0, 1, 0])
    shares = {"allocation": {control: 1, arm: 2}}
    result = analyse(spec | {"treatment": treatment | shares}, table)
    bare = {"column": "arm", "control": 2, "arms": [1], "allocation": {2: 1, 1: 2}}
    (effect,), (expected,) = result.results, analyse(spec | {"treatment": bare}, table).results
    assert (effect.arm, effect.control, result.rows.excluded[0].arm) == ("Drug", "Placebo", "Other")
    assert (effect.estimate, effect.std_error) == (expected.estimate, expected.std_error)


def test_missing_for_one_variable_leaves_the_others_alone():
    table = frame(x=[*range(1, 10), 99], y=[99, 1, 2, 3])
    covariates = [{"column": "x", "missing": [99, -1], "label": "Age", "unit": "years"}]
    trial, source = load(table, covariates=covariates)
    (column,) = trial.covariates
    assert (column.label, column.unit, (~column.present).sum()) == ("Age", "years", 4)
    assert trial.outcome.present.all()
    assert notices(source)["missing_removed"].endswith("removed from `x` (4 rows).")
    assert notices(source)["missing_unmatched"].startswith("`-1`")
    assert load(table, covariates=covariates, where={"X": {"min": 7}})[1].rows.analysed == 12


def test_a_file_s_missing_values_name_every_column_that_they_emptied(write):
    path = write(frame(arm=["A", 9], x=[*range(1, 11)], y=[9, 1, 2, 3, 5]).to_csv())
    keys = {"treatment": ARMS | {"arms": [9]}, "covariates": ["x"]}
    found = notices(load(path, {"missing": [9, "NA"]}, **keys)[1])
    assert found["missing_removed"].endswith("removed from `y` (8 rows), `x` (4 rows).")
    assert "missing_unmatched" not in found
