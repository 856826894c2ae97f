"""Pearson's test, row mean scores, and the tests of all arms. `against_r` has values from R."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli import SpecError
from tests.made_trials import analysed, made_trial, numbers, spec_for, warned
from tests.methods.test_protocol_tests import planned
from tests.outcomes.refits import influence_and_refits

THREE = made_trial(patients=90, arms=3)
TWO = made_trial()
STRATA = {"strata": ["stage"]}


def by(method, outcome, frame, **keys):
    return analysed(frame, outcome, (), edition=2, methods=[method], **keys)


def counts(*rows):
    cells = [(arm, level, n) for arm, row in zip("abcdef", rows) for level, n in enumerate(row)]  # noqa: B905
    frame = pd.DataFrame(cells, columns=["arm", "grade", "w"])
    return frame.assign(cured=frame.grade)[frame.w > 0]


@pytest.mark.parametrize(
    ("method", "outcome"),
    [
        ("log_rank", "survival"),
        ("mantel_haenszel", "binary"),
        ("mantel_haenszel", "continuous"),
        ("chi_squared", "binary"),
        ("fisher", "binary"),
        ("wilcoxon", "ordinal"),
    ],
)
def test_the_overall_test_ignores_the_control_and_counts_weights_as_rows(method, outcome):
    frame = THREE.assign(w=1 + THREE.index % 2)
    weighted = by(method, outcome, frame, weights="w", treatment=STRATA)
    turned = by(
        method, outcome, frame.loc[frame.index.repeat(frame.w)], treatment=STRATA, control="c"
    )
    first, second = weighted.overall_tests + turned.overall_tests
    assert first.df == second.df == 2
    assert_allclose([first.statistic, first.p_value], [second.statistic, second.p_value])


@pytest.mark.parametrize("method", ["mantel_haenszel", "wilcoxon"])
def test_a_stratified_overall_test_has_the_moments_of_every_assignment(method):
    strata = [([3.0, 1, 1, 7], "abcc"), ([2.0, 9, 4, 4, 5], "abbca")]
    frame = pd.concat(
        pd.DataFrame({"y": y, "arm": list(arms), "stage": at})
        for at, (y, arms) in enumerate(strata)
    )
    scores = frame.y.to_numpy()
    if method == "wilcoxon":
        scores = np.concatenate([stats.rankdata(y) / (len(y) + 1) for y, _ in strata])
    deals = product(*(sorted(set(permutations(arms))) for _, arms in strata))
    arms = np.array([frame.arm, *(first + second for first, second in deals)])
    seen, *dealt = np.stack([(arms == arm) @ scores for arm in "bc"], axis=1)
    excess = seen - np.mean(dealt, axis=0)
    wanted = excess @ np.linalg.solve(np.cov(np.transpose(dealt), ddof=0), excess)
    found = by(method, "continuous", frame, treatment=STRATA).overall_tests[0]
    assert found.statistic == pytest.approx(wanted)


@pytest.mark.parametrize("rows", [[(5, 1), (2, 4), (3, 3), (6, 0)], [(4, 4), (4, 4), (1, 7)]])
def test_fishers_overall_test_adds_up_the_tables_that_are_no_likelier(rows):
    sizes, seen = np.sum(rows, axis=1), np.array(rows)[:, 1]
    chance = stats.multivariate_hypergeom(sizes, seen.sum()).pmf
    tables = [t for t in product(*(range(n + 1) for n in sizes)) if sum(t) == seen.sum()]
    wanted = chance(tables)[chance(tables) < chance(seen) * (1 + 1e-9)].sum()
    found = by("fisher", "binary", counts(*rows), weights="w").overall_tests[0]
    assert (found.variant, found.p_value) == ("exact", pytest.approx(wanted))


def test_a_table_too_large_for_fishers_overall_test_gets_pearsons():
    rows = [(50_000, 20_000), (50_000, 20_300), (50_000, 19_900)]
    found = by("fisher", "binary", counts(*rows), weights="w").overall_tests[0]
    assert found.variant.startswith("Pearson's")
    assert found.p_value == pytest.approx(stats.chi2_contingency(rows).pvalue)


@pytest.mark.parametrize(
    ("outcome", "effect"),
    [
        ("binary", "risk_difference"),
        ("binary", "risk_ratio"),
        ("ordinal", "odds_ratio"),
        ("ordinal", "probabilistic_index"),
    ],
)
def test_pearsons_test_stands_beside_the_unadjusted_estimate(outcome, effect):
    keys = {"edition": 2, "methods": ["chi_squared", "unadjusted"], "effect": effect}
    result = analysed(TWO, outcome, (), **keys)
    own, plain = numbers(result)
    table = pd.crosstab(TWO.arm, TWO.cured if outcome == "binary" else TWO.grade)
    assert_allclose(own, [*plain[:4], stats.chi2_contingency(table, correction=False).pvalue])
    assert "small_expected_counts" not in warned(result)


@pytest.mark.parametrize(
    ("outcome", "rows"),
    [("binary", [(12, 0), (6, 6)]), ("ordinal", [(7, 5, 0, 0), (0, 0, 4, 8)])],
)
def test_pearsons_test_stands_where_the_odds_ratio_is_infinite(outcome, rows):
    result = by("chi_squared", outcome, counts(*rows), weights="w", effect="odds_ratio")
    wanted = stats.chi2_contingency(rows, correction=False).pvalue
    assert (result.results[0].estimate, result.results[0].p_value) == (None, pytest.approx(wanted))
    assert "small_expected_counts" in warned(result)


@pytest.mark.parametrize(
    ("method", "outcome"),
    [("chi_squared", "binary"), ("chi_squared", "ordinal"), ("mantel_haenszel", "ordinal")],
)
def test_a_plan_halves_the_p_value_on_the_side_of_the_estimate(method, outcome, nami, tmp_path):
    spec = spec_for(outcome, (), edition=2, methods=[method], better="higher")
    wanted = by(method, outcome, TWO).results[0]
    assert wanted.estimate > 0
    assert planned(nami, tmp_path, TWO, **spec)["p_value"] == pytest.approx(wanted.p_value / 2)


def test_looks_refuse_a_test_that_has_no_sides():
    looks = {"cutoffs": ["2020-01-01"], "entry": "days", "patients": 200}
    with pytest.raises(SpecError, match="has no sides"):
        by("chi_squared", "ordinal", TWO, better="higher", looks=looks)


def test_the_limits_of_row_means_are_the_shifts_that_the_test_just_rejects():
    found = by("mantel_haenszel", "continuous", TWO, treatment=STRATA).results[0]
    for limit in (found.conf_low, found.conf_high):
        shifted = TWO.assign(y=TWO.y - limit * (TWO.arm == "b"))
        tested = by("mantel_haenszel", "continuous", shifted, treatment=STRATA).results[0]
        assert tested.p_value == pytest.approx(0.05)


def test_the_influence_values_of_row_means_match_refits():
    spec = spec_for("continuous", (), treatment=STRATA)
    influence, changes = influence_and_refits(spec, made_trial(patients=2000), "mantel_haenszel")
    assert_allclose(influence, changes, atol=0.05 * np.abs(changes).max())


@pytest.mark.parametrize(
    ("names", "levels", "scores"),
    [
        ([0, 1, 5, 20], None, [0, 1, 5, 20]),
        ([9, 4, 3, 1], [9, 4, 3, 1], [-9, -4, -3, -1]),
        (list("wxyz"), list("wxyz"), [1, 2, 3, 4]),
        (list("vwxz"), list("vwxyz"), [1, 2, 3, 5]),
    ],
)
def test_the_scores_are_the_values_or_the_places_of_labels(names, levels, scores):
    frame = TWO.assign(grade=np.array(names)[TWO.grade], y=np.array(scores)[TWO.grade])
    found = by("mantel_haenszel", ("ordinal", {"levels": levels} if levels else {}), frame)
    assert_allclose(numbers(found), numbers(by("mantel_haenszel", "continuous", frame)))


def test_only_the_test_has_a_difference_in_mean_scores():
    keys = {"edition": 2, "effect": "mean_difference", "inference": {"randomisations": 19}}
    result = analysed(TWO, "ordinal", primary="mantel_haenszel", **keys)
    assert [row.effect for row in result.results] == [*["log_odds_ratio"] * 3, "mean_difference"]
    with pytest.raises(SpecError, match="such as `mantel_haenszel`"):
        analysed(TWO, "ordinal", **keys)
    with pytest.raises(SpecError, match="no `mean_difference` of levels"):
        by("mantel_haenszel", "ordinal", TWO, dropout={"delta": 1})


def test_row_means_without_spread_have_a_test_and_no_interval():
    found = by("mantel_haenszel", "continuous", TWO.assign(y=1.0 * (TWO.arm == "b"))).results[0]
    assert (found.estimate, found.has_interval) == (1, False)
    assert found.p_value == pytest.approx(stats.chi2.sf(len(TWO) - 1, 1))
