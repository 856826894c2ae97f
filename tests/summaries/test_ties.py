"""Every rank ties the values that differ only by rounding, and no others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import mannwhitneyu

from nami_cli.arrays import with_ties
from tests.made_trials import analysed, made_trial, numbers

INDEX = {"effect": "probabilistic_index", "methods": ["unadjusted", "augmented", "wilcoxon"]}
SCORE = {"type": "continuous", "column": "y", "better": "higher"}


def changes(around):
    """A trial whose change has one decimal, but for the error of its subtraction."""
    frame = made_trial()
    before = (around + frame.age / 10).round(1)
    after = (before + frame.y / 6).round(1)
    return frame.assign(y=(after * 3 / 3 - before), time=after + 1 - before)


@pytest.mark.parametrize("around", [3, 2000])
@pytest.mark.parametrize(
    ("outcome", "keys"),
    [
        ("continuous", INDEX),
        ("continuous", {"methods": ["wilcoxon"]}),
        (("ordinal", {"column": "y"}), {"methods": ["unadjusted"]}),
        ("survival", {"methods": ["log_rank", "cox", "unadjusted"]}),
        (("hierarchy", {"components": [SCORE]}), {}),
        (("hierarchy", {"components": [SCORE | {"threshold": 0.1}]}), {}),
    ],
)
def test_rounding_the_outcome_changes_nothing(outcome, keys, around):
    frame = changes(around)
    rounded = frame.round({"y": 1, "time": 1})
    assert frame.y.nunique() > rounded.y.nunique()
    found, expected = (numbers(analysed(each, outcome, **keys)) for each in (frame, rounded))
    assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("change", [lambda y: np.exp(12 * y), lambda y: y.mask(y > 2, 1e99)])
def test_a_huge_value_ties_no_others(change):
    frame = made_trial().assign(y=lambda frame: change(frame.y))
    treated, controls = (frame.y[frame.arm == arm] for arm in "ba")
    index = mannwhitneyu(treated, controls).statistic / 60**2
    assert_allclose(numbers(analysed(frame, "continuous", **INDEX))[[0, 2], 0], index)


@pytest.mark.parametrize(
    "values",
    [
        [1e9, 1e9 + 0.001, 1e9 + 0.002],
        [0, 1e-15, 2e-15],
        [0, 1e-12, 1e-9, 1],
        [np.nan, np.inf, 1, 2],
    ],
)
def test_values_that_really_differ_stay_as_they_are(values):
    assert_array_equal(with_ties(np.array(values)), values)


def test_a_remainder_ties_with_zero():
    assert_array_equal(with_ties(np.array([0.1 + 0.2 - 0.3, 0, 0.1, np.nan])), [0, 0, 0.1, np.nan])
