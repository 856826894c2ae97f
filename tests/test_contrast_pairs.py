"""Contrasts meet each other feature: a simpler analysis confirms the answer, or it is refused.

They need more than two arms, and so have a table of their own beside `test_feature_pairs.py`.
"""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from nami_cli import SpecError, analyse
from tests.made_trials import made_trial, spec_for
from tests.made_visits import table
from tests.resampling import bootstrapped
from tests.test_feature_pairs import within

EDITION_3 = {"edition": 3, "methods": ["augmented"], "better": "higher"}
FACTORS = {"factors": {name: {"column": name, "control": 0} for name in ("p", "q")}}
DOSES = {"doses": {"a": 0, "b": 1, "c": 2, "d": 4}}
FEATURES = {
    "weights": spec_for("binary", contrasts={"x": {"c": 0.5, "d": 0.5, "b": -1}}, **EDITION_3),
    "trend": spec_for("continuous", treatment=DOSES, contrasts={"x": "trend"}, **EDITION_3),
    "all pairs": spec_for("continuous", contrasts="all_pairs", **EDITION_3),
    "factorial": spec_for("binary", **EDITION_3) | {"treatment": FACTORS},
}


def rows(spec, frame):
    return table(analyse(spec, frame).contrasts)


def visits(spec, frame, **_):
    """With nobody lost, each visit has the contrasts that it has alone."""
    names = ["early", spec["outcome"]["column"]]
    frame = frame.assign(early=np.roll(frame[names[1]], 1))
    result = analyse(within(spec, "outcome", column=None, visits={"columns": names}), frame)
    each = [rows(within(spec, "outcome", column=name), frame) for name in names]
    assert_allclose(table(result.visit_contrasts), np.vstack(each))
    assert_allclose(table(result.contrasts), each[1])
    averaged = within(spec, "outcome", column=None, visits={"columns": names, "primary": names})
    assert_allclose(rows(averaged, frame)[:, 0], np.mean(each, axis=0)[:, 0])


def blocks(spec, frame, **_):
    frame = frame.assign(block=frame.groupby("arm").y.rank(pct=True) > 0.5)
    simple = within(spec, "treatment", strata=["block"])
    without = rows(simple, frame)
    credited = rows(within(simple, "treatment", design="permuted_blocks"), frame)
    assert_allclose(credited[:, 0], without[:, 0])
    assert (credited[:, 1] < without[:, 1]).all()


def by_stratum(spec, frame, **_):
    """Two strata that are copies of one trial need no weights."""
    twice = pd.concat([frame.assign(block=0), frame.assign(block=1)])
    weighted = within(spec, "treatment", strata=["block"], allocation="by_stratum")
    found, plain = rows(weighted, twice), rows(spec, twice)
    assert_allclose(found[:, :2], plain[:, :2], atol=plain[:, 1].min() / 50)


def weights(spec, frame, **_):
    frame = frame.assign(w=1 + frame.index % 3)
    repeated = rows(spec, frame.loc[frame.index.repeat(frame.w)])
    assert_allclose(rows(spec | {"weights": "w"}, frame), repeated, rtol=1e-6)


def clusters(spec, frame, **_):
    """Two copies of each patient, in one cluster, tell about as much as the patient alone."""
    twice = pd.concat([frame.assign(home=frame.index)] * 2)
    found, alone = rows(within(spec, "treatment", cluster="home"), twice), rows(spec, frame)
    assert_allclose(found[:, 0], alone[:, 0], atol=alone[:, 1].min() / 4)
    assert_allclose(found[:, 1], alone[:, 1], rtol=0.05)


def periods(spec, frame, **_):
    """Two copies of the trial, as two periods of the same patients, are that trial."""
    twice = pd.concat([frame.assign(home=frame.index, phase=phase) for phase in (1, 2)])
    found = rows(within(spec, "treatment", cluster="home", period="phase"), twice)
    assert_allclose(found[:, :2], rows(spec, frame)[:, :2], atol=found[0, 1] / 10)


def matched(spec, frame, **_):
    """Unadjusted, a contrast's variance is that of its values in the sets."""
    frame = frame.assign(set=frame.groupby("arm").cumcount())
    spec = within(spec, "treatment", strata=["set"], design="permuted_blocks")
    by_set = frame.pivot_table(spec["outcome"]["column"], "set", "arm")
    row = analyse(spec | {"methods": ["unadjusted"]}, frame).contrasts[0]
    arms = by_set.columns if "factors" in spec["treatment"] else list(row.weights)
    assert row.std_error == pytest.approx((by_set[arms] @ list(row.weights.values())).sem())


def subgroups(spec, frame, **_):
    result, own = analyse(spec | {"subgroups": ["sex"]}, frame), rows(spec, frame[frame.sex == 1])
    assert_allclose(table(result.subgroup_contrasts)[len(own) :], own)
    tests = [(test.contrast, test.df) for test in result.contrast_interactions]
    assert tests == [(row.contrast, 1) for row in result.contrasts]


def bootstrap(spec, frame, **_):
    assert_allclose(bootstrapped(rows, spec, frame), rows(spec, frame)[:, :2], rtol=0.2)


def dropout(spec, frame, **_):
    """The contrast under an assumption weighs that assumption's effects against control."""
    column = spec["outcome"]["column"]
    frame = frame.assign(**{column: frame[column].mask(frame.days % 5 == 0)})
    result = analyse(spec | {"dropout": {"assume": ["jump_to_reference"]}}, frame)
    effects = {row.arm: row.estimate for row in result.dropout.rows[3:]}
    jumping = result.dropout.contrasts[len(result.contrasts) :]
    assert [row.assumption for row in jumping] == ["jump_to_reference"] * len(result.contrasts)
    for row in jumping:
        weighted = sum(weight * effects.get(arm, 0) for arm, weight in row.weights.items())
        assert row.estimate == pytest.approx(weighted)
    assert "contrasts_left_out" in {note.code for note in result.notes}


def plans(spec, frame, nami, folder):
    frame.to_csv(folder / "t.csv", index=False)
    row = analyse(spec, frame).contrasts[0]
    testing = {"procedure": "holm", "hypotheses": [{"endpoint": "one", "contrast": row.contrast}]}
    plan = {"endpoints": {"one": spec | {"data": "t.csv"}}, "testing": testing}
    (folder / "p.yaml").write_text(json.dumps(plan))
    (found,) = json.loads(nami("plan", folder / "p.yaml", "--format", "json").stdout)["hypotheses"]
    tail = row.p_value / 2 if row.estimate > 0 else 1 - row.p_value / 2
    assert (found["contrast"], found["arm"]) == (row.contrast, None)
    assert found["p_value"] == pytest.approx(tail)


def looks(spec, frame, **_):
    rule = {"cutoffs": ["2020-01-01"], "entry": "entered", "patients": 3000}
    with pytest.raises(SpecError, match="each arm against control, and no contrast"):
        analyse(spec | {"looks": rule}, frame)


@pytest.mark.parametrize(
    "other",
    [
        visits,
        blocks,
        by_stratum,
        weights,
        clusters,
        periods,
        matched,
        subgroups,
        bootstrap,
        dropout,
        plans,
        looks,
    ],
)
@pytest.mark.parametrize("feature", FEATURES)
def test_pair(feature, other, nami, tmp_path):
    frame = made_trial(1, 320, arms=4)
    frame = frame.assign(p=1 * frame.arm.isin(["b", "d"]), q=1 * frame.arm.isin(["c", "d"]))
    other(spec=FEATURES[feature], frame=frame, nami=nami, folder=tmp_path)
