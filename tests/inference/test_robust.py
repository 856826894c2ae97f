"""The robust interval, credit for blocks, and what the bootstrap holds fixed."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.made_trials import analysed, made_trial, row, warned

BLOCKS = {"strata": ["site"], "design": "permuted_blocks"}
ROBUST = {"interval": "robust"}


def unequal(patients, seed=1):
    """Two treated to one control, whose errors are twice as large."""
    frame, rng = made_trial(seed, patients), np.random.default_rng(seed + 100)
    arm, x = np.where(np.arange(patients) % 3, "b", "a"), rng.normal(size=patients)
    return frame.assign(arm=arm, x=x, y=x + np.where(arm == "a", 2, 1) * rng.normal(size=patients))


def blocked(patients=400, sites=4, seed=2):
    frame = made_trial(seed, patients, rho=0.3)
    site = frame.groupby("arm").cumcount() % sites
    return frame.assign(site=site, y=frame.y + 3 * site / sites)


def test_mis_difference_in_means_is_near_welchs():
    frame = unequal(60)
    found = row(analysed(frame, "continuous", [], effect="mean_difference", inference=ROBUST), "mi")
    known = stats.ttest_ind(*(frame.y[frame.arm == arm] for arm in "ba"), equal_var=False)
    assert 1 <= found.std_error / abs(found.estimate / known.statistic) < 1.03
    assert found.df == pytest.approx(known.df, rel=0.08)


@pytest.mark.parametrize("method", ["mi", "nami", "ltm", "unadjusted", "augmented"])
def test_one_wild_value_does_not_make_cohens_d_look_precise(method):
    frame = made_trial(1, 50, effect=0)
    frame.loc[0, "y"] = 200
    found = row(analysed(frame, "continuous", methods=[method], inference=ROBUST), method)
    welch = stats.ttest_ind(*(frame.y[frame.arm == arm] for arm in "ba"), equal_var=False)
    assert found.p_value == pytest.approx(welch.pvalue, abs=0.1)


def test_with_many_covariates_it_is_near_the_regressions_hc2():
    frame, names = unequal(90), [f"z{index}" for index in range(15)]
    frame[names] = np.random.default_rng(3).normal(size=(90, 15))
    linear = [{"column": name, "basis": "linear"} for name in ["x", *names]]
    result = analysed(frame, "continuous", linear, effect="mean_difference", inference=ROBUST)
    design = sm.add_constant(np.c_[frame.arm == "b", frame[["x", *names]]].astype(float))
    known = sm.OLS(frame.y.to_numpy(), design).fit(cov_type="HC2")
    assert row(result, "nami").estimate == pytest.approx(known.params[1], abs=1e-5)
    assert row(result, "nami").std_error == pytest.approx(known.bse[1], rel=0.04)


def test_ltm_has_the_sandwich_of_a_logistic_regression():
    frame = made_trial(4, 2000)
    found = row(analysed(frame, "binary", inference=ROBUST), "ltm")
    design = sm.add_constant(np.c_[frame.arm == "b", frame.age].astype(float))
    known = sm.Logit(frame.cured.to_numpy(), design).fit(disp=False, cov_type="HC0")
    assert 1 < found.std_error / known.bse[1] < 1.002
    assert found.interval == "robust"


def test_derived_effects_are_robust_too():
    frame = unequal(900)
    result = analysed(frame, "continuous", [], methods=["mi"], inference=ROBUST)
    difference = next(d for d in result.derived if d.quantity == "mean_difference")
    arms = frame.groupby("arm").y
    assert difference.std_error == pytest.approx(
        np.sqrt((arms.var() / arms.size()).sum()), rel=0.005
    )


def test_calibrated_warns_where_the_robust_error_differs():
    keys = {"methods": ["nami"], "inference": {"interval": "calibrated"}}
    assert "robust_differs" in warned(analysed(unequal(600), "continuous", ["x"], **keys))
    assert "robust_differs" not in warned(analysed(made_trial(1, 600), "continuous", **keys))


@pytest.mark.parametrize("method", ["unadjusted", "augmented", "mi", "nami"])
@pytest.mark.parametrize("sites", [4, 50])
def test_credit_for_blocks_leaves_the_variance_within_strata(method, sites):
    frame = blocked(sites=sites)
    keys = {"methods": [method], "effect": "mean_difference", "inference": ROBUST}
    credited = row(analysed(frame, "continuous", [], treatment=BLOCKS, **keys), method)
    simple = row(analysed(frame, "continuous", [], treatment={"strata": ["site"]}, **keys), method)
    cells = frame.groupby(["site", "arm"]).y
    within = (cells.var() * cells.size()).sum() / 200**2
    assert credited.estimate == simple.estimate
    assert credited.std_error == pytest.approx(np.sqrt(within), rel=0.03)
    assert simple.std_error > 1.2 * credited.std_error


def test_blocks_that_are_far_from_balance_earn_no_credit():
    frame = blocked(sites=2)
    frame = frame[((frame.arm == "a") == (frame.site == 0)) | (frame.index % 2 == 0)]
    keys = {"methods": ["unadjusted"], "effect": "mean_difference"}
    credited, simple = (
        row(analysed(frame, "continuous", [], treatment=t, **keys), "unadjusted")
        for t in (BLOCKS, {})
    )
    assert credited.std_error == pytest.approx(simple.std_error)


def test_the_bootstrap_holds_the_strata_only_under_blocks():
    keys = {"methods": ["unadjusted"], "effect": "mean_difference"}
    for treatment in (BLOCKS, {"strata": ["site"]}):
        own, resampled = (
            row(
                analysed(blocked(), "continuous", [], treatment=treatment, inference=i, **keys),
                "unadjusted",
            )
            for i in ({}, {"interval": "bootstrap", "resamples": 500})
        )
        assert resampled.std_error == pytest.approx(own.std_error, rel=0.1)


@pytest.mark.parametrize(
    ("resamples", "level", "short"), [(39, 0.95, False), (38, 0.95, True), (100, 0.99, True)]
)
def test_a_level_beyond_the_resamples_is_warned_of(resamples, level, short):
    settings = {"interval": "bootstrap", "resamples": resamples, "level": level}
    result = analysed(made_trial(), "continuous", methods=["mi"], inference=settings)
    assert ("bootstrap_level" in warned(result)) == short


def test_keys_that_no_method_uses_get_a_note():
    treatment = BLOCKS | {"allocation": {"a": 1, "b": 1}}

    def unused(**keys):
        notes = analysed(blocked(), "binary", ["site"], treatment=treatment, **keys).notes
        return {note.code for note in notes} & {"design_unused", "allocation_unused"}

    assert unused() == {"design_unused", "allocation_unused"}
    assert unused(inference=ROBUST) == unused(methods=["augmented"]) == {"allocation_unused"}
    assert unused(methods=["tmle"]) == {"design_unused"}
