import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from nami_cli.analysis.loading import load
from nami_cli.methods.nami import mi
from tests.made_trials import analysed, made_trial, row, spec_for, warned

FRAME = made_trial()
Z = stats.norm.ppf(0.975)
SIDES = np.array([0, -Z, Z])


def derived(result, quantity, arm="b", method="mi"):
    found = next(
        d for d in result.derived if (d.method, d.quantity, d.arm) == (method, quantity, arm)
    )
    return found.estimate, found.conf_low, found.conf_high


def test_risks_and_their_contrasts_are_the_textbook_ones():
    result = analysed(FRAME, "binary")
    p0, p1 = FRAME.groupby("arm").cured.mean()
    risk = special.expit(special.logit(p0) + SIDES / np.sqrt(60 * p0 * (1 - p0)))
    difference = p1 - p0 + SIDES * np.sqrt((p0 * (1 - p0) + p1 * (1 - p1)) / 60)
    ratio = p1 / p0 * np.exp(SIDES * np.sqrt(((1 - p0) / p0 + (1 - p1) / p1) / 60))
    assert_allclose(derived(result, "risk", "a"), risk, atol=1e-5)
    assert_allclose(derived(result, "risk_difference"), difference, atol=1e-5)
    assert_allclose(derived(result, "risk_ratio"), ratio, rtol=1e-5)


def test_adjustment_narrows_and_calibration_widens_a_derived_interval():
    wald = analysed(FRAME, "binary")
    calibrated = analysed(FRAME, "binary", inference={"interval": "calibrated"})
    plain, adjusted, widened = (
        np.ptp(derived(result, "risk_difference", method=method))
        for result, method in ((wald, "mi"), (wald, "nami"), (calibrated, "nami"))
    )
    assert adjusted < widened < plain


def test_difference_in_means_is_the_samples():
    means = FRAME.groupby("arm").y.mean()
    variance = ((FRAME.y - FRAME.arm.map(means)) ** 2).mean()
    expected = means.b - means.a + SIDES * np.sqrt(variance * 2 / 60)
    assert_allclose(derived(analysed(FRAME, "continuous"), "mean_difference"), expected, atol=1e-5)


def test_difference_in_means_under_the_log_scale_is_the_lognormals():
    means = FRAME.groupby("arm").y.mean()
    variance = ((FRAME.y - FRAME.arm.map(means)) ** 2).mean()
    result = analysed(FRAME.assign(y=np.exp(FRAME.y)), ("continuous", {"scale": "log"}))
    expected = np.exp(variance / 2) * (np.exp(means.b) - np.exp(means.a))
    assert derived(result, "mean_difference")[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("link", "closed_form"),
    [
        ("probit", lambda t: special.ndtr(t / np.sqrt(2))),
        ("logit", lambda t: np.exp(t) * (np.exp(t) - 1 - t) / np.expm1(t) ** 2),
        ("cloglog", lambda t: special.expit(-t)),
        ("loglog", special.expit),
    ],
)
def test_probabilistic_index_has_its_closed_form(link, closed_form):
    result = analysed(FRAME, ("continuous", {"link": link}))
    effect = row(result, "nami")
    expected = closed_form(np.array([effect.estimate, effect.conf_low, effect.conf_high]))
    found = derived(result, "probabilistic_index", method="nami")
    assert_allclose(found, [expected[0], *sorted(expected[1:])], rtol=1e-8)


def test_ordinal_index_of_a_saturated_model_is_mann_whitneys():
    frame = FRAME.assign(grade=FRAME.cured)
    u = stats.mannwhitneyu(*(frame.grade[frame.arm == arm] for arm in "ba")).statistic
    assert derived(analysed(frame, "ordinal"), "probabilistic_index")[0] == pytest.approx(
        u / 3600, abs=1e-5
    )


def test_survival_summaries_are_weibulls():
    treated = (FRAME.arm == "b").to_numpy()

    def loss(p):
        weibull = stats.weibull_min(p[0], scale=np.where(treated, p[2], p[1]))
        return -np.where(FRAME.died, weibull.logpdf(FRAME.time), weibull.logsf(FRAME.time)).sum()

    shape, *scales = optimize.minimize(loss, [1, 1, 1], method="Nelder-Mead", tol=1e-9).x
    scales = np.array(scales)
    hazard = (0.8 / scales) ** shape
    expected = {
        "survival": np.exp(-hazard),
        "median": scales * np.log(2) ** (1 / shape),
        "restricted_mean": scales
        * special.gamma(1 + 1 / shape)
        * special.gammainc(1 / shape, hazard),
    }
    result = analysed(FRAME, ("survival", {"basis": "linear", "times": [0.8]}))
    for name, values in expected.items():
        assert_allclose([derived(result, name, arm)[0] for arm in "ab"], values, rtol=1e-5)
        assert derived(result, f"{name}_difference")[0] == pytest.approx(
            values[1] - values[0], rel=1e-4
        )


@pytest.mark.parametrize("scale", ["log", "identity"])
def test_bernstein_survival_is_a_half_at_the_median(scale):
    median, low, high = derived(analysed(FRAME, ("survival", {"scale": scale})), "median")
    result = analysed(FRAME, ("survival", {"scale": scale, "times": [median]}))
    assert derived(result, "survival")[0] == pytest.approx(0.5, abs=1e-8)
    assert low < median < high


def test_interval_of_survival_at_a_time_follows_from_the_linear_predictor():
    outcome = ("survival", {"times": [0.5]})
    spec, trial, _ = load(spec_for(outcome), FRAME)
    estimate = mi.fit(trial, spec)
    design = np.r_[estimate.margin.basis.design(np.array([0.5]))[0], 1]
    hazard = np.exp(design @ estimate.parameters)
    survival = np.exp(-hazard)
    error = hazard / (1 - survival) * np.sqrt(design @ estimate.outcome_covariance @ design)
    expected = special.expit(special.logit(survival) + SIDES * error)
    assert_allclose(derived(analysed(FRAME, outcome), "survival"), expected, rtol=1e-6)


def test_nothing_is_estimated_beyond_the_follow_up():
    short = FRAME.assign(time=FRAME.time.clip(upper=0.2), died=FRAME.died * (FRAME.time < 0.2))
    result = analysed(short, ("survival", {"times": [3]}))
    for quantity in ("median", "survival", "restricted_mean_difference"):
        assert derived(result, quantity) == (None, None, None)
    assert "beyond_follow_up" in warned(result)


def test_a_rare_events_risk_ratio_follows_the_lopsided_interval_of_its_odds_ratio():
    frame = pd.DataFrame({"arm": list("aabb"), "cured": [1, 0, 1, 0], "count": [7, 193, 1, 199]})
    result = analysed(frame, "binary", [], weights="count", inference={"interval": "profile"})
    effect = row(result, "mi")
    odds_ratios = np.exp([effect.estimate, effect.conf_low, effect.conf_high])
    assert_allclose(derived(result, "risk_ratio"), odds_ratios, rtol=0.08)
