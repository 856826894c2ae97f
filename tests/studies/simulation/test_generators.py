"""The generators against the distributions that they claim, in large seeded samples."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit, ndtri

from nami_cli.studies.simulation.generators import generate
from nami_cli.studies.simulation.scenario import Scenario

LARGE = 100_000  # A share's standard error is then under 0.0023 in an arm.


def draw(controls=None, **settings):
    scenario = Scenario(**{"n": LARGE, **settings})
    return generate(scenario, scenario.random(1, 1), controls)


def by_arm(trial, values):
    return values[trial.arm == 0], values[trial.arm == 1]


def hazards(trial):
    events, times = by_arm(trial, trial.outcome.exact), by_arm(trial, trial.outcome.lower)
    return [event.sum() / time.sum() for event, time in zip(events, times, strict=True)]


def test_continuous_outcome_has_the_effect_and_the_latent_correlation():
    trial = draw(outcome="continuous", effect=0.5, rho=0.6)
    residual = trial.outcome.lower - 0.5 * trial.arm
    score = ndtri(stats.chi2(5).cdf(trial.covariates[0].lower))
    assert stats.kstest(residual, "norm").pvalue > 0.001
    assert stats.kstest(score, "norm").pvalue > 0.001
    assert np.corrcoef(residual, score)[0, 1] == pytest.approx(0.6, abs=0.008)


def test_binary_effect_is_the_marginal_log_odds_ratio():
    trial = draw(outcome="binary", effect=0.5, rho=0.9, control_risk=0.2)
    risks = [arm.mean() for arm in by_arm(trial, trial.outcome.lower)]
    assert risks == pytest.approx([0.2, expit(logit(0.2) + 0.5)], abs=0.007)


def test_ordinal_effect_raises_the_odds_of_a_later_level():
    trial = draw(outcome="ordinal", effect=0.7, rho=0.6, control_probabilities=(0.1, 0.6, 0.3))
    for shift, levels in zip((0, 0.7), by_arm(trial, trial.outcome.lower), strict=True):
        above = [np.mean(levels > level) for level in (0, 1)]
        assert above == pytest.approx(expit(logit([0.9, 0.3]) + shift), abs=0.007)


def test_survival_effect_is_the_log_hazard_ratio():
    trial = draw(outcome="survival", effect=-0.5, rho=0.6)
    assert trial.outcome.exact.all()
    assert hazards(trial) == pytest.approx([1, np.exp(-0.5)], rel=0.015)


@pytest.mark.parametrize(
    ("censoring", "rho", "events"),
    [
        ("heavy", 0, 0.3),
        ("mild", 0, 0.7),
        ("heavy", 0.6, 0.26),
        ("heavy", 0.9, 0.125),
        ("heavy_independent", 0.9, 0.3),
        ("mild_independent", 0.9, 0.7),
    ],
)
def test_the_papers_censoring_leaves_fewer_events_as_rho_grows_unless_independent(
    censoring, rho, events
):
    trial = draw(outcome="survival", effect=-0.5, rho=rho, censoring=censoring)
    shares = [arm.mean() for arm in by_arm(trial, trial.outcome.exact)]
    assert shares == pytest.approx([events, events], abs=0.008)


def test_administrative_censoring_is_at_one_time_with_the_events_averaged_over_the_arms():
    trial = draw(
        outcome="survival", effect=1, ratio=3, censoring="administrative", event_probability=0.4
    )
    assert len(np.unique(trial.outcome.lower[~trial.outcome.exact])) == 1
    assert trial.outcome.exact.mean() == pytest.approx(0.4, abs=0.005)
    assert trial.arm.mean() == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize("dependence", [0, 0.6])
def test_only_dependent_censoring_distorts_the_hazards(dependence):
    trial = draw(
        outcome="survival",
        effect=-0.5,
        censoring="dependent",
        dependence=dependence,
        censoring_shift=-0.5,
        event_probability=0.5,
    )
    assert trial.outcome.exact.mean() == pytest.approx(0.5, abs=0.005)
    assert (hazards(trial) == pytest.approx([1, np.exp(-0.5)], rel=0.025)) == (dependence == 0)


def test_m1_is_a_gamma_frailty_model():
    trial = draw(generator="m1", outcome="survival", effect=0.5)
    frailty = trial.covariates[0].lower
    cumulative_hazard = frailty * np.exp(1 + 4 * np.log(trial.outcome.lower) + 0.5 * trial.arm)
    assert stats.kstest(cumulative_hazard, "expon").pvalue > 0.001
    assert stats.kstest(frailty, stats.gamma(1).cdf).pvalue > 0.001


def test_m2_is_quadratic_in_the_covariate():
    trial = draw(generator="m2", outcome="binary", effect=0.5)
    terms = np.column_stack([np.ones(LARGE), trial.arm, trial.covariates[0].lower ** 2])
    fitted = sm.Logit(trial.outcome.lower, terms).fit(disp=False)
    assert np.all(np.abs(fitted.params - [0, 0.5, -1]) < 3.5 * fitted.bse)


def test_noise_is_correlated_t_and_unrelated_to_the_outcome():
    trial = draw(outcome="continuous", rho=0.9, covariates=3)
    _, second, third = (column.lower for column in trial.covariates)
    assert stats.kstest(second, stats.t(5).cdf).pvalue > 0.001
    assert stats.kendalltau(second, third).statistic == pytest.approx(1 / 3, abs=0.008)
    assert abs(np.corrcoef(second, trial.outcome.lower)[0, 1]) < 0.01


def test_fixed_allocation_fixes_the_arms_sizes():
    assert draw(outcome="binary", n=90, ratio=2, allocation="fixed").arm.sum() == 60


@pytest.mark.parametrize(
    ("missingness", "low", "high"), [("completely_at_random", 0.2, 0.2), ("at_random", 0.1, 0.3)]
)
def test_missing_outcomes_depend_on_the_covariate_only_when_asked(missingness, low, high):
    trial = draw(outcome="continuous", missing_outcome=0.2, missingness=missingness)
    upper_half = trial.covariates[0].lower > stats.chi2(5).median()
    missing = ~trial.outcome.present
    found = missing[~upper_half].mean(), missing[upper_half].mean()
    assert found == pytest.approx((low, high), abs=0.007)


def test_a_row_with_no_value_left_is_dropped():
    trial = draw(outcome="binary", missing_outcome=0.5, missing_covariates=0.2)
    assert trial.patients / LARGE == pytest.approx(0.9, abs=0.004)
    assert (trial.outcome.present | trial.covariates[0].present).all()


def test_a_level_that_nobody_has_is_dropped():
    outcome = draw(outcome="ordinal", n=50, control_probabilities=(0.5, 1e-9, 0.5 - 1e-9)).outcome
    assert outcome.levels == ("0", "2")
    assert set(outcome.lower) == {0, 1}


def test_a_seed_ignores_how_settings_are_written_and_those_that_do_not_apply():
    def first(**settings):
        return Scenario(outcome="binary", n=50, **settings).random(1, 1).random()

    assert first() == first(effect=0, rho=-0.0, censoring="heavy") != first(rho=0.3)
    assert first(effect=1) == first(effect=1.0)


def test_resampled_continuous_outcome_moves_by_standard_deviations():
    controls = draw(generator="m2", outcome="binary", n=300)
    values = np.exp(controls.covariates[0].lower)
    skewed = replace(draw(outcome="continuous", n=4).outcome, lower=values, upper=values)
    trial = draw(controls.replace_outcome(skewed), outcome="continuous", effect=0.5)
    control, treated = by_arm(trial, trial.outcome.lower)
    assert (treated.mean() - control.mean()) / values.std() == pytest.approx(0.5, abs=0.02)
    assert np.allclose(control, np.exp(trial.covariates[0].lower[trial.arm == 0]))


def test_resampled_binary_outcome_respects_weights_and_gets_the_odds_ratio():
    controls = draw(outcome="binary", n=400, rho=0.6)
    controls = replace(controls, weights=1 + 2 * controls.outcome.lower)
    risk = np.average(controls.outcome.lower, weights=controls.weights)
    trial = draw(controls, outcome="binary", effect=-0.8)
    risks = [arm.mean() for arm in by_arm(trial, trial.outcome.lower)]
    assert risks == pytest.approx([risk, expit(logit(risk) - 0.8)], abs=0.007)


@pytest.mark.parametrize("effect", [-0.5, 0.5])
def test_resampled_censored_times_get_the_hazard_ratio(effect):
    controls = draw(outcome="survival", n=1000, rho=0.6, censoring="heavy")
    trial = draw(controls, outcome="survival", n=20_000, effect=effect)
    cox = sm.PHReg(trial.outcome.lower, trial.arm, trial.outcome.exact, ties="efron").fit()
    assert cox.params[0] == pytest.approx(effect, abs=3.5 * cox.bse[0])
