"""No interval without width, without limits, or at odds with its test goes into a verdict."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.made_trials import analysed, spec_for, warned

ARMS = np.repeat(["a", "b"], 100)
TIED = pd.DataFrame({"arm": ARMS, "y": np.r_[[0] * 55, 1:46, [0] * 75, 1:26]})
# Ten controls die, one on each day, and nobody else does.
NO_EVENTS = pd.DataFrame(
    {"arm": ARMS, "time": np.r_[1:11, [20] * 190], "died": np.r_[[1] * 10, [0] * 190]}
).assign(cured=lambda frame: frame.died, site=np.arange(200) % 2)
MARGIN = {"equivalence": {"upper": 1.3, "scale": "ratio"}}


def only(frame, outcome, method, **keys):
    result = analysed(frame, outcome, (), edition=2, methods=[method], **keys)
    assert not result.failed
    return result, result.results[0]


def test_the_log_rank_test_bounds_a_hazard_ratio_of_zero():
    result, row = only(NO_EVENTS, "survival", "log_rank", **MARGIN)

    def statistic(ratio):
        shares = 100 * ratio / (100 * ratio + np.arange(100, 90, -1))
        return shares.sum() / np.sqrt(shares @ (1 - shares))

    upper = optimize.brentq(lambda ratio: statistic(ratio) - stats.norm.isf(0.025), 0.01, 1)
    assert (row.estimate, row.conf_low, row.interval) == (None, None, "score")
    assert row.conf_high == pytest.approx(np.log(upper))
    assert row.p_value == pytest.approx(2 * stats.norm.sf(statistic(1)))
    assert row.equivalent
    assert not warned(result)


@pytest.mark.parametrize("effect", ["odds_ratio", "risk_ratio"])
def test_mantel_haenszel_bounds_a_ratio_of_zero(effect):
    """With one stratum its limit is Miettinen and Nurminen's, which `unadjusted` gives too."""
    row, plain = (
        only(NO_EVENTS, "binary", method, effect=effect)[1]
        for method in ("mantel_haenszel", "unadjusted")
    )
    assert (row.conf_high, row.p_value) == pytest.approx((plain.conf_high, plain.p_value))
    strata = {"treatment": {"strata": ["site"]}, "effect": effect}
    within = only(NO_EVENTS, "binary", "mantel_haenszel", **strata)[1]
    chi_squared = 5**2 / (2 * 50 * 50 * 5 * 95 / (100**2 * 99))
    assert within.p_value == pytest.approx(stats.chi2.sf(chi_squared, 1))
    assert within.conf_high == pytest.approx(row.conf_high, abs=0.02)


def test_ties_that_leave_an_interval_no_width_keep_the_p_value_and_get_no_verdict():
    result, row = only(TIED, "continuous", "wilcoxon", equivalence={"lower": -1, "upper": 1})
    test = stats.mannwhitneyu(TIED.y[100:], TIED.y[:100], use_continuity=False)
    assert row.p_value == pytest.approx(test.pvalue)
    assert (row.estimate, row.conf_low, row.conf_high, row.equivalent) == (0, None, None, None)
    assert "tied" in row.not_estimable
    assert warned(result) == {"not_estimable"}


@pytest.mark.parametrize("method", ["unadjusted", "fisher", "mantel_haenszel"])
def test_a_subgroup_without_events_is_not_estimable(method):
    frame = NO_EVENTS.assign(cured=NO_EVENTS.cured * NO_EVENTS.site)
    result, _ = only(frame, "binary", method, effect="odds_ratio", subgroups=["site"])
    empty, other = result.subgroups
    assert (empty.has_interval, other.has_interval, other.not_estimable) == (False, True, None)
    (warning,) = (each for each in result.warnings if each.code == "not_estimable")
    assert "`b` where `site` is `0`" in warning.message


def test_a_hazard_ratio_that_runs_off_says_why_and_keeps_its_one_limit():
    frame = pd.DataFrame({"arm": list("aaaabbbb"), "time": range(1, 9), "died": 1})
    result, row = only(frame, "survival", "log_rank")
    assert row.extended == (None, None, row.conf_high)
    assert row.conf_high < 0
    assert "no event while the other has patients" in row.not_estimable
    assert "not_estimable" in warned(result)


def test_a_standard_error_of_zero_gives_no_estimate():
    frame = NO_EVENTS.assign(time=5, died=1)
    result = analysed(frame, "survival", (), edition=2, methods=["unadjusted"])
    assert result.failed
    assert "no standard error" in result.results[0].error


def test_a_test_and_an_interval_that_differ_favour_no_arm(nami, tmp_path):
    frame = NO_EVENTS.assign(
        died=np.r_[[1] * 7, [0] * 93, 1, [0] * 99], time=np.r_[1:8, [20] * 93, 9, [20] * 99]
    )
    frame.to_csv(tmp_path / "t.csv", index=False)
    spec = spec_for("survival", (), data="t.csv", methods=["log_rank"], better="lower", edition=2)
    (tmp_path / "s.yaml").write_text(json.dumps(spec))
    (row,) = json.loads(nami("fit", tmp_path / "s.yaml", "--format", "json").stdout)["results"]
    assert row["p_value"] < 0.05
    assert row["conf_high"] > 0
    run = nami("fit", tmp_path / "s.yaml", "--strict")
    assert run.exit_code == 0
    assert "[interval_contradicts_test]" in run.stdout
    assert "Given that" not in run.stdout


def test_the_tables_and_a_plan_say_not_estimable(nami, tmp_path):
    TIED.to_csv(tmp_path / "t.csv", index=False)
    spec = spec_for("continuous", (), data="t.csv", methods=["wilcoxon"], edition=2, better="lower")
    (tmp_path / "s.yaml").write_text(json.dumps(spec))
    text = " ".join(nami("fit", tmp_path / "s.yaml").stdout.split())
    assert "(95% CI not estimable; p=" in text
    assert "95% CI (NE, NE)" in text
    assert "NE: not estimable, since so many values are tied" in text
    endpoints = {"plain": spec, "margin": spec | {"equivalence": {"upper": 1}}}
    hypotheses = [{"endpoint": name, "arm": "b"} for name in endpoints]
    plan = {"endpoints": endpoints, "testing": {"procedure": "holm", "hypotheses": hypotheses}}
    (tmp_path / "p.yaml").write_text(json.dumps(plan))
    run = nami("plan", tmp_path / "p.yaml", "--format", "json")
    assert [each["rejected"] for each in json.loads(run.stdout)["hypotheses"]] == [True, False]
    assert run.exit_code == 0
