"""Each comparator against a hand calculation or a slow transcription of its formula."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import CensoredData, logrank

from nami_cli.methods.comparators.ystd.selection import select_by_cp
from tests.methods.comparators import transcriptions
from tests.methods.comparators.trials import (
    effect_and_error,
    estimate,
    factor,
    number,
    random_trial,
    survival,
    trial_of,
)

EXACT = {"rtol": 1e-9, "atol": 1e-11}


@pytest.mark.parametrize("method", ["ystd", "tmle", "standardisation"])
def test_two_by_two_table_by_hand(method):
    """10 of 40 against 20 of 40: the odds ratio is 3, and Woolf's variance adds the cells'
    reciprocals. tmle divides by n - 1, and standardisation by each arm's size less 1."""
    table = trial_of(factor("y", [1, 0, 1, 0]), [0, 0, 1, 1], weights=[10, 30, 20, 20])
    divisor = {"ystd": 1, "tmle": 79 / 80, "standardisation": 39 / 40}[method]
    variance = (1 / 10 + 1 / 30 + 1 / 20 + 1 / 20) / divisor
    assert_allclose(effect_and_error(estimate(method, table)), (np.log(3), variance**0.5), **EXACT)


def test_standardisation_removes_an_imbalance_by_hand():
    """The pooled slope is (2 + 4) / 4 = 1.5. The arms' means differ by 3 and x's by 1."""
    trial = trial_of(number("y", [1, 5, 3, 3, 8, 7]), [0, 0, 0, 1, 1, 1])
    trial = replace(trial, covariates=(number("x", [0, 1, 2, 1, 2, 3]),))
    assert estimate("standardisation", trial).effects[0] == pytest.approx(1.5)


@pytest.mark.parametrize("selection", ["none", "cp"])
def test_binary_ystd(selection):
    trial = random_trial("binary", covariates=5)
    result = estimate("ystd", trial, {"ystd": {"selection": selection}})
    expected = transcriptions.ystd_binary(trial, selection == "cp")
    assert_allclose(effect_and_error(result), expected, **EXACT)


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("selection", ["none", "cp"])
def test_survival_ystd(selection, centre):
    trial = random_trial("survival", covariates=5)
    result = estimate("ystd", trial, {"ystd": {"selection": selection, "centre": centre}})
    expected = transcriptions.ystd_survival(trial, selection == "cp", centre)
    assert_allclose(effect_and_error(result), expected, **EXACT)


@pytest.mark.parametrize("end", [6.5, np.inf], ids=["one closing date", "no censoring"])
def test_survival_ystd_projects_on_nothing_where_censoring_tells_nothing(end):
    trial = random_trial("survival")
    time = trial.outcome.lower
    trial = trial.replace_outcome(survival(np.minimum(time, end), time < end))
    expected = transcriptions.ystd_survival(trial, cp=False, centre=False)
    assert_allclose(effect_and_error(estimate("ystd", trial)), expected, **EXACT)
    selected = estimate("ystd", trial, {"ystd": {"selection": "cp"}})
    assert "nothing to adjust for censoring" in selected.notes[0].message


@pytest.mark.parametrize("stratified", [False, True])
def test_lrcl(stratified):
    trial = random_trial("survival")
    trial.strata[0] = 7  # A stratum of one patient, after a gap in the numbering.
    result = estimate("lrcl", trial, {"lrcl": {"stratified": stratified}})
    expected = transcriptions.lrcl(trial, stratified)
    assert_allclose((*effect_and_error(result), *result.p_values), expected, **EXACT)


def test_lrcl_without_covariates_is_the_log_rank_test():
    trial = replace(random_trial("survival"), covariates=())
    arms = [trial.outcome.take(trial.arm == arm) for arm in (0, 1)]
    test = logrank(*(CensoredData.right_censored(arm.lower, ~arm.exact) for arm in arms))
    assert estimate("lrcl", trial).p_values[0] == pytest.approx(test.pvalue, rel=1e-9)


@pytest.mark.parametrize("design", ["simple", "permuted_blocks"])
@pytest.mark.parametrize("kind", ["binary", "continuous"])
@pytest.mark.parametrize("arms", [2, 3])
def test_standardisation(arms, kind, design):
    trial = random_trial(kind, arms=arms)
    result = estimate("standardisation", trial, design=design)
    effects, covariance = transcriptions.standardisation(trial, design == "permuted_blocks")
    assert_allclose(result.effects, effects, **EXACT)
    assert_allclose(result.covariance, covariance, **EXACT)


@pytest.mark.parametrize(
    ("allocation", "shares"),
    [(None, None), ({"high": 2, "control": 1, "low": 1}, [0.25, 0.25, 0.5])],
)
def test_tmle_with_clipped_risks(allocation, shares):
    trial = random_trial("binary", arms=3)
    trial.covariates[0].lower[np.argmax(trial.outcome.lower)] = 30
    risks = transcriptions.main_effect_predictions(trial)
    assert risks.max() > 0.9995
    result = estimate("tmle", trial, allocation=allocation)
    effects, covariance = transcriptions.tmle(trial, risks, shares or np.bincount(trial.arm) / 150)
    assert_allclose(result.effects, effects, **EXACT)
    assert_allclose(result.covariance, covariance, **EXACT)


def test_tmle_with_a_fold_for_each_patient_is_leave_one_out():
    trial = random_trial("binary", rows=60, covariates=2)
    arm, covariates, event, _ = transcriptions.unpack(trial)
    design, risks = np.column_stack([np.eye(2)[arm], covariates]), []
    for row in range(60):
        fit = transcriptions.logistic(np.delete(design, row, axis=0), np.delete(event, row))
        risks.append(1 / (1 + np.exp(-fit[:2] - covariates[row] @ fit[2:])))
    effects, covariance = transcriptions.tmle(trial, np.array(risks), np.bincount(arm) / 60)
    result = estimate("tmle", trial, {"tmle": {"folds": 60}})
    assert_allclose(result.effects, effects, **EXACT)
    assert_allclose(result.covariance, covariance, **EXACT)


def test_boosting_finds_a_signal_that_a_line_misses_and_none_in_noise():
    pytest.importorskip("xgboost")
    rng = np.random.default_rng(1)
    arm, (x, noise) = np.arange(2000) % 2, rng.normal(size=(2, 2000))
    outcome = factor("y", rng.random(2000) < np.where(abs(x) > 0.6745, 0.85, 0.05) + 0.1 * arm)

    def relative_variance(values):
        trial = trial_of(outcome, arm, [number("x", values)])
        return (estimate("tmle_xgb", trial).covariance / estimate("tmle", trial).covariance).item()

    # The risks are 0.05 or 0.85, and 0.15 or 0.95: 0.0875 of a variance of 0.2475 is left.
    assert relative_variance(x) == pytest.approx(0.0875 / 0.2475, abs=0.05)
    assert relative_variance(noise) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_branch_and_bound_finds_the_subset_that_enumeration_does(seed):
    rng = np.random.default_rng(seed)
    count = 2 + seed % 10
    matrix = rng.normal(size=(40, count)) + 2 * rng.normal(size=(40, 1))
    response = matrix @ rng.normal(size=count) * [0, 0.3, 9][seed % 3] + rng.normal(size=40)
    weights = rng.uniform(0.1, 1, 40)
    chosen = np.flatnonzero(select_by_cp(matrix, response, weights, 40))
    assert list(chosen) == transcriptions.best_subset(matrix, response, weights)


def test_selection_stops_at_nine_covariates():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(80, 11))
    response = matrix.sum(axis=1) + rng.normal(size=80) / 10
    chosen = np.flatnonzero(select_by_cp(matrix, response, np.ones(80), 80))
    assert len(chosen) == 9
    assert list(chosen) == transcriptions.best_subset(matrix, response, np.ones(80))
