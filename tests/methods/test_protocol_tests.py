"""The log-rank, Mantel-Haenszel, Fisher and Wilcoxon tests. `against_r` has their values from R."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats.contingency import odds_ratio

from nami_cli import SpecError, analyse
from nami_cli.report.fit.methods_text import methods_paragraphs
from nami_cli.report.words import plain_variant
from tests.made_trials import analysed, made_trial, numbers, row, spec_for, warned
from tests.outcomes.refits import influence_and_refits

OUTCOME_OF = {
    "log_rank": "survival",
    "mantel_haenszel": "binary",
    "fisher": "binary",
    "wilcoxon": "continuous",
}
STRATA = {"strata": ["stage"]}
each_test = pytest.mark.parametrize("method", OUTCOME_OF)


def by(method, frame, **keys):
    return analysed(frame, keys.pop("outcome", OUTCOME_OF[method]), (), methods=[method], **keys)


def table(a, b, c, d):
    return pd.DataFrame({"arm": list("bbaa"), "cured": [1, 0, 1, 0], "w": [a, b, c, d]})


def planned(nami, folder, frame, **keys):
    frame.to_csv(folder / "t.csv", index=False)
    testing = {"procedure": "sequence", "hypotheses": [{"endpoint": "one", "arm": "b"}]}
    plan = {"endpoints": {"one": keys | {"data": "t.csv"}}, "testing": testing}
    (folder / "p.yaml").write_text(json.dumps(plan))
    return json.loads(nami("plan", folder / "p.yaml", "--format", "json").stdout)["hypotheses"][0]


@pytest.mark.parametrize("cells", [(3, 9, 8, 2), (0, 12, 5, 6), (7, 0, 2, 9), (40, 900, 66, 700)])
def test_fishers_estimate_and_limits_are_scipys(cells):
    found, exact = (
        by("fisher", table(*cells), weights="w").results[0],
        odds_ratio(np.reshape(cells, (2, 2))),
    )
    assert_allclose(
        np.exp(found.extended), [exact.statistic, *exact.confidence_interval()], rtol=1e-7
    )


def test_fisher_in_a_huge_trial_is_the_large_sample_odds_ratio():
    frame = table(10**7, 3 * 10**7, 10**7 + 9000, 3 * 10**7)
    assert_allclose(
        *(numbers(by(m, frame, weights="w")) for m in ("fisher", "mantel_haenszel")), rtol=0.002
    )


def test_a_plan_takes_fishers_one_sided_test_and_not_half_the_two_sided(nami, tmp_path):
    spec = spec_for("binary", (), methods=["fisher"], weights="w", better="lower")
    found = planned(nami, tmp_path, table(1, 19, 4, 6), **spec)["p_value"]
    assert found == pytest.approx(stats.fisher_exact([[1, 19], [4, 6]], alternative="less").pvalue)
    assert found > 0.9 * stats.fisher_exact([[1, 19], [4, 6]]).pvalue


@pytest.mark.parametrize("method", ["log_rank", "mantel_haenszel", "wilcoxon"])
def test_a_plan_takes_the_methods_own_test(method, nami, tmp_path):
    frame, spec = (
        made_trial(),
        spec_for(OUTCOME_OF[method], (), edition=2, primary=method, treatment=STRATA),
    )
    own = row(analyse(spec, frame), method)
    assert own.estimate > 0
    assert planned(nami, tmp_path, frame, **spec, better="higher")["p_value"] == pytest.approx(
        own.p_value / 2
    )
    assert planned(nami, tmp_path, frame, **spec, better="lower")["p_value"] == pytest.approx(
        1 - own.p_value / 2
    )


@pytest.mark.parametrize("method", ["log_rank", "cox"])
def test_a_conditional_primary_is_judged_against_the_margin_of_its_named_effect(method):
    keys = {"edition": 2, "treatment": STRATA, "equivalence": {"upper": 9, "scale": "ratio"}}
    keys["methods"] = ["unadjusted", "log_rank", "cox"]
    result = analysed(made_trial(), "survival", primary=method, **keys)
    assert {each.method for each in result.results if each.equivalent} == {"unadjusted", method}


def test_one_stratums_difference_has_miettinen_and_nurminens_interval():
    keys = {"edition": 2, "methods": ["unadjusted", "mantel_haenszel"]}
    plain, own = numbers(analysed(made_trial(), "binary", **keys))[:, [0, 2, 3, 4]]
    assert_allclose(own, plain)


def test_copies_of_one_stratum_have_that_interval_but_for_each_ones_factor():
    frame = pd.concat([table(300, 700, 400, 500).assign(stage=k) for k in range(3)])
    keys = {"weights": "w", "effect": "risk_difference"}
    assert_allclose(
        numbers(by("mantel_haenszel", frame, treatment=STRATA, **keys)),
        numbers(by("mantel_haenszel", frame, **keys)),
        rtol=2e-4,
        atol=1e-20,
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_shift_and_its_limits_are_quantiles_of_all_differences_within_strata(seed):
    frame = made_trial(seed, 60).assign(y=lambda f: f.y.round(1 + seed))
    differences, weights, variance = [], [], 0.0
    for _, own in frame.groupby("stage"):
        control, treated = (own.y[own.arm == arm].to_numpy() for arm in "ab")
        differences += list(np.subtract.outer(treated, control).ravel())
        weights += [1 / (len(own) + 1)] * (len(treated) * len(control))
        untied = stats.tiecorrect(stats.rankdata([*control, *(treated + 1e-7)]))
        variance += len(treated) * len(control) / 12 / (len(own) + 1) * untied
    order = np.argsort(differences)
    reach = sum(weights) / 2 + np.array([0, -1, 1]) * stats.norm.ppf(0.975) * variance**0.5
    wanted = np.array(differences)[order][np.cumsum(np.array(weights)[order]).searchsorted(reach)]
    assert_allclose(by("wilcoxon", frame, treatment=STRATA).results[0].extended, wanted, atol=1e-9)


def test_too_few_patients_leave_the_shift_without_limits_and_keep_its_test():
    found = by("wilcoxon", pd.DataFrame({"arm": list("aabb"), "y": [1, 2, 4, 8]})).results[0]
    assert (found.estimate, found.conf_low, found.conf_high) == (4.5, None, None)
    assert found.p_value == pytest.approx(2 * stats.norm.sf(2 / np.sqrt(5 / 3)))


@pytest.mark.parametrize("method", ["log_rank", "mantel_haenszel"])
def test_an_arm_without_events_keeps_its_p_value(method):
    frame = made_trial().assign(died=lambda f: f.died * (f.arm == "a"), cured=lambda f: f.died)
    found = by(method, frame).results[0]
    assert (found.converged, found.estimate) == (True, None)
    assert found.p_value < 1e-6


@pytest.mark.parametrize("method", ["log_rank", "mantel_haenszel", "wilcoxon", "cox"])
def test_a_stratum_with_one_arm_adds_nothing_and_says_so(method):
    frame = made_trial()
    more = pd.concat([frame, frame[frame.arm == "b"].head(9).assign(stage=7)])
    keys = {"treatment": STRATA, "outcome": OUTCOME_OF.get(method, "survival")}
    keys["options"] = {"cox": {"stratified": method == "cox"}}
    outcome = keys.pop("outcome")
    plain, found = (analysed(f, outcome, (), methods=[method], **keys) for f in (frame, more))
    assert_allclose(numbers(found), numbers(plain))
    assert "9 patients" in next(
        note.message for note in found.notes if note.code == "stratum_left_out"
    )


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("log_rank", {"options": {"ties": "breslow"}}),
        ("wilcoxon", {"outcome": "ordinal"}),
        *(
            ("mantel_haenszel", {"effect": each})
            for each in ("risk_difference", "risk_ratio", "odds_ratio")
        ),
    ],
)
def test_influence_values_match_refits(method, keys):
    """But for the first, they take the strata's weights as fixed, which costs a little."""
    keys = dict(keys)
    spec = spec_for(keys.pop("outcome", OUTCOME_OF[method]), (), treatment=STRATA, **keys)
    influence, changes = influence_and_refits(spec, made_trial(patients=3000), method)
    assert_allclose(influence, changes, atol=0.06 * np.abs(changes).max())


@each_test
def test_the_methods_text_names_the_variant_and_the_bootstrap_changes_nothing(method):
    frame, inference = made_trial(), {"interval": "bootstrap"}
    result = by(method, frame, treatment=STRATA)
    assert plain_variant(result.results[0].variant) in methods_paragraphs(result)[0]
    assert ("strata_not_adjusted" in warned(result)) == (method == "fisher")
    assert_allclose(
        numbers(by(method, frame, treatment=STRATA, inference=inference)), numbers(result)
    )


def test_beside_a_location_shift_the_other_methods_give_the_difference_in_means():
    result = analysed(made_trial(), "continuous", edition=2, primary="wilcoxon")
    assert [each.effect for each in result.results] == [*["mean_difference"] * 3, "location_shift"]


def test_ltm_says_that_it_is_logistic_regression():
    texts = (
        methods_paragraphs(analysed(made_trial(), kind, methods=["ltm"]))[0]
        for kind in ("binary", "ordinal")
    )
    assert ["logistic regression" in text for text in texts] == [True, False]


@pytest.mark.parametrize(
    ("outcome", "keys", "told"),
    [
        ("continuous", {"methods": ["fisher"]}, "does not suit continuous"),
        ("continuous", {"edition": 2, "effect": "location_shift"}, "such as `wilcoxon`"),
        ("binary", {"methods": ["fisher"], "effect": "risk_ratio"}, "estimates `odds_ratio`"),
        ("survival", {"methods": ["cox"], "options": {"cox": {"stratified": True}}}, "no strata"),
        (
            "binary",
            {"methods": ["fisher"], "treatment": STRATA | {"allocation": "by_stratum"}},
            "one allocation ratio",
        ),
        (
            (
                "continuous",
                {"column": None, "visits": {"columns": ["y", "time"], "primary": ["y", "time"]}},
            ),
            {"methods": ["wilcoxon"]},
            "no mean of several",
        ),
    ],
)
def test_specs_that_are_refused(outcome, keys, told):
    with pytest.raises(SpecError, match=told):
        analysed(made_trial(), outcome, **keys)
