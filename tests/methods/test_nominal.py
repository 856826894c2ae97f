import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from nami_cli.model.level_effects import fit_level_effects
from tests.made_trials import OUTCOMES, analysed, made_trial, numbers, row

SITE = {"column": "site", "type": "nominal"}


def with_sites(seed, patients=180, sites=30):
    """Sites that differ in age, and so in outcome, under names that say nothing."""
    frame, rng = made_trial(seed, patients, rho=0.8), np.random.default_rng(seed)
    rank = np.argsort(np.argsort(frame.age.to_numpy() + rng.normal(0, 4, patients)))
    return frame.assign(
        site=[f"s{name}" for name in rng.permutation(sites)[rank * sites // patients]]
    )


def test_level_effects_are_statsmodels_mixed_model():
    frame = with_sites(1)
    arm, site = (frame.arm == "b").to_numpy(int), frame.site.factorize()[0]
    known = sm.MixedLM(frame.y.to_numpy(), sm.add_constant(arm), site).fit(method="powell")
    found = fit_level_effects(frame.y.to_numpy(), np.ones(180), np.ones(180), arm, [site])
    assert found.contrasts[0] == pytest.approx(known.fe_params[1], rel=1e-5)
    assert np.sqrt(found.covariance[0, 0]) == pytest.approx(known.bse_fe[1], rel=0.01)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_thirty_small_sites_gain_precision_whatever_their_names(outcome):
    frame = with_sites(2)
    renamed = frame.assign(site=frame.site.map(lambda name: f"x{int(name[1:]) * 7 % 30}"))
    keys = {
        "methods": ["mi", "nami"],
        "inference": {"interval": "calibrated", "randomisations": 999},
    }
    first, second = (analysed(data, outcome, [SITE, "sex"], **keys) for data in (frame, renamed))
    fields = ("estimate", "std_error", "conf_low", "p_value", "p_randomisation", "r_squared")
    assert_allclose(numbers(first, fields), numbers(second, fields), rtol=1e-6)
    assert row(first, "nami").precision_gain > 0.15
    assert first.covariates[0].correlation is None
    assert first.covariates[0].strength > 0.4


def test_sites_that_do_not_differ_change_next_to_nothing():
    frame = made_trial(3).sort_values("y")
    frame["site"] = [f"s{index % 12}" for index in range(len(frame))]
    plain, adjusted = (row(analysed(frame, "continuous", c), "nami") for c in ([], [SITE]))
    assert_allclose(
        (adjusted.estimate, adjusted.std_error), (plain.estimate, plain.std_error), rtol=1e-3
    )


def test_sites_that_determine_the_outcome_give_no_tiny_standard_error():
    frame = made_trial(effect=0).sort_values(["arm", "cured"])
    frame["cured"] = np.tile(np.repeat([0, 1], 30), 2)
    frame["site"] = [f"s{index}" for index in np.tile(np.repeat(range(6), 10), 2)]
    assert "determine the outcome" in row(analysed(frame, "binary", [SITE]), "nami").error
