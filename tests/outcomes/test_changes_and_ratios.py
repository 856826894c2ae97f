"""A baseline, a change and a geometric mean ratio, against columns that were derived beforehand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli import DataError, SpecError
from nami_cli.data.drafting.draft import draft_spec
from nami_cli.spec.files import DataFile
from tests.made_trials import analysed, made_trial, numbers, warned
from tests.made_visits import table

LOGS = made_trial(patients=90, arms=3).assign(
    pre=lambda f: np.log(f.age), early=lambda f: f.y / 2 + np.cos(f.days), ward=np.arange(90) % 30
)
FRAME = LOGS.assign(**{name: np.exp(LOGS[name]) for name in ("y", "pre", "early")})
RATIO, DIFFERENCE = (
    {"edition": 2, "effect": name} for name in ("geometric_mean_ratio", "mean_difference")
)
EVERY_METHOD = ["unadjusted", "augmented", "mi", "nami", "ancova", "standardisation"]
QUICK = {"inference": {"randomisations": 19}}


def continuous(**keys):
    return "continuous", keys


def both(outcome, lost=False, **keys):
    gone = lost & (LOGS.days % 4 == 0)
    return [
        analysed(frame.assign(y=frame.y.mask(gone)), outcome, (), **effect, **QUICK, **keys)
        for frame, effect in ((FRAME, RATIO), (LOGS, DIFFERENCE))
    ]


@pytest.mark.parametrize("change", [False, True])
def test_a_ratio_is_the_difference_in_mean_logarithms(change):
    ratio, logs = both(continuous(baseline="pre", change=change), methods=EVERY_METHOD)
    assert {row.effect for row in ratio.results} == {"log_geometric_mean_ratio"}
    assert_allclose(numbers(ratio), numbers(logs), rtol=1e-5)
    names = {"geometric_mean": "mean", "geometric_mean_ratio": "mean_difference"}
    for found, wanted in zip(ratio.derived, logs.derived, strict=True):
        assert names.get(found.quantity, found.quantity) == wanted.quantity
        if found.quantity in names:
            ends = [[row.estimate, row.conf_low, row.conf_high] for row in (found, wanted)]
            assert_allclose(ends[0], np.exp(ends[1]), rtol=1e-5)
    assert "key_unused" not in warned(ratio)


def test_visits_and_dropout_are_on_the_log_scale_too():
    visits = {"columns": ["early", "y"], "baseline": "pre"}
    dropout = {"assume": ["jump_to_reference", "return_to_baseline"], "delta": 0.3}
    ratio, logs = both(
        continuous(column=None, visits=visits), True, methods=["augmented", "mmrm"], dropout=dropout
    )
    assert_allclose(table(ratio.visits), table(logs.visits), rtol=1e-5)
    assert_allclose(table(ratio.dropout.rows), table(logs.dropout.rows), rtol=1e-4)
    assert ratio.dropout.delta_scale == "logarithm"


def test_a_composite_value_and_a_shift_stay_in_the_outcomes_units():
    event = {"name": "Died", "where": {"stage": 2}, "strategy": "composite", "value": 0.25}
    keys = {"methods": ["unadjusted", "wilcoxon"]}
    found = analysed(FRAME, "continuous", (), intercurrent=[event], **RATIO, **keys)
    filled = FRAME.assign(y=FRAME.y.mask(FRAME.stage == 2, 0.25))
    assert_allclose(numbers(found), numbers(analysed(filled, "continuous", (), **RATIO, **keys)))
    plain = analysed(filled, "continuous", (), **DIFFERENCE, **keys)
    assert_allclose(numbers(found)[2:], numbers(plain)[2:])


def test_the_observed_results_have_geometric_means():
    result = analysed(FRAME.round(2), continuous(scale="log"), (), edition=3, methods=["ancova"])
    seen, values = result.observed[0], FRAME.y[FRAME.arm == "a"].round(2)
    limits = np.exp(stats.ttest_1samp(np.log(values), 0).confidence_interval())
    assert seen.geometric_mean == pytest.approx(stats.gmean(values))
    assert_allclose([seen.geometric_mean_low, seen.geometric_mean_high], limits)
    cv = stats.lognorm(np.log(stats.gstd(values)))
    assert seen.geometric_cv == pytest.approx(cv.std() / cv.mean())
    assert (seen.minimum, seen.maximum) == (values.min(), values.max())
    assert f"({seen.geometric_cv:.1%})" in str(result)


@pytest.mark.parametrize("column", ["y", "pre"])
def test_a_value_without_a_logarithm_is_refused_by_row(column):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.index == 4, 0)})
    with pytest.raises(DataError, match=f"`{column}`, row .*no logarithm"):
        analysed(frame, continuous(baseline="pre", change=True, adjust=False), (), **RATIO)


def test_a_change_without_adjustment_is_students_test():
    pair, keys = LOGS[LOGS.arm != "c"], {"baseline": "pre", "change": True, "adjust": False}
    wanted = stats.ttest_ind(*((pair.y - pair.pre)[pair.arm == arm] for arm in "ba"))
    for outcome in (continuous(**keys), continuous(column=None, visits={"columns": ["y"], **keys})):
        found = numbers(analysed(pair, outcome, (), edition=2, methods=["ancova"]))
        assert_allclose(found[0, 2:], [*wanted.confidence_interval(), wanted.pvalue])


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("continuous", {"baseline": "pre", "change": True}),
        ("binary", {"baseline": "pre", "change": True, "event": {"min": -3.5}}),
        ("binary", {"baseline": "sex"}),
        ("ordinal", {"baseline": "stage"}),
    ],
)
def test_the_keys_mean_the_same_with_and_without_visits(kind, keys):
    column = "y" if "change" in keys else {"binary": "cured", "ordinal": "grade"}[kind]
    event = {key: keys[key] for key in keys.keys() & {"event"}}
    visits = {"columns": [column], **{key: keys[key] for key in keys.keys() - {"event"}}}
    alone, within = (
        analysed(LOGS, (kind, own), (), edition=2, **QUICK)
        for own in ({"column": column, **keys}, {"column": None, "visits": visits, **event})
    )
    assert [each.name for each in alone.covariates] == [keys["baseline"]]
    assert_allclose(numbers(alone), numbers(within))


def test_a_column_can_be_the_baseline_of_rows_for_each_visit():
    long = LOGS.assign(id=LOGS.index).melt(["id", "arm", "pre"], ["early", "y"])
    keys, visits = {"baseline": "pre", "change": True}, {"order": ["early", "y"]}
    outcome = continuous(column="value", visits=visits | {"column": "variable"}, **keys)
    found = analysed(long, outcome, (), id="id", methods=["mmrm"])
    wide = continuous(column=None, visits={"columns": ["early", "y"], **keys})
    assert_allclose(numbers(found), numbers(analysed(LOGS, wide, (), methods=["mmrm"])))


@pytest.mark.parametrize(
    ("outcome", "keys", "message"),
    [
        (continuous(change=True), {}, "needs `baseline`"),
        (continuous(baseline="pre", adjust=False), {}, "no effect"),
        (continuous(baseline="age"), {}, "already used for the baseline"),
        (continuous(baseline="y"), {}, "already used for the outcome"),
        (continuous(baseline="pre", change=True, scale="log"), {}, "geometric_mean_ratio"),
        (continuous(scale="identity"), RATIO, "compares logarithms"),
        (("survival", {"baseline": "pre"}), {}, "no effect on a survival"),
        ("binary", RATIO, "does not suit binary"),
    ],
)
def test_keys_that_disagree_are_refused(outcome, keys, message):
    with pytest.raises(SpecError, match=message):
        analysed(FRAME, outcome, **keys)


@pytest.mark.parametrize(
    ("names", "drafted"),
    [
        (["Prewt", "Postwt"], True),
        (["pain_bl", "pain"], True),
        (["baseline", "outcome"], True),
        (["pressure", "age"], False),
        (["pre", "post", "y"], False),
    ],
)
def test_a_before_and_an_after_are_drafted_as_a_change(names, drafted, tmp_path):
    columns = dict(zip(names, (LOGS.pre, LOGS.y, LOGS.early), strict=False))
    LOGS[["arm"]].assign(**columns).to_csv(tmp_path / "t.csv", index=False)
    text = draft_spec(DataFile(path=str(tmp_path / "t.csv"))).text
    assert (f"column: {names[1]}\n  baseline: {names[0]}" in text) == drafted
    assert ("change: true" in text) == drafted
