"""The augmented estimator, and the average of regressions behind it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from nami_cli import SpecError
from nami_cli.methods.model_free import shrinkage
from tests.made_trials import analysed, made_trial, numbers, row, warned

EFFECTS = [
    ("continuous", "mean_difference"),
    ("continuous", "cohens_d"),
    ("continuous", "probabilistic_index"),
    ("binary", "risk_difference"),
    ("binary", "risk_ratio"),
    ("binary", "odds_ratio"),
    ("ordinal", "odds_ratio"),
    ("ordinal", "probabilistic_index"),
    ("survival", "hazard_ratio"),
    ("survival", {"name": "survival_difference", "at": 0.5}),
    ("survival", {"name": "restricted_mean_difference", "at": 0.8}),
]
COVARIATES = ["age", "sex", {"column": "stage", "type": "nominal"}]


def both(frame, outcome, effect, covariates=COVARIATES, **keys):
    methods = ["unadjusted", "augmented"]
    return analysed(frame, outcome, covariates, methods=methods, effect=effect, **keys)


def written_out(design, response, at, held_out):
    """Each candidate by its covariance matrix, with the mean's variance made all but infinite."""
    rows, size = design.shape
    used = np.arange(rows) != held_out
    logs, predictions = [], []
    for explained, weight in shrinkage._DENSE.items():
        for wide in [None, *range(size)]:
            prior = np.full(size, explained * (rows - 1) / (design**2).sum())
            prior += shrinkage._WIDE * (np.arange(size) == wide)
            kernel = np.eye(used.sum()) + (design[used] * prior) @ design[used].T + 1e7
            solved = np.linalg.solve(kernel, response[used])
            odds = weight * (1 if wide is None else shrinkage._WIDE_ODDS / size)
            fit = np.linalg.slogdet(kernel)[1] + (used.sum() - 1) * np.log(response[used] @ solved)
            logs.append(np.log(odds) - fit / 2)
            predictions.append(((at * prior) @ design[used].T + 1e7 * (held_out >= 0)) @ solved)
    return np.average(predictions, weights=np.exp(logs - np.max(logs)))


def test_held_out_residuals_are_those_of_averaging_again_without_the_patient(monkeypatch):
    monkeypatch.setattr(shrinkage, "_NEGLIGIBLE", np.inf)
    rng, priors = np.random.default_rng(1), shrinkage.Priors.alike(4)._replace(most_wide=1)
    design = rng.normal(size=(25, 4))
    response = 0.6 * design[:, 0] + rng.normal(size=25)
    design, response, at = (
        design - design.mean(axis=0),
        response - response.mean(),
        rng.normal(size=4),
    )
    slopes, residuals = shrinkage.fit_slopes(
        design.__getitem__, response, np.ones(25), np.full(25, 1 / 25), priors
    )
    assert slopes @ at == pytest.approx(written_out(design, response, at, -1), abs=1e-5)
    again = [response[i] - written_out(design, response, design[i], i) for i in range(25)]
    assert_allclose(residuals, again, atol=1e-5)


def test_several_strong_slopes_among_noise_are_found_and_held_out_honestly():
    rng = np.random.default_rng(2)
    design, slopes = rng.normal(size=(150, 60)), np.r_[2, -2, 2, np.zeros(57)]
    design -= design.mean(axis=0)
    noise = rng.normal(size=150)
    noise -= noise.mean()
    found, residuals = shrinkage.fit_slopes(
        design.__getitem__,
        design @ slopes + noise,
        np.ones(150),
        np.full(150, 1 / 150),
        shrinkage.Priors.alike(60),
    )
    oracle = np.linalg.lstsq(design[:, :3], design @ slopes + noise)[0]
    assert_allclose(found[:4], [*oracle, 0], atol=0.03)
    known = sm.OLS(design @ slopes + noise, sm.add_constant(design[:, :3])).fit().get_influence()
    assert 1 < residuals.var() / known.resid_press.var() < 1.15


@pytest.mark.parametrize(("outcome", "effect"), EFFECTS, ids=str)
def test_every_effect_gains_with_three_arms_weights_and_missing_covariates(outcome, effect):
    frame = made_trial(1, 240, arms=3, rho=0.8).assign(copies=np.arange(240) % 3 + 1)
    frame.loc[::11, "age"] = frame.loc[::13, "stage"] = np.nan
    result = both(frame, outcome, effect, weights="copies")
    for arm in "bc":
        plain, adjusted = row(result, "unadjusted", arm), row(result, "augmented", arm)
        assert adjusted.n == plain.n == frame.copies[frame.arm.isin(["a", arm])].sum()
        assert adjusted.std_error < 0.9 * plain.std_error
        assert adjusted.simultaneous_low < adjusted.conf_low < adjusted.estimate
    repeated = frame.loc[frame.index.repeat(frame.copies)].sample(frac=1, random_state=1)
    assert_allclose(
        numbers(both(repeated, outcome, effect, COVARIATES[::-1])), numbers(result), atol=1e-6
    )


@pytest.mark.parametrize(("outcome", "effect"), EFFECTS, ids=str)
def test_without_covariates_it_is_unadjusted_and_swapping_the_arms_mirrors_it(outcome, effect):
    frame = made_trial(2, 90)
    plain, adjusted = numbers(both(frame, outcome, effect, []))
    assert_allclose(adjusted, plain, atol=1e-7)
    one, other = (
        row(both(frame, outcome, effect, control=c), "augmented", a) for c, a in ("ab", "ba")
    )
    assert one.estimate + other.estimate == pytest.approx(
        float(effect == "probabilistic_index"), abs=1e-5
    )
    assert one.p_value == pytest.approx(other.p_value, rel=1e-3)


@pytest.mark.parametrize("effect", ["risk_difference", "risk_ratio", "odds_ratio"])
def test_the_arms_risks_contrast_to_the_estimate(effect):
    result = both(made_trial(3, 300, arms=3, rho=0.8), "binary", effect)
    risks = np.array(
        [d.estimate for d in result.derived if (d.method, d.quantity) == ("augmented", "risk")]
    )
    scaled = {
        "risk_difference": risks,
        "risk_ratio": np.log(risks),
        "odds_ratio": np.log(risks / (1 - risks)),
    }[effect]
    assert scaled[1:] - scaled[0] == pytest.approx(
        [row(result, "augmented", arm).estimate for arm in "bc"]
    )


def test_a_value_and_its_change_from_baseline_agree():
    frame = made_trial(4, 100, rho=0.98)
    frame["base"] = 25 * np.log(frame.age)
    frame["y"] = 5 * frame.y + 10
    value, change = (
        row(both(each, "continuous", "mean_difference", ["base"]), "augmented")
        for each in (frame, frame.assign(y=frame.y - frame.base))
    )
    assert abs(value.estimate - change.estimate) < 0.1 * change.std_error
    assert value.std_error == pytest.approx(change.std_error, rel=0.03)


def test_more_useless_covariates_than_patients_cost_little_and_keep_the_level():
    rng, frame = np.random.default_rng(5), made_trial(5, 30, effect=0)
    names = [f"x{index}" for index in range(40)]
    frame[names] = rng.normal(size=(30, 40))
    found = np.array(
        [
            numbers(
                both(
                    frame.assign(arm=rng.permutation(frame.arm)),
                    "continuous",
                    "mean_difference",
                    names,
                )
            )
            for _ in range(60)
        ]
    )
    plain, adjusted = found[:, :, 0].var(axis=0)
    assert adjusted < 1.15 * plain
    assert (found[:, 1, 1] ** 2).mean() > 0.9 * (found[:, 0, 1] ** 2).mean()


def test_a_covariate_measured_after_treatment_is_warned_of_under_any_adjusted_method():
    frame = made_trial(6, 300, effect=1)
    frame["later"] = frame.y + np.random.default_rng(6).normal(0, 0.5, 300)
    for methods in (None, ["augmented"], ["ancova"]):
        keys = {"methods": methods, "effect": "mean_difference"}
        assert "adjustment_moved" in warned(analysed(frame, "continuous", ["later"], **keys))
        assert "adjustment_moved" not in warned(analysed(frame, "continuous", ["age"], **keys))


def test_a_wrong_model_is_blamed_on_the_model_and_not_on_the_randomisation():
    rng, frame = np.random.default_rng(7), made_trial(7, 6000)
    x, treated = rng.normal(size=6000), frame.arm == "b"
    wrong = frame.assign(x=x, time=rng.exponential(np.exp(-np.where(treated, 0.3, 1.5) * x)))
    wrong = wrong.assign(died=(wrong.time < 2).astype(int), time=wrong.time.clip(upper=2))
    for methods in (["nami", "augmented"], ["mi", "nami"]):
        codes = warned(analysed(wrong, "survival", ["x"], methods=methods))
        assert codes & {"model_disagrees", "adjustment_moved"} == {"model_disagrees"}
    assert not warned(analysed(frame, "survival", methods=["nami", "augmented"]))


def test_an_adjustment_that_leaves_the_effects_range_is_refused():
    frame = made_trial(8, 200, rho=0.95)
    frame["apart"] = frame.age + 300 * (frame.arm == "b")
    result = both(frame, "binary", "risk_difference", ["apart"])
    assert "out of its range" in row(result, "augmented").error


def test_more_columns_than_patients_give_what_padding_the_patients_gives():
    """Rows of weight 0 change nothing, but take the other route to the eigenvectors."""
    rng = np.random.default_rng(3)
    design, at = rng.normal(size=(70, 50)), rng.normal(size=50)
    design[:30] -= design[:30].mean(axis=0)
    response = design[:, 0] + design[:, 1:].mean(axis=1) + 0.3 * rng.normal(size=70)
    response -= response[:30].mean()
    weights, leverage = 1.0 * (np.arange(70) < 30), np.full(70, 1 / 30)
    priors = shrinkage.Priors.alike(50)
    wide, tall = (
        shrinkage.fit_slopes(
            design[:n].__getitem__, response[:n], weights[:n], leverage[:n], priors
        )
        for n in (30, 70)
    )
    assert wide[0] @ at == pytest.approx(tall[0] @ at)
    assert_allclose(wide[1], tall[1][:30], atol=1e-8)


def test_the_one_covariate_that_matters_is_found_among_hundreds():
    frame = made_trial(1, 200, rho=0.8)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 300))).add_prefix("x")
    frame, names = pd.concat([frame, noise], axis=1), [*noise.columns, "age"]
    wide, alone = (analysed(frame, "continuous", each, edition=2) for each in (names, ["age"]))
    assert [each.method for each in wide.results] == ["unadjusted", "augmented"]
    assert row(wide, "augmented").std_error == pytest.approx(
        row(alone, "augmented").std_error, rel=0.05
    )
    assert "many_covariates" in {note.code for note in wide.notes}
    with pytest.raises(SpecError, match="found 301, and the limit of `nami` is 100"):
        analysed(frame, "continuous", names, methods=["nami"])
