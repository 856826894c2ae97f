"""Alpha that is spent by look, and each bound as a p-value and as an effect."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nami_cli import NamiError, SpecError, size
from nami_cli.spec.design import SimulationDesign
from tests.made_looks import entering, look_spec, looked

NULL, AMOUNTS = entering(effect=0), [0, 0.004, 0.01, 0.025]
RULE = {"spending": {"cumulative": AMOUNTS}, "patients": 300}
PLAIN = {"methods": ["unadjusted"]}


def crossed(fractions, bounds):
    """The chance of crossing some bound under the null."""
    correlation = np.sqrt(
        np.minimum.outer(fractions, fractions) / np.maximum.outer(*[fractions] * 2)
    )
    law = stats.multivariate_normal(cov=correlation, seed=0)
    return 1 - law.cdf([9 if bound is None else bound for bound in bounds])


def test_each_look_has_spent_its_amount_and_the_last_is_final():
    looks = looked(NULL, days=(59, 119, 179, 239), looks=RULE, **PLAIN).looks
    assert [row.alpha_spent for row in looks] == AMOUNTS
    fractions, bounds = zip(*((row.fraction, row.efficacy_bound) for row in looks), strict=True)
    found = [crossed(fractions[:count], bounds[:count]) for count in (2, 3, 4)]
    assert_allclose(found, AMOUNTS[1:], atol=5e-5)
    assert [row.decision for row in looks] == ["continue"] * 3 + ["not_shown"]


def test_a_look_at_0_can_stop_for_futility_alone():
    rule = RULE | {"futility": {"conditional_power": 0.2}}
    good, bad = (looked(entering(effect=e), days=(99,), looks=rule, **PLAIN) for e in (3, -1))
    assert (good.looks[0].decision, good.looks[0].efficacy_bound) == ("continue", None)
    assert "cannot show efficacy" in " ".join(str(good).split())
    assert bad.looks[0].decision == "futility"


def test_an_amount_stays_with_its_look_when_an_earlier_one_is_skipped():
    frame = NULL.assign(entry=NULL.entry.mask(NULL.day.between(120, 130), NULL.entry[131]))
    rule = RULE | {"spending": {"cumulative": [0.001, *AMOUNTS[1:]]}}
    first, third = looked(frame, days=(119, 125, 179), looks=rule, **PLAIN).looks
    found = crossed([0.4, 0.6], [first.efficacy_bound, third.efficacy_bound])
    assert (third.look, found) == (3, pytest.approx(0.01, abs=2e-5))


def test_conditional_power_follows_the_amounts_to_come():
    rule = {"spending": {"cumulative": [0, 0.02, 0.025]}, "planned": [0.5, 0.75]}
    first, *later = looked(entering(effect=0.1), days=(119, 179, 239), looks=rule, **PLAIN).looks
    steps, drift = np.array([0.25, 0.5]), first.z / np.sqrt(0.5)
    room = [row.efficacy_bound * np.sqrt(row.fraction) - drift * row.fraction for row in later]
    law = stats.multivariate_normal(cov=np.minimum.outer(steps, steps))
    assert first.conditional_power == pytest.approx(1 - law.cdf(room), abs=1e-4)


def test_arms_share_each_amount():
    looks = looked(entering(effect=0, arms=3), looks=RULE, **PLAIN).looks
    assert [row.alpha_spent for row in looks] == [0, 0, 0.002, 0.002]


@pytest.mark.parametrize("kind", ["efficacy", "futility"])
def test_data_moved_to_a_bounds_effect_have_its_z_and_its_p_value(kind):
    keys = {"days": (119,), "looks": {"futility": {"conditional_power": 0.1}}, "better": "lower"}
    (row,) = looked(NULL, **keys, **PLAIN).looks
    bound, p_value, effect = (getattr(row, f"{kind}_{f}") for f in ("bound", "p_value", "effect"))
    moved = NULL.assign(y=NULL.y + (NULL.arm == "b") * (effect - row.estimate))
    (there,) = looked(moved, **keys, **PLAIN).looks
    arms = (moved.y[:120][moved.arm == arm] for arm in "ba")
    welch = stats.ttest_ind(*arms, equal_var=False, alternative="less").pvalue
    assert_allclose([there.z, there.nominal_p_value, welch], [bound, p_value, p_value])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"spending": {"cumulative": [0.01, 0.005, 0.025]}}, "must not fall"),
        ({"spending": {"cumulative": [0.01, 0.05]}}, "ends with 0.05"),
        ({"spending": {"cumulative": [0.025]}}, "2 are listed"),
        ({"spending": {"cumulative": [0.01, 0.025], "power": 2}}, "one family"),
        (RULE | {"planned": [0.5, 1]}, "`planned` 2"),
    ],
)
def test_amounts_that_do_not_fit_the_rule_are_refused(rule, message):
    with pytest.raises(SpecError, match=message):
        looked(NULL, looks=rule)


def test_a_simulation_needs_a_fraction_for_each_amount():
    with pytest.raises(ValueError, match="`planned` 1"):
        SimulationDesign.model_validate({"looks": RULE})


@pytest.mark.parametrize(
    ("testing", "message"),
    [({"procedure": "hochberg"}, "over interim looks"), ({"alpha": 0.05}, "`testing.alpha`")],
)
def test_a_plan_refuses_looks_that_its_testing_cannot_follow(testing, message, nami, tmp_path):
    testing = {"procedure": "holm", "hypotheses": [{"endpoint": "one", "arm": "b"}]} | testing
    one = look_spec("continuous", looks=RULE, data="t.csv")
    (tmp_path / "p.yaml").write_text(json.dumps({"endpoints": {"one": one}, "testing": testing}))
    run = nami("plan", tmp_path / "p.yaml")
    assert (run.exit_code, message in run.stderr) == (2, True)


def test_a_size_has_the_amounts_and_the_effects_at_its_bounds():
    design = {"difference": 3, "sd": 10, "looks": [0.25, 0.5, 0.75, 1]}
    found = size(**design, spending={"cumulative": AMOUNTS})
    bounds = [look.efficacy_bound for look in found.looks]
    assert crossed(design["looks"][:3], bounds[:3]) == pytest.approx(0.01, abs=5e-5)
    for look in found.looks[1:]:
        z = look.efficacy_effect * np.sqrt(look.fraction * found.information)
        assert_allclose([z, stats.norm.isf(look.efficacy_p_value)], look.efficacy_bound)
    with pytest.raises(NamiError, match="each of the 4 looks"):
        size(**design, spending={"cumulative": AMOUNTS[1:]})
