"""`augmented` with all arms adjusted together, as edition 3 has it."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from nami_cli.methods.model_free import working_model
from tests.made_trials import analysed, made_trial, numbers
from tests.made_visits import table

FRAME = made_trial(5, 160, arms=4, rho=0.7)
COVARIATES = ("age", "sex", "stage")
KEYS = {"edition": 3, "methods": ["augmented"], "contrasts": "all_pairs"}
SUMMARIES = [
    ("continuous", "mean_difference"),
    ("binary", "risk_difference"),
    ("binary", "odds_ratio"),
    ("count", "rate_ratio"),
    ("survival", {"name": "restricted_mean_difference", "at": 1}),
    ("competing_risks", {"name": "incidence_ratio", "at": 0.5}),
]


def by_pair(result):
    """Each ordered pair's estimate, standard error, limits and p-value."""
    found = {}
    for row in result.contrasts:
        estimate, error, low, high, p_value = numbers_of(row)
        found[row.arm, row.control] = estimate, error, low, high, p_value
        found[row.control, row.arm] = -estimate, error, -high, -low, p_value
    return found


def numbers_of(row):
    return row.estimate, row.std_error, row.conf_low, row.conf_high, row.p_value


def of_arms(result, quantity):
    return {
        row.arm: row for row in result.derived if (row.quantity, row.control) == (quantity, None)
    }


@pytest.mark.parametrize(("outcome", "effect"), SUMMARIES, ids=str)
def test_contrasts_add_up_whichever_arm_is_control(outcome, effect):
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.days % 7 == 0))
    first, second = (
        by_pair(analysed(frame, outcome, COVARIATES, control=control, effect=effect, **KEYS))
        for control in "ac"
    )
    for pair in first:
        assert_allclose(second[pair], first[pair], rtol=1e-7, atol=1e-9)
    for one, two, three in combinations("abcd", 3):
        through = first[three, two][0] + first[two, one][0]
        assert first[three, one][0] == pytest.approx(through, abs=1e-10)


def test_each_arm_has_one_adjusted_risk_whatever_the_effect():
    difference, ratio = (
        analysed(FRAME, "binary", COVARIATES, effect=effect, **KEYS)
        for effect in ("risk_difference", "risk_ratio")
    )
    risks = {arm: row.estimate for arm, row in of_arms(difference, "risk").items()}
    assert risks != pytest.approx(dict(FRAME.groupby("arm").cured.mean()), abs=0.005)
    for one, other in zip(difference.contrasts, ratio.contrasts, strict=True):
        assert one.estimate == pytest.approx(risks[one.arm] - risks[one.control])
        assert other.estimate == pytest.approx(np.log(risks[one.arm] / risks[one.control]))


def test_two_arms_keep_the_numbers_of_edition_2():
    frame = FRAME[FRAME.arm < "c"]
    new, old = (analysed(frame, "binary", edition=e, methods=["augmented"]) for e in (3, 2))
    assert_allclose(numbers(new), numbers(old), rtol=0)


def test_the_key_gives_either_adjustment_under_any_edition():
    for edition, arms, same in ((2, "together", 3), (3, "pairwise", 2)):
        options = {"augmented": {"arms": arms}}
        typed = analysed(FRAME, "continuous", **KEYS | {"edition": edition}, options=options)
        default = analysed(FRAME, "continuous", **KEYS | {"edition": same})
        assert_allclose(table(typed.contrasts), table(default.contrasts), rtol=0)


@pytest.mark.parametrize("most", [200, 0], ids=["every departure", "the promising ones"])
def test_slopes_that_differ_give_the_regression_with_a_slope_for_each_arm(most, monkeypatch):
    monkeypatch.setattr(working_model, "_MOST_DEPARTURES", most)
    rng = np.random.default_rng(1)
    arm, x = rng.integers(3, size=6000), rng.normal(size=6000)
    slopes = np.array([2.0, 0.0, -1.0])
    frame = pd.DataFrame({"arm": np.array(list("abc"))[arm], "x": x - x.mean()})
    frame["y"] = slopes[arm] * x + rng.normal(size=6000)
    fit = smf.ols("y ~ arm * x", frame).fit(cov_type="HC3")
    for index, row in enumerate(analysed(frame, "continuous", ["x"], **KEYS).results, 1):
        name = f"arm[T.{row.arm}]"
        # The mean of x is estimated, which adds its variance times the squared gap in slopes.
        error = np.sqrt(fit.bse[name] ** 2 + (slopes[index] - slopes[0]) ** 2 / 6000)
        assert row.estimate == pytest.approx(fit.params[name], abs=0.05 * error)
        assert row.std_error == pytest.approx(error, rel=0.02)


def test_small_arms_borrow_their_slopes():
    """Two arms of 8 cannot tell 8 slopes, but a large third arm can. The true effect is 0."""
    rng, errors = np.random.default_rng(2), []
    for _ in range(12):
        x = rng.normal(size=(216, 8))
        frame = pd.DataFrame(x).add_prefix("x").assign(arm=np.repeat(list("abc"), [8, 8, 200]))
        frame["y"], names = x.sum(axis=1) + rng.normal(size=216), list(frame.columns[:8])
        both = (
            analysed(frame, "continuous", names, edition=e, methods=["augmented"]) for e in (3, 2)
        )
        errors.append([each.results[0].estimate for each in both])
    together, pairwise = np.mean(np.square(errors), axis=0)
    assert together < pairwise / 2
    assert together < 2 * (1 / 8 + 1 / 8)  # Twice the variance with the slopes known.


def test_an_arm_without_events_keeps_its_risk_of_zero():
    frame = FRAME.assign(cured=FRAME.cured * (FRAME.arm != "b"))
    risks = of_arms(analysed(frame, "binary", COVARIATES, **KEYS), "risk")
    assert risks["b"].estimate == 0
    assert all(0 < risks[arm].estimate < 1 for arm in "acd")
