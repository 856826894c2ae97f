"""Matched sets against the paired t test, and clusters in one arm against Welch's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli import DataError, analyse
from tests.made_trials import made_trial, spec_for
from tests.made_visits import table

PAIRS = {"strata": ["pair"], "design": "permuted_blocks"}


def matched(sets=20, arms=2):
    frame = made_trial(4, sets * arms, arms=arms)
    frame["pair"] = frame.groupby("arm").cumcount()
    return frame.assign(y=frame.y + 2 * np.sin(frame.pair))


def fit(frame, treatment=PAIRS, outcome="continuous", covariates=(), **keys):
    keys = {"edition": 3, "methods": ["unadjusted"]} | keys
    return analyse(spec_for(outcome, covariates, treatment=treatment, **keys), frame)


@pytest.mark.parametrize("arms", [2, 3])
def test_pairs_of_patients_get_the_paired_t_test(arms):
    frame = matched(arms=arms)
    wide = frame.pivot_table("y", "pair", "arm")
    for row in fit(frame).results:
        test = stats.ttest_rel(wide[row.arm], wide.a)
        assert_allclose([row.p_value, row.df], [test.pvalue, test.df])


def test_pairs_of_clusters_get_it_on_their_means():
    frame = matched(60).assign(pair=lambda own: own.pair % 12, again=lambda own: own.arm)
    result = fit(frame, PAIRS | {"cluster": ["pair", "again"]})
    wide = frame.pivot_table("y", "pair", "arm")
    assert result.results[0].p_value == pytest.approx(stats.ttest_rel(wide.b, wide.a).pvalue)
    assert result.treatment.matched


def test_the_key_is_only_the_default_of_edition_3():
    frame = matched()
    welch = stats.ttest_ind(*(own.y for _, own in frame.groupby("arm")), equal_var=False)
    assert fit(frame, edition=2).results[0].p_value == pytest.approx(welch.pvalue)
    typed = fit(frame, edition=2, inference={"small_strata": "matched"})
    assert_allclose(table(typed.results), table(fit(frame).results))


def test_pairs_beside_a_large_stratum_each_keep_their_own_rule():
    frame = matched(60)
    frame["y"] -= 2 * np.sin(frame.pair) * (frame.pair >= 30)
    wide = frame.pivot_table("y", "pair", "arm")
    parts = np.array([(wide.b - wide.a)[:30].var(), wide[30:].var().sum()]) / 30 / 4
    (row,) = fit(frame.assign(pair=frame.pair.clip(upper=30))).results
    assert row.std_error == pytest.approx(np.sqrt(parts.sum()), rel=0.03)
    assert row.df == pytest.approx(parts.sum() ** 2 / np.sum(parts**2 / [29, 58]), rel=0.05)


def test_a_covariate_that_the_pairs_share_changes_nothing():
    frame = matched().assign(level=lambda own: np.sin(own.pair))
    found = table(fit(frame, covariates=["level"], methods=["unadjusted", "augmented"]).results)
    assert_allclose(found[1], found[0])


def test_a_model_with_a_level_for_each_pair_is_not_matched_twice():
    keys = {"covariates": [{"column": "pair", "type": "nominal"}], "methods": ["nami"]}
    keys["inference"] = {"randomisations": 19}
    assert_allclose(*(table(fit(matched(), edition=e, **keys).results) for e in (2, 3)))


def test_one_discordant_pair_leaves_room_for_more():
    """Tango's upper limit for 1 and 0 discordant pairs of 50 is 0.105, and Wald's 0.06."""
    frame = matched(50)
    frame["cured"] = 1 * (frame.pair < 10 + (frame.arm == "b"))
    assert 0.1 < fit(frame, outcome="binary").results[0].conf_high < 0.12
    assert fit(frame.assign(cured=1 * (frame.pair < 10)), outcome="binary").results[0].converged


def test_subgroups_that_divide_the_pairs_are_correlated():
    """Each pair has a man and a woman, so the interaction holds the pairs' levels twice over."""
    frame = matched(200)
    frame["y"] += 6 * np.sin(frame.pair)
    frame["sex"] = (frame.pair + (frame.arm == "b")) % 2
    result = fit(frame, subgroups=["sex"])
    one, other = result.subgroups
    expected = ((one.estimate - other.estimate) / (one.std_error + other.std_error)) ** 2
    assert result.interactions[0].statistic == pytest.approx(expected, rel=0.03)


def grouped():
    frame = made_trial(5).assign(id=lambda own: own.index)
    return frame.assign(group=(frame.groupby("arm").cumcount() % 10).where(frame.arm == "b"))


def test_groups_in_one_arm_may_span_the_strata_by_which_patients_were_randomised():
    frame, treatment = grouped(), {"cluster": "group", "strata": ["sex"]}
    result = fit(frame, treatment | {"design": "permuted_blocks"})
    means = frame.y[frame.arm == "a"], frame.groupby("group").y.mean()
    assert result.results[0].p_value == pytest.approx(stats.ttest_ind(*means, equal_var=False)[1])
    assert (result.clusters.ungrouped, result.clusters.randomised) == (("a",), False)
    between, within = 6 * means[1].var(), frame.groupby("group").y.var().mean()
    assert result.clusters.icc == pytest.approx((between - within) / (between + 5 * within))


def test_with_groups_in_one_arm_the_randomisation_test_deals_out_patients():
    keys = {"methods": ["mi"], "inference": {"randomisations": 999}}
    own, plain = (fit(grouped(), {"cluster": c}, **keys).results[0] for c in ("group", []))
    assert own.p_randomisation == plain.p_randomisation


def test_a_blank_within_a_clustered_arm_is_refused():
    frame = grouped()
    frame.loc[(row := frame.group.first_valid_index()), "group"] = np.nan
    with pytest.raises(DataError, match=f"row {row + 1}:.*needs a cluster"):
        fit(frame, {"cluster": "group"})
    with pytest.raises(DataError, match="its weight is more than 1"):
        fit(grouped().assign(w=2), {"cluster": "group"}, weights="w")
