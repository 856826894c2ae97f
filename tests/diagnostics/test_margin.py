from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli.analysis.loading import load_trial
from nami_cli.diagnostics import run_checks
from nami_cli.diagnostics.margin import check_margin
from nami_cli.spec import load_spec
from tests.diagnostics.trials import diagnosed_fit_of, patients
from tests.made_visits import visit_spec, wide_trial


def test_the_normal_statistic_is_the_score_test_of_equal_variance():
    """With standardised residuals e, the efficient score is (arm - 1/2)(1 - e^2).

    Each arm holds the same values, at another spread, and none is far out. The model's variance
    is then the larger, and the information for an arm's log scale is the sum of 1 + e^2.
    """
    data = patients(40)
    treated = (data.arm == "arm1").to_numpy()
    data["y"] = np.repeat(np.linspace(-1, 1, 20), 2) * np.where(treated, 1.2, 1) + treated
    residuals = data.y - treated
    squares = residuals**2 / np.mean(residuals**2)
    own, others = (1 + squares)[treated].sum(), (1 + squares)[~treated].sum()
    expected = (1 - squares)[treated].sum() ** 2 / (own * others / (own + others))

    test = check_margin(diagnosed_fit_of(data)).details.test
    assert test.statistic == pytest.approx(expected, rel=1e-5)
    assert test.p_value == pytest.approx(stats.chi2.sf(expected, 1), rel=1e-5)


def test_heavy_tails_alone_do_not_raise_the_flag():
    """Bartlett's test takes the one far value for a difference in spread."""
    data = patients()
    data.loc[0, "y"] = 25
    assert stats.bartlett(*(arm.y for _, arm in data.groupby("arm"))).pvalue < 1e-6
    assert check_margin(diagnosed_fit_of(data)).flagged is False


@pytest.mark.parametrize("outcome", ["continuous", "ordinal", "survival", "intervals"])
def test_one_arm_of_three_with_another_spread_is_flagged(outcome):
    data = patients(600, arms=3, relation=lambda x, arm: np.where(arm == 2, 2 * x, 0))
    verdict = check_margin(diagnosed_fit_of(data, outcome))
    assert verdict.flagged
    assert verdict.details.test.df == 2


def test_the_statistic_does_not_depend_on_which_arm_is_control():
    data = patients(arms=3)
    renamed = data.replace({"arm": {"arm0": "arm2", "arm2": "arm0"}})
    first, second = (
        check_margin(diagnosed_fit_of(d, "survival")).details.test for d in (data, renamed)
    )
    assert first.statistic == pytest.approx(second.statistic, rel=1e-4)


def test_curves_are_on_the_links_scale():
    data = patients()
    details = check_margin(diagnosed_fit_of(data, "ordinal")).details
    for arm in details.arms:
        grades = data.grade[data.arm == arm.arm]
        shares = np.array([(grades <= level).mean() for level in range(3)])
        assert_allclose(arm.empirical.y, np.log(shares / (1 - shares)))
        assert_allclose(arm.fitted.y, arm.empirical.y, atol=0.3)
    assert np.ptp(np.subtract(*(arm.fitted.y for arm in details.arms))) < 1e-12


@pytest.mark.parametrize(
    ("outcome", "estimator"),
    [("continuous", "ecdf"), ("survival", "kaplan_meier"), ("intervals", "turnbull")],
)
def test_the_estimator_suits_the_censoring(outcome, estimator):
    assert check_margin(diagnosed_fit_of(patients(), outcome)).details.estimator == estimator


def test_each_visits_margin_is_checked():
    wide = wide_trial(1, 300)
    wide.loc[wide.arm == "b", "v1"] = 10 + 2 * (wide.v1 - 10)
    spec = load_spec(visit_spec())
    checks = run_checks(spec, load_trial(spec, Path(), wide)[0]).checks
    found = [(check.name, check.visit, check.flagged) for check in checks[:3]]
    assert found == [("margin_1", "v1", True), ("margin_2", "v2", False), ("margin", "v3", False)]
    assert not any(check.failed for check in checks)
