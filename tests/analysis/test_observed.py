"""The observed results, against cases worked by hand and against scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nami_cli import analyse
from nami_cli.analysis.loading import load
from nami_cli.analysis.observed import summarise_observed
from nami_cli.results.serialise import to_json

TIMES = {"type": "survival", "column": "y", "event": "died"}


def observed(outcome, weights=None, **columns):
    """Arm a's rows of the result; arm b has the same data."""
    frame = pd.DataFrame(columns | ({"w": weights} if weights is not None else {}))
    frame = pd.concat([frame.assign(arm=arm) for arm in "ab"], ignore_index=True)
    spec = {
        "treatment": {"column": "arm", "control": "a"},
        "outcome": outcome,
        "covariates": ["x"],
        **({"weights": "w"} if weights is not None else {}),
    }
    loaded, trial, _ = load(spec, frame.assign(x=np.arange(len(frame))))
    return [row for row in summarise_observed(loaded, trial) if row.arm == "a"]


def test_numbers_count_each_row_by_its_weight():
    values, weights = [4.0, 1.0, None, 9.0, 2.5], [1, 3, 2, 3, 1]
    (row,) = observed({"type": "continuous", "column": "y"}, weights, y=values)
    each = [1, 1, 1, 2.5, 4, 9, 9, 9]
    assert (row.n, row.missing, row.minimum, row.maximum) == (8, 2, 1, 9)
    assert (row.median, row.quartiles) == (3.25, (1, 9))
    assert (row.mean, row.sd) == pytest.approx((np.mean(each), np.std(each, ddof=1)))
    limits = stats.ttest_1samp(each, 0).confidence_interval()
    assert (row.mean_low, row.mean_high) == pytest.approx(limits)


def test_levels_are_counted_and_a_binary_outcome_has_events():
    y = ["no", "yes", "no", None]
    (row,) = observed({"type": "binary", "column": "y", "event": "no"}, [1, 2, 4, 1], y=y)
    assert (row.n, row.missing, row.events, row.counts) == (7, 1, 5, {"yes": 2, "no": 5})
    (row,) = observed({"type": "ordinal", "column": "y"}, y=[3, 1, 3, 2])
    assert (row.counts, row.events) == ({"1": 1, "2": 1, "3": 2}, None)


def test_each_visit_has_its_row():
    outcome = {"type": "continuous", "visits": {"columns": ["v1", "v2"]}}
    rows = observed(outcome, v1=[1.0, 2, 6, 3], v2=[5.0, None, 2, None])
    assert [(r.visit, r.n, r.missing, r.mean) for r in rows] == [("v1", 4, 0, 3), ("v2", 2, 2, 3.5)]


def test_kaplan_meier_by_hand():
    (row,) = observed(TIMES, y=[1, 2, 2, 4, 5, 6], died=[1, 1, 0, 1, 0, 0])
    assert (row.events, row.censored) == (3, 3)
    assert row.curve.times == (1, 2, 4)
    assert row.curve.survival == pytest.approx((5 / 6, 4 / 6, 4 / 9))
    assert (row.curve.censored_at, row.curve.end) == ((2, 5, 6), 6)
    assert [each.patients for each in row.curve.at_risk] == [6, 6, 5, 3, 3, 2, 1]
    # Still under observation: 4/5 after time 2, and 2/5 after time 5.
    assert (row.median, row.median_high, row.median_follow_up) == (4, None, 5)


def test_without_censoring_the_median_is_the_ordinary_one():
    (row,) = observed({"type": "survival", "column": "y"}, y=[1, 2, 5, 9])
    assert (row.median, row.censored, row.median_follow_up) == (3.5, 0, None)


def test_the_medians_limits_are_where_scipys_log_log_band_crosses_a_half():
    random = np.random.default_rng(1)
    time, died = random.integers(1, 60, 80), random.random(80) < 0.7
    weights = random.integers(1, 4, 80)
    (row,) = observed(TIMES, weights, y=time, died=died.astype(int))
    sample = stats.CensoredData.right_censored(time.repeat(weights), ~died.repeat(weights))
    curve = stats.ecdf(sample).sf
    band = curve.confidence_interval(method="log-log")
    crossings = [f.quantiles[f.probabilities <= 0.5][0] for f in (band.low, curve, band.high)]
    assert [row.median_low, row.median, row.median_high] == crossings


def test_intervals_get_turnbulls_curve():
    outcome = {"type": "survival", "lower": "a", "upper": "b"}
    (row,) = observed(outcome, [1, 2, 1], a=[None, 2, 4], b=[2, 4, None])
    assert (row.curve.estimator, row.curve.times, row.curve.at_risk) == ("turnbull", (2, 4), ())
    assert row.curve.survival == pytest.approx((0.75, 0.25))
    assert (row.events, row.censored, row.median, row.median_low) == (3, 1, 4, None)


def test_a_huge_trials_curve_is_small_and_close():
    random = np.random.default_rng(2)
    time, died = random.exponential(size=20_000), random.random(20_000) < 0.8
    (row,) = observed(TIMES, y=time, died=died.astype(int))
    assert len(to_json(row)) < 15_000
    exact = stats.ecdf(stats.CensoredData.right_censored(time, ~died)).sf
    drawn = np.append(1, row.curve.survival)[np.searchsorted(row.curve.times, time, side="right")]
    assert np.abs(drawn - exact.evaluate(time)).max() < 1 / 199


def test_a_patient_with_no_value_at_all_counts_as_missing():
    frame = pd.DataFrame({"arm": list("aaabbbb"), "y": [1, 2, None, 4, 6, None, None]})
    spec = {
        "treatment": {"column": "arm", "control": "a"},
        "outcome": {"type": "continuous", "column": "y"},
        "methods": ["unadjusted"],
    }
    assert [(row.n, row.missing) for row in analyse(spec, frame).observed] == [(2, 1), (2, 2)]
