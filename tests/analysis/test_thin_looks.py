"""A look that is too early is skipped, and a final one always decides."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nami_cli
from nami_cli import DataError, EstimationError, SpecError, analyse
from tests.made_looks import entering, look_spec, looked, snapshot_spec
from tests.made_trials import rows_for, warned

TRIAL = entering(effect=0).assign(ward=lambda f: f.day // 4, site=lambda f: f.day % 3)
TRIAL = TRIAL.assign(y1=TRIAL.y + np.sin(TRIAL.day))
BY_WARD = TRIAL.assign(arm=np.where(TRIAL.ward % 2, "b", "a"))
LONG = pd.concat([TRIAL.assign(visit=1, y=TRIAL.y1), TRIAL[8:].assign(visit=2)])
STATUS = ("survival", {"event": {"column": "status", "value": 1}})
AT = {"name": "incidence_difference", "at": 60}
DESIGNS = {
    "continuous": (TRIAL, "continuous", {}),
    "binary": (TRIAL, "binary", {}),
    "ordinal": (TRIAL, "ordinal", {"methods": ["nami"]}),
    "survival": (TRIAL, "survival", {"methods": ["log_rank"]}),
    "count": (TRIAL, ("count", {"exposure": None, "per": 1}), {}),
    "competing risks": (TRIAL, "competing_risks", {"effect": AT}),
    "recurrent": (TRIAL, "recurrent", {"effect": {"name": "mean_count_ratio", "at": 0.5}}),
    "hierarchy": (TRIAL, "hierarchy", {}),
    "clusters": (BY_WARD, "continuous", {"treatment": {"cluster": "ward"}}),
    "strata": (TRIAL, "binary", {"treatment": {"strata": ["site"]}}),
    "three arms": (entering(arms=3, effect=0), "continuous", {}),
    "listed arms": (entering(arms=3, effect=0), "continuous", {"treatment": {"arms": ["c", "b"]}}),
    "visits": (LONG, ("continuous", {"visits": {"column": "visit", "order": [1, 2]}}), {}),
}


def both_ways(folder, frame, outcome, days, keys):
    """The result by cut-offs, and by snapshots of the patients who had entered."""
    looks = {"patients": 400}
    spec = look_spec(outcome, days, looks, id="id", **keys)
    rows = rows_for(spec, frame)
    snapshots = [rows[rows.day <= day] for day in days]
    return analyse(spec, rows), analyse(snapshot_spec(folder, snapshots, outcome, looks, **keys))


@pytest.mark.parametrize("design", DESIGNS)
def test_a_look_at_the_first_patient_leaves_the_next_as_if_it_were_alone(design, tmp_path):
    frame, outcome, keys = DESIGNS[design]
    alone = both_ways(tmp_path, frame, outcome, (200,), keys)
    for own, other in zip(both_ways(tmp_path, frame, outcome, (0, 200), keys), alone, strict=True):
        assert own.looks == tuple(replace(row, look=2) for row in other.looks) != ()
        assert warned(own) - warned(other) == {"look_not_analysed"}
        assert str(tmp_path) not in " ".join(each.message for each in own.warnings)


@pytest.mark.parametrize("design", DESIGNS)
def test_no_run_of_thin_looks_stops_the_last(design, tmp_path):
    frame, outcome, keys = DESIGNS[design]
    for result in both_ways(tmp_path, frame, outcome, (1, 2, 4, 7, 200), keys):
        last = result.looks[-1]
        assert (last.look, result.monitoring.shown, result.failed) == (5, 5, False)
        assert (
            last.entered == frame[frame.arm.isin(["a", last.arm]) & (frame.day <= 200)].id.nunique()
        )


def test_a_cutoff_before_the_first_patient_is_skipped_once_another_follows():
    assert [row.look for row in looked(TRIAL, days=(-5, 200)).looks] == [2]


def test_a_last_look_that_is_too_early_says_so():
    with pytest.raises(EstimationError, match=r"look 1 .* too early"):
        looked(TRIAL, days=(0,))


@pytest.mark.parametrize("treatment", [{}, {"arms": ["b", "c"]}])
def test_an_arm_that_opened_late_is_no_matter_of_a_thin_look(treatment):
    frame = TRIAL.assign(arm=TRIAL.arm.mask((TRIAL.day > 120) & (TRIAL.day % 3 == 0), "c"))
    with pytest.raises((DataError, SpecError), match=r"same arms|no row has `c`"):
        looked(frame, days=(119, 239), treatment=treatment)


@pytest.mark.parametrize(
    ("first", "outcome", "message"),
    [
        (
            TRIAL[:60].assign(y=lambda f: f.y.astype(str).mask(f.id == 3, "?x")),
            "continuous",
            "a number",
        ),
        (pd.concat([TRIAL[:60], TRIAL[:1].assign(y=9)]), "continuous", "repeated"),
        (TRIAL[:4].assign(arm=["A0", "b", "A0", "b"]), "continuous", "no row has `a`"),
        (TRIAL[:60].assign(status=lambda f: f.status.replace(1, 7)), STATUS, "`1`"),
    ],
)
def test_a_fault_in_an_early_snapshot_is_still_refused(first, outcome, message, tmp_path):
    with pytest.raises((DataError, SpecError), match=f"look 1 .*{message}"):
        analyse(snapshot_spec(tmp_path, [first, TRIAL], outcome))


def test_a_patient_without_a_row_takes_their_entry_from_the_joined_file(tmp_path):
    TRIAL[["id", "arm", "entry"]].to_csv(tmp_path / "all.csv", index=False)
    keys = {"join": {"path": str(tmp_path / "all.csv"), "by": "id"}, "population": {}}
    keys |= {"where": {"what": "cure"}, "covariates": (), "effect": "risk_difference"}
    rows = TRIAL[["id", "cured"]].assign(what="cure")[TRIAL.id % 10 > 0]
    (row,) = looked(rows, ("binary", {"if_missing": "no_event"}), (119,), **keys).looks
    risks = (TRIAL.cured * (TRIAL.id % 10 > 0))[:120].groupby(TRIAL.arm).mean()
    assert (row.patients, row.estimate) == (120, pytest.approx(risks["b"] - risks["a"]))


def test_a_final_look_with_the_same_patients_and_more_follow_up_holds_alpha():
    looks = {"patients": 300, "final": True}
    first, last = looked(TRIAL, "survival", (239, 900), looks, methods=["log_rank"]).looks
    assert (first.fraction, last.fraction, last.decision) == (0.8, 0.8, "not_shown")
    correlation = np.sqrt(first.information / last.information)
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    assert 1 - law.cdf([first.efficacy_bound, last.efficacy_bound]) == pytest.approx(
        0.025, abs=1e-5
    )


def test_a_final_look_without_an_estimate_ends_the_trial_and_claims_nothing(tmp_path):
    frames = [TRIAL[:120], TRIAL.assign(died=0, time=TRIAL.time + 1)]
    spec = snapshot_spec(tmp_path, frames, "survival", {"final": True}, methods=["log_rank"])
    result = analyse(spec)
    (row,) = result.looks
    assert (row.decision, row.conditional_power, row.after_stopping) == ("not_shown", None, None)
    assert "look_not_analysed" in warned(result)
    assert "the final look has no estimate" in " ".join(repr(result).split())


def test_a_plan_skips_a_thin_look_and_decides_at_an_idle_final_one(nami, tmp_path):
    frame = entering(effect=0.2).assign(z=lambda f: f.y + f.age / 9)
    frame.to_csv(tmp_path / "trial.csv", index=False)
    spec = look_spec("continuous", (0, 300, 400), {"patients": 400, "final": True})
    spec |= {"data": str(tmp_path / "trial.csv"), "methods": ["unadjusted"]}
    spec["endpoints"] = {"first": {}, "second": {"outcome": {"type": "continuous", "column": "z"}}}
    tested = [{"endpoint": name, "arm": "b"} for name in spec["endpoints"]]
    spec["testing"] = {"procedure": "holm", "hypotheses": tested}
    found = nami_cli.plan(spec).to_dict()
    assert [each["look"] for each in found["hypotheses"]] == [3, 3]
    arms = [frame.y[frame.arm == arm] for arm in "ba"]
    welch = stats.ttest_ind(*arms, equal_var=False, alternative="greater")
    assert found["hypotheses"][0]["p_value"] == pytest.approx(welch.pvalue, rel=1e-3)
    (tmp_path / "plan.yaml").write_text(json.dumps(spec))
    assert nami("check", tmp_path / "plan.yaml").exit_code == 0
