"""Reference-based and delta analyses, against steps by hand and against the jackknife."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from nami_cli.data.load import load_trial
from nami_cli.methods.dropout import imputer
from nami_cli.methods.nami import fit_joint
from nami_cli.spec import load_spec
from tests.made_trials import analysed, made_trial, warned
from tests.made_visits import VISITS, over_visits, table, visit_spec, wide_trial

PLAN = {"assume": ["jump_to_reference", "copy_reference"], "delta": [1.5]}


def by_hand(wide, assumption, delta):
    """Monotone dropout: fill each visit from its regression on those before, then ANCOVA."""
    filled, treated = wide.copy(), (wide.arm == "b").to_numpy()
    dropped, effects = treated & wide.v3.isna(), []
    for at, visit in enumerate(VISITS):
        design = np.c_[treated, filled[VISITS[:at]], wide.base, np.ones(len(wide))]
        seen = wide[visit].notna()
        slopes = np.linalg.lstsq(design[seen], wide[visit][seen])[0]
        effects.append(slopes[: at + 1] @ [1, *effects])
        design[:, 0] *= assumption != "copy_reference"
        filled[visit] = wide[visit].where(seen, design @ slopes)
    move = -effects[-1] if assumption == "jump_to_reference" else delta or 0
    design = np.c_[treated, wide.base, np.ones(len(wide))]
    return np.linalg.lstsq(design, filled.v3 + move * dropped)[0][0]


def test_a_normal_outcome_gets_the_conditional_means_worked_by_hand():
    wide = wide_trial(1, leaving=0.3)
    wide.loc[:5, VISITS] = np.nan
    rows = over_visits(wide, dropout=PLAN).dropout.rows
    assert [row.assumption for row in rows] == ["missing_at_random", *PLAN["assume"], "delta"]
    expected = [by_hand(wide, row.assumption, row.delta) for row in rows]
    assert_allclose(table(rows)[:, 0], expected, atol=1e-5)


def test_a_single_binary_visit_has_a_closed_form():
    frame = made_trial(2).astype({"cured": float})
    frame.loc[:29, "cured"] = np.nan
    found = analysed(frame, "binary", (), effect="risk_difference", dropout=PLAN)
    control, treated = frame.groupby("arm").cured.mean()
    lost = frame.cured[frame.arm == "b"].isna().mean()
    filled = np.array([treated, control, control, expit(logit(treated) + 1.5)])
    expected = (1 - lost) * treated + lost * filled - control
    assert_allclose(table(found.dropout.rows)[:, 0], expected, atol=1e-5)
    assert found.dropout.delta_scale == "log odds"


def test_a_gap_at_the_primary_visit_is_not_dropout():
    wide = wide_trial(3, leaving=0, gaps=0.3)
    found = over_visits(
        wide, outcome={"visits": {"columns": VISITS, "primary": "v2"}}, dropout=PLAN
    )
    assert_allclose(table(found.dropout.rows), table(found.dropout.rows[:1] * 4))
    assert found.dropout.tipping[0].delta is None
    assert "no_dropouts" in {note.code for note in found.notes}


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("continuous", {}),
        ("continuous", {"effect": "probabilistic_index", "outcome": {"link": "logit"}}),
        ("continuous", {"outcome": {"basis": "bernstein", "order": 2, "support": [7, 13]}}),
        ("binary", {"effect": "risk_ratio"}),
        ("ordinal", {"outcome": {"link": "cloglog"}}),
    ],
)
def test_influence_values_are_the_derivatives_in_each_patients_weight(kind, keys):
    keys = keys | {"outcome": {"visits": {"columns": VISITS[1:]}} | keys.get("outcome", {})}
    spec = load_spec(visit_spec(kind, dropout={}, **keys))
    trial, _ = load_trial(spec, Path(), wide_trial(4, 150, 3, kind))
    cases = [("jump_to_reference", 0.0), ("copy_reference", 0.0), ("delta", 1.0)]
    model = fit_joint(trial)
    expected = np.hstack([imputer(model, spec)(*case).influence for case in cases])
    direction = np.random.default_rng(1).normal(size=150)
    direction -= np.bincount(trial.arm, direction)[trial.arm] / 50  # The arms' sizes are fixed.

    def moved(step):
        again = fit_joint(replace(model.trial, weights=1 + step * direction))
        return np.concatenate([imputer(again, spec)(*case).effects for case in cases])

    slopes = (moved(0.02) - moved(-0.02)) / 0.04
    assert_allclose(direction @ expected / 150, slopes, atol=0.01 * np.abs(slopes).max())


@pytest.mark.parametrize(
    ("kind", "keys", "limit", "threshold", "holds"),
    [
        ("continuous", {}, "conf_low", 0, True),
        ("ordinal", {"outcome": {"link": "cloglog"}}, "conf_high", 0, True),
        ("continuous", {"equivalence": {"lower": -3, "upper": 4}}, "conf_high", 4, True),
        ("continuous", {"equivalence": {"upper": 2}}, "conf_high", 2, False),
    ],
)
def test_at_the_tipping_point_the_interval_meets_its_threshold(kind, keys, limit, threshold, holds):
    wide = wide_trial(5, 200, kind=kind)
    (tipping,) = over_visits(wide, kind, dropout={}, **keys).dropout.tipping
    assert (tipping.threshold, tipping.holds) == (threshold, holds)
    assert tipping.curve[0].delta <= tipping.delta <= tipping.curve[-1].delta
    there = over_visits(wide, kind, dropout={"delta": tipping.delta}, **keys).dropout.rows[-1]
    assert getattr(there, limit) == pytest.approx(threshold, abs=1e-5)


def test_a_model_that_fails_leaves_the_reason_in_each_row():
    wide = wide_trial(6, 60, kind="binary")
    wide.loc[wide.arm == "a", "v3"] = 0
    found = over_visits(wide, "binary", dropout=PLAN)
    assert all("has no events" in row.error for row in found.dropout.rows)
    assert "dropout_failed" in warned(found)


def test_the_rows_are_on_the_primary_methods_scale():
    found = over_visits(wide_trial(7), effect=None, methods=["mmrm"], dropout={})
    assert found.dropout.rows[0].effect == "mean_difference"
    assert found.dropout.rows[0].estimate == pytest.approx(found.results[0].estimate, abs=0.01)
