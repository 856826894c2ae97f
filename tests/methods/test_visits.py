"""MI and NAMI over several visits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.made_trials import analysed, warned
from tests.made_visits import LINEAR, VISITS, over_visits, table, wide_trial


def sequential_effects(wide, covariates):
    """With monotone dropout, the likelihood is a regression of each visit on those before."""
    effects = []
    for at, visit in enumerate(VISITS):
        seen = wide.dropna(subset=visit)
        design = np.c_[seen.arm == "b", seen[VISITS[:at]], seen[covariates], np.ones(len(seen))]
        slopes = np.linalg.lstsq(design, seen[visit])[0]
        effects.append(slopes[: at + 1] @ [1, *effects])
    return effects


@pytest.mark.parametrize(("method", "covariates"), [("mi", []), ("nami", ["base"])])
def test_linear_margins_give_the_normal_likelihoods_closed_form(method, covariates):
    wide = wide_trial(1, leaving=0.3)
    found = over_visits(wide, methods=[method])
    assert [row.visit for row in found.visits] == VISITS
    assert found.results == found.visits[-1:]
    assert_allclose(table(found.visits)[:, 0], sequential_effects(wide, covariates), atol=1e-5)


@pytest.mark.parametrize("interval", ["wald", "profile", "calibrated", "robust"])
def test_without_dropout_earlier_visits_change_nothing(interval):
    """Were they covariates, or their score the wrong one, the interval or the test would differ."""
    wide, site = wide_trial(2, 60, leaving=0), {"column": "site", "type": "nominal"}
    wide[VISITS] += np.outer(wide.site == "west", [1, 1, 3])
    keys = {"inference": {"interval": interval, "randomisations": 999}, "methods": ["nami"]}
    for covariates in ([LINEAR], [LINEAR, site]):
        joined = over_visits(wide, covariates=covariates, **keys)
        outcome = ("continuous", {"column": "v3"})
        alone = analysed(wide, outcome, covariates, effect="mean_difference", **keys)
        fields = ("estimate", "std_error", "conf_low", "conf_high", "p_value")
        assert_allclose(table(joined.results, fields), table(alone.results, fields), rtol=2e-3)
        exact = pytest.approx(alone.results[0].p_randomisation, abs=0.02)
        assert joined.results[0].p_randomisation == exact


@pytest.mark.parametrize("kind", ["continuous", "binary", "ordinal"])
def test_a_visits_row_is_what_it_would_be_as_the_primary_one(kind):
    wide, site = wide_trial(3, 100, 3, kind), {"column": "site", "type": "nominal"}
    wide["site"] = wide.who % 7
    keys = {"covariates": [LINEAR, site] if kind == "binary" else [LINEAR]}
    keys["inference"] = {"interval": "robust", "randomisations": 19}
    last = over_visits(wide, kind, **keys)
    visits = {"columns": VISITS, "primary": "v2"}
    middle = over_visits(wide, kind, outcome={"visits": visits}, **keys)
    assert_allclose(table(last.visits[2:4]), table(middle.results), atol=0.005)


@pytest.mark.parametrize("arm", ["a", "b"])
def test_an_arm_without_events_at_an_early_visit_spares_the_primary_one(arm):
    wide = wide_trial(4, 100, kind="binary")
    wide.loc[wide.arm == arm, "v1"] = 0
    found = over_visits(wide, "binary", dropout={"assume": "copy_reference"})
    assert f"arm `{arm}` has no events there" in found.visits[0].error
    assert all(row.converged for row in (*found.visits[1:], *found.dropout.rows))
    assert found.results[0].p_randomisation is not None
    without = over_visits(wide, "binary", outcome={"visits": {"columns": VISITS[1:]}})
    assert_allclose(table(found.results)[:, :2], table(without.results)[:, :2], atol=0.1)


def test_a_visit_that_does_not_vary_or_is_nearly_empty_is_left_out():
    wide = wide_trial(5, 80)
    found = over_visits(wide.assign(v1=0.0, v2=wide.v2.where(wide.who < 4)))
    outcome = ("continuous", {"column": "v3"})
    alone = analysed(wide, outcome, [LINEAR], effect="mean_difference", methods=["nami"])
    assert_allclose(table(found.results), table(alone.results), rtol=1e-5)
    assert "do not vary" in found.visits[0].error
    assert "visit_left_out" in warned(found)


def test_other_methods_see_the_primary_visit_alone_and_say_so():
    wide, methods = wide_trial(6, kind="ordinal"), ["unadjusted", "augmented", "ltm"]
    found = over_visits(wide, "ordinal", methods=methods)
    alone = analysed(wide, ("ordinal", {"column": "v3"}), [LINEAR], methods=methods)
    assert_allclose(table(found.results), table(alone.results))
    assert not found.visits
    assert (
        "unadjusted, augmented, ltm"
        in {n.code: n.message for n in found.notes}["primary_visit_only"]
    )


def test_the_bootstrap_moves_whole_patients():
    """Without dropout each resample's estimate is then that of the primary visit alone."""
    wide = wide_trial(7, 40, leaving=0)
    keys = {"inference": {"interval": "bootstrap", "resamples": 40, "randomisations": 19}}
    found = over_visits(wide, methods=["nami", "mmrm", "ancova"], **keys)
    assert_allclose(table(found.results), table(found.results[-1:] * 3), rtol=2e-3)
