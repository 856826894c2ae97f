"""Each strategy, against the same data changed by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nami_cli import NamiError
from nami_cli.report.fit.bundle import render_bundle
from nami_cli.report.fit.finding import estimand, finding
from tests.made_trials import analysed, made_trial
from tests.made_visits import VISITS, as_long, over_visits, table, wide_trial

KEYS = {"edition": 2, "methods": ["unadjusted", "augmented", "nami"]}
RESCUE = {"name": "Rescue", "from": "rescue", "strategy": "hypothetical"}
DEATH = {"name": "Death", "from": "death", "strategy": "composite", "value": 20}
STOP = {"name": "Stopped", "from": "stop", "strategy": "treatment_policy"}
JUMP = {"assume": "jump_to_reference"}


def with_events(kind="continuous", **keys):
    wide = wide_trial(1, 200, kind=kind, **keys)
    return wide.assign(
        rescue=np.where(wide.who % 7 == 0, "v2", None),
        death=np.where(wide.who % 5 == 0, "v3", None),
        stop=np.where(wide.who % 3 == 0, "v2", None),
    )


def changed(wide, column, value):
    wide = wide.copy()
    for at, visit in enumerate(VISITS):
        wide.loc[wide[column] == visit, VISITS[at:]] = value
    return wide


@pytest.mark.parametrize("long", [False, True])
def test_a_hypothetical_strategy_sets_later_values_aside(long):
    wide = with_events()
    found = over_visits(
        as_long(wide, blank_rows=True) if long else wide, intercurrent=[RESCUE, STOP], **KEYS
    )
    expected = over_visits(changed(wide, "rescue", np.nan), **KEYS)
    assert_allclose(table(found.results), table(expected.results), rtol=1e-6)
    assert [each.patients for each in found.intercurrent] == [15, 14, 34, 33]


def test_the_first_listed_governs_but_treatment_policy_yields():
    wide, keys = with_events(), {"methods": ["unadjusted", "mmrm"]}
    by_order = {
        "rescue": changed(changed(wide, "death", 20), "rescue", np.nan),
        "death": changed(changed(wide, "rescue", np.nan), "death", 20),
    }
    for first, events in (("rescue", [STOP, RESCUE, DEATH]), ("death", [STOP, DEATH, RESCUE])):
        found = over_visits(wide, intercurrent=events, **keys)
        assert_allclose(table(found.results), table(over_visits(by_order[first], **keys).results))


def test_without_from_an_event_acts_from_dropout():
    wide = with_events("binary")
    event = {
        "name": "Left",
        "where": {"site": "west"},
        "strategy": "composite",
        "value": "no_event",
    }
    filled = wide.assign(v3=wide.v3.mask(wide.v3.isna() & (wide.site == "west"), 0))
    found = over_visits(wide, "binary", intercurrent=[event], methods=["unadjusted"])
    assert_allclose(
        table(found.results), table(over_visits(filled, "binary", methods=["unadjusted"]).results)
    )


def test_with_a_single_visit_it_acts_there():
    frame = made_trial(1)
    event = {"name": "Rescue", "where": {"stage": 2}, "strategy": "composite", "value": 0}
    found = analysed(frame, "binary", intercurrent=[event], **KEYS)
    expected = analysed(frame.assign(cured=frame.cured * (frame.stage != 2)), "binary", **KEYS)
    assert_allclose(table(found.results), table(expected.results))


def test_a_composite_may_give_a_declared_level_that_nobody_has():
    wide, keys = (
        with_events("ordinal"),
        {"outcome": {"levels": [-1, 0, 1, 2, 3]}, "methods": ["mi"]},
    )
    found = over_visits(wide, "ordinal", intercurrent=[DEATH | {"value": -1}], **keys)
    expected = over_visits(changed(wide, "death", -1), "ordinal", **keys)
    assert (found.outcome.levels, found.notes) == (expected.outcome.levels, expected.notes)
    assert_allclose(table(found.results), table(expected.results))


@pytest.mark.parametrize("kind", ["continuous", "binary", "ordinal"])
def test_an_event_for_every_dropout_is_that_analysis_of_dropout(kind):
    wide = with_events(kind)
    event = {"name": "Left", "where": {"who": {"min": 0}}, "strategy": "treatment_policy"} | JUMP
    found = over_visits(wide, kind, intercurrent=[event], edition=2, methods=None)
    expected = over_visits(wide, kind, dropout=JUMP, edition=2).dropout.rows[-1]
    ours = found.results[-1]
    assert (found.primary, ours.p_randomisation) == ("nami", None)
    assert_allclose(table([ours, ours]), table([expected, expected]), rtol=1e-6)
    assert ours.sampling.std_error == pytest.approx(expected.sampling.std_error)
    assert "assumes_at_random" in {note.code for note in found.notes}
    assert "with the sampling variance" in finding(found)


def test_values_after_the_event_leave_the_fit_but_stay_in_the_conditioning():
    """A later visit is then control's, given what was seen: by hand, from the regressions."""
    wide = with_events(leaving=0.3)
    treated, stopped = (wide.arm == "b").to_numpy(), wide.stop.notna().to_numpy()
    fitted, filled, effects = changed(wide, "stop", np.nan), wide.copy(), []
    for at, visit in enumerate(VISITS):
        design = np.c_[treated, fitted[VISITS[:at]], wide.base, np.ones(len(wide))]
        seen = fitted[visit].notna()
        slopes = np.linalg.lstsq(design[seen], fitted[visit][seen])[0]
        effects.append(slopes[: at + 1] @ [1, *effects])
        # What jumping took from a patient's visits is put back, to predict as for their own arm.
        lost = np.outer(treated & stopped, [0, *effects[1:]])
        design[:, 1 : at + 1] = filled[VISITS[:at]] + lost[:, :at]
        filled[visit] = wide[visit].fillna(dict(enumerate(design @ slopes - lost[:, at])))
    expected = np.linalg.lstsq(np.c_[treated, wide.base, np.ones(len(wide))], filled.v3)[0][0]
    (found,) = over_visits(wide, intercurrent=[STOP | JUMP]).results
    assert found.estimate == pytest.approx(expected, abs=1e-5)
    assert found.std_error == found.sampling.std_error


def test_the_report_has_the_estimand_the_events_and_both_variances():
    plan = {"delta": 1, "control_delta": [-1, 1]}
    found = over_visits(with_events(), intercurrent=[RESCUE, STOP | JUMP], dropout=plan, **KEYS)
    attributes = dict(estimand(found))
    assert list(attributes)[:5] == [
        *("Population", "Treatment", "Variable", "Intercurrent events", "Population-level summary")
    ]
    assert "Rescue (15 in a, 14 in b): hypothetical" in attributes["Intercurrent events"]
    files = render_bundle(found)
    assert {"figures/tipping_region.svg", "results-grid.csv", "results-loss.csv"} <= files.keys()
    assert all(b"sampling" in files[f"results.{end}"] for end in ("md", "rtf", "tex", "csv"))


@pytest.mark.parametrize(
    ("kind", "event", "keys", "told"),
    [
        ("continuous", RESCUE | {"from": "site"}, {}, "not among the visits"),
        ("continuous", DEATH | {"value": "dead"}, {}, "cannot be `dead`"),
        ("binary", DEATH, {}, "choose from `no_event`, `event`"),
        ("ordinal", DEATH, {}, "add it to the outcome's `levels`"),
        ("continuous", DEATH | {"value": None}, {}, "needs this key"),
        ("continuous", RESCUE | {"value": 1}, {}, "only `strategy: composite`"),
        ("continuous", RESCUE | {"from": None}, {}, "this key is required"),
        ("continuous", STOP | JUMP, {"methods": ["augmented"]}, "only nami and mi"),
        ("binary", STOP | {"assume": "return_to_baseline"}, {}, "needs a continuous outcome"),
        ("binary", RESCUE, {"outcome": {"if_missing": "no_event"}}, "leaves no outcome missing"),
    ],
)
def test_refusals(kind, event, keys, told):
    with pytest.raises(NamiError) as caught:
        over_visits(with_events(kind), kind, intercurrent=[event], **keys)
    assert (caught.value.exit_code, told in str(caught.value)) == (2, True)


@pytest.mark.parametrize(
    ("event", "warns"),
    [
        ({"strategy": "hypothetical"}, True),
        ({"strategy": "composite", "value": 20}, True),
        ({"strategy": "treatment_policy"}, False),
        ({"strategy": "hypothetical", "from": "rescue"}, False),
        ({"strategy": "hypothetical", "where": {"left": 1}}, False),
    ],
)
def test_an_event_that_leaves_its_patients_outcomes_as_they_were_warns(event, warns):
    wide = with_events()
    wide["left"] = wide.v3.isna().astype(int)
    event = {"name": "Rescue", "where": {"rescue": "v2"}, **event}
    found = over_visits(wide, intercurrent=[event], methods=["unadjusted"])
    messages = [each.message for each in found.warnings if each.code == "intercurrent_not_applied"]
    measured = ((wide.rescue == "v2") & wide.v3.notna()).sum()
    assert [f"for {measured} patients" in message for message in messages] == [True] * warns
