"""Data that make a model hard, from the table to the result."""

import json

import numpy as np
import pytest

from nami_cli import EstimationError, analyse
from tests.data.trials import ARMS, SURVIVAL, frame, spec_of

BINARY = {"type": "binary", "column": "b", "event": 1}
OUTCOMES = [{"type": "continuous", "column": "y"}, BINARY, SURVIVAL]


def trial(rows=80, **columns):
    table = frame(rows, e=[1, 1, 0, 1, 1], g=[1, 2, 3, 2, 1, 3, 3], **columns)
    return table.assign(b=(table.y > 1).astype(int))


def fit(table, **keys):
    return analyse(spec_of(**{"covariates": ["x", "g"]} | keys), table)


def numbers(result):
    return np.array([(effect.estimate, effect.std_error) for effect in result.results], dtype=float)


def nami_is_finite(result):
    (effect,) = (effect for effect in result.results if effect.method == "nami")
    return effect.converged and np.isfinite([effect.estimate, effect.std_error]).all()


def codes(result):
    return {notice.code for notice in (*result.warnings, *result.notes)}


@pytest.mark.parametrize("outcome", OUTCOMES, ids=lambda outcome: outcome["type"])
def test_labels_order_and_units_change_nothing(outcome):
    table = trial()
    expected = numbers(fit(table, outcome=outcome))
    changed = table.assign(arm=table.arm.map({"A": 10, "B": 9}), y=table.y / 30.4, x=table.x * 1e9)
    keys = {"treatment": {"column": "arm", "control": 10}, "covariates": ["g", "x"]}
    shuffled = changed.sample(frac=1, random_state=1)
    np.testing.assert_allclose(numbers(fit(shuffled, outcome=outcome, **keys)), expected, atol=1e-5)
    shifted = table.assign(x=table.x + 50)
    np.testing.assert_allclose(numbers(fit(shifted, outcome=outcome)), expected, atol=1e-5)
    flipped = fit(table, outcome=outcome, treatment=ARMS | {"control": "B"})
    np.testing.assert_allclose(numbers(flipped) * [-1, 1], expected, atol=1e-5)


@pytest.mark.parametrize("outcome", [BINARY, SURVIVAL], ids=["binary", "survival"])
@pytest.mark.parametrize("events", [[0], [0, 1, 0, 0]], ids=["at all", "in one arm"])
def test_no_events_is_exit_3(outcome, events, nami, write):
    table = frame(b=events, e=events)
    keys = spec_of(outcome=outcome, covariates=["x"], data=write(table.to_csv()).name)
    run = nami("fit", write(json.dumps(keys), "spec.yaml"))
    assert run.exit_code == 3
    assert "event" in run.stderr


def test_a_constant_outcome_has_no_estimate():
    with pytest.raises(EstimationError, match="`y` is constant"):
        fit(trial(y=[5]))


@pytest.mark.parametrize("outcome", [BINARY, SURVIVAL], ids=["binary", "survival"])
def test_a_level_without_events_or_in_one_arm(outcome):
    table = trial()
    table.loc[table.g == 3, ["b", "e"]] = 0
    assert nami_is_finite(fit(table, outcome=outcome))
    table = trial()
    table.loc[[0, 2, 4], "g"] = 4
    assert nami_is_finite(fit(table, outcome=outcome))


def test_a_covariate_that_is_mostly_zeros():
    table = trial(200)
    table["x"] = np.where(table.index < 12, table.index + 1, 0)
    result = fit(table)
    assert nami_is_finite(result)
    assert any("`x`" in n.message or " x " in n.message for n in (*result.notes, *result.warnings))


@pytest.mark.parametrize("wild", [1e3, 1e9])
def test_one_wild_outlier(wild):
    table = trial()
    table.loc[0, "x"] = wild
    result = fit(table)
    assert nami_is_finite(result)
    assert "outlier" in codes(result)


def test_every_kind_of_interval_fits():
    table = trial().assign(low=lambda t: np.floor(100 * t.y), high=lambda t: t.low + 30)
    table.loc[:3, ["low", "high"]] = [(0, 1), (215, 464), (4640, np.nan), (5, 5)]
    result = fit(table, outcome={"type": "survival", "lower": "low", "upper": "high"})
    assert np.isfinite(numbers(result)).all()


def test_times_of_zero_fit():
    table = trial()
    table.loc[[0, 2], "y"] = 0
    result = fit(table, outcome=SURVIVAL)
    assert [effect.n for effect in result.results] == [79, 80, 79]
    assert {"event_at_zero", "censored_at_zero"} <= codes(result)


@pytest.mark.parametrize("outcome", OUTCOMES, ids=lambda outcome: outcome["type"])
def test_20_patients_and_6_covariates(outcome):
    rng = np.random.default_rng(2)  # Not the stream from which `x` came.
    extra = {f"z{index}": rng.normal(size=20) for index in range(5)}
    result = fit(trial(20, **extra), outcome=outcome, covariates=["x", *extra])
    assert result.failed or (np.isfinite(numbers(result)).all() and result.warnings)


def test_strata_outside_the_covariates_give_a_result_and_a_warning():
    result = fit(trial(), treatment=ARMS | {"strata": ["g"]}, covariates=["x"])
    assert nami_is_finite(result)
    assert "strata_not_adjusted" in {warning.code for warning in result.warnings}


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("link", ["probit", "logit", "cloglog", "loglog"]),
        ("basis", ["linear", "bernstein"]),
        ("order", [2, 6]),
        ("scale", ["identity", "log"]),
        ("support", [(0.2, 3), (0.5, 8)]),
    ],
)
def test_each_option_of_the_margin_changes_the_result_and_is_named(key, values):
    results = [fit(trial(), outcome=SURVIVAL | {key: value}) for value in values]
    assert [getattr(result.outcome, key) for result in results] == values
    assert len({round(numbers(result)[1, 0], 5) for result in results}) == len(values)
