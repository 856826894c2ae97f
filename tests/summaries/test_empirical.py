import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli.methods.nami.latent_values import cell_means
from nami_cli.summaries.empirical import distribution, estimator_name
from tests.made_trials import analysed

INF = np.inf


def test_kaplan_meier_by_hand():
    """Six at risk lose one at 1, five lose two at 2 (a third is censored), and two one at 4."""
    lower, upper = np.array([[4, 2, 1, 2, 5.0], [4, INF, 1, 2, INF]])
    found = distribution(lower, upper, np.array([1, 1, 1, 2, 1.0]))
    assert estimator_name(lower, upper) == "kaplan_meier"
    assert_allclose(found.values, [1, 2, 4])
    assert_allclose(1 - found.heights, [5 / 6, 1 / 2, 1 / 4])
    assert found.quantile(0.5) == 2
    assert found.quantile(0.9) is None


def test_turnbull_by_hand():
    """(0,1], (1,2] twice and (0,2] give p (1-p)^2 on (0, 1]; one in five lies beyond 2."""
    lower, upper = np.array([[-INF, 1, -INF, 2], [1, 2, 2, INF]])
    found = distribution(lower, upper, np.array([1, 2, 1, 1.0]))
    assert_allclose(found.values, [1, 2])
    assert_allclose(found.heights, [0.8 / 3, 0.8], atol=1e-6)


def test_turnbull_is_kaplan_meier_when_each_interval_holds_one_event_time():
    random = np.random.default_rng(1)
    time, event = random.integers(1, 30, 200).astype(float), random.random(200) < 0.6
    upper, ones = np.where(event, time, INF), np.ones(200)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).cdf
    # Exact times stand among the intervals, tied with their ends.
    lower = time - 0.5 * (event & (np.arange(200) % 2 == 0))
    for found in (distribution(time, upper, ones), distribution(lower, upper, ones)):
        assert_allclose(found.at(expected.quantiles), expected.probabilities, atol=1e-5)


def test_turnbull_on_current_status_data_follows_the_max_min_formula():
    random = np.random.default_rng(2)
    visit = np.sort(random.uniform(0, 2, 60))
    failed = random.exponential(size=60) <= visit
    found = distribution(np.where(failed, -INF, visit), np.where(failed, visit, INF), np.ones(60))
    expected = [
        max(min(failed[i : k + 1].mean() for k in range(j, 60)) for i in range(j + 1))
        for j in range(60)
    ]
    assert_allclose(found.at(visit), expected, atol=1e-5)


@pytest.mark.parametrize("cell", [(-INF, INF), (-INF, -1), (0.5, 2), (-1, 3), (9, INF), (-12, -11)])
def test_cell_means_are_those_of_a_truncated_normal(cell):
    lower, upper = np.array(cell, dtype=float)[:, None]
    assert cell_means(lower, upper)[0] == pytest.approx(stats.truncnorm(*cell).mean(), abs=1e-9)


def test_a_median_on_a_stretch_that_runs_to_the_end_is_its_midpoint():
    """R's quantile(survfit(...)) gives 9."""
    frame = pd.DataFrame(
        {"arm": [*"aaaabbbb"], "time": [3, 6, 8, 12] * 2, "died": [1, 1, 0, 0] * 2}
    )
    result = analysed(frame, "survival", (), methods=["unadjusted"])
    assert [arm.median for arm in result.observed] == [9, 9]
