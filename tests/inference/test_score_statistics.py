"""Score tests on their own, and the tests of heterogeneity that are built on them."""

import numpy as np
import pytest
from statsmodels.stats.multivariate import test_mvmean as hotelling

from nami_cli.analysis.loading import load
from nami_cli.inference import heterogeneity
from nami_cli.summaries.cox_score import LogRankTest
from nami_cli.summaries.effect_tests import WaldTest
from nami_cli.summaries.score_tests import PoissonRates
from tests.made_trials import made_trial, spec_for


@pytest.mark.parametrize("statistic", [-1.96, 0.5, 2.5])
def test_a_limit_for_a_difference_of_rates_has_the_statistic_asked_for(statistic):
    test = PoissonRates(values=(0.4, 0.1), sizes=(30, 50), transform="identity", estimate=-0.3)
    assert test.statistic(test.limit(statistic)) == pytest.approx(statistic)


@pytest.mark.parametrize(("spared", "log_ratio"), [("a", np.inf), ("b", -np.inf)])
def test_an_arm_with_no_events_has_the_lower_hazard(spared, log_ratio):
    frame = made_trial()
    frame["died"] *= frame.arm != spared
    _, trial, _ = load(spec_for("survival", (), edition=2), frame)
    assert LogRankTest(trial).estimate == log_ratio


def test_walds_statistics_give_cochrans_q():
    estimates, errors = np.array([0.1, 0.9, -0.4]), np.array([0.2, 0.5, 0.3])
    mean = np.average(estimates, weights=errors**-2)
    tests = [WaldTest(*each) for each in zip(estimates, errors, strict=True)]
    statistic, df, _ = heterogeneity.score_heterogeneity_test(tests)
    assert (statistic, df) == (pytest.approx(np.sum(((estimates - mean) / errors) ** 2)), 2)


def test_subgroups_that_share_every_cluster_get_hotellings_test():
    effects = np.random.default_rng(0).normal([0, 0.3, 0.5, 1], size=(9, 4))
    found = heterogeneity.correlated_heterogeneity_test(
        effects.mean(axis=0), np.cov(effects.T) / 9, np.full(4, 8.0)
    )
    expected = hotelling(np.diff(effects))
    assert found == pytest.approx((expected.t2, 3, expected.pvalue))


def test_with_clusters_the_log_rank_test_has_the_degrees_of_freedom_of_their_t_test():
    frame = made_trial().assign(ward=lambda f: f.arm + (f.index % 5).astype(str))
    frame["died"] *= frame.arm != "b"
    _, trial, _ = load(spec_for("survival", (), edition=2, treatment={"cluster": "ward"}), frame)
    assert LogRankTest(trial).df == 10 - 2
