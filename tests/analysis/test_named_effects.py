"""`effect` and `primary`: the models' named effects, margins, gains and what the reader sees."""

import json

import numpy as np
import pytest
import yaml
from scipy import optimize, stats

from nami_cli import SpecError
from nami_cli.report.fit.figures.forests import forest_panels
from nami_cli.report.fit.finding import finding
from nami_cli.report.fit.methods_text import methods_paragraphs
from nami_cli.results.effects import EFFECTS
from nami_cli.results.outcomes import OUTCOME_TYPES
from nami_cli.spec import load_spec
from nami_cli.spec.methods import METHODS
from tests.made_trials import analysed, made_trial, row, spec_for, warned

FRAME = made_trial(1, 160)
A, B = (FRAME[FRAME.arm == arm] for arm in "ab")


@pytest.mark.parametrize("interval", ["wald", "calibrated", "robust"])
@pytest.mark.parametrize(
    "effect", [e for e in EFFECTS.values() if not e.needs_test], ids=lambda e: e.key
)
def test_every_registered_effect_runs_to_a_report(effect, interval):
    kinds = [name for name, entry in OUTCOME_TYPES.items() if effect.key in entry.effects]
    kind = next((name for name in kinds[::-1] if OUTCOME_TYPES[name].has_margin), kinds[0])
    outcome = (kind, {"link": effect.link} if effect.link else {})
    named = {"name": effect.name, "at": 0.5 if effect.is_timed else None}
    methods = [m for m in ("unadjusted", "augmented", "mi", "nami") if METHODS[m].suits(kind)]
    frame = FRAME.assign(y=np.exp(FRAME.y)) if effect.of_logs else FRAME
    result = analysed(
        frame, outcome, effect=named, methods=methods, inference={"interval": interval}
    )
    for each in result.results:
        assert (each.effect, each.at) == (effect.key, named["at"])
        assert (each.p_value < 0.05) == (not each.conf_low < effect.null < each.conf_high)
        assert abs(each.estimate - result.results[0].estimate) < 1.5 * each.std_error
    words = effect.words.format(at="time 0.5")
    assert words in finding(result)
    assert words in methods_paragraphs(result)[0]
    assert forest_panels(result)[0].null == effect.null


def test_the_profile_of_a_difference_in_means_inverts_the_normal_likelihood_ratio():
    keys = {"methods": ["mi"], "effect": "mean_difference", "inference": {"interval": "profile"}}
    found = row(analysed(FRAME, "continuous", **keys), "mi")
    squares = sum(((arm.y - arm.y.mean()) ** 2).sum() for arm in (A, B))
    # The ratio is N log(1 + (N / 4) distance² / squares).
    reach = np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 160) * squares / 40)
    centre = B.y.mean() - A.y.mean()
    assert (found.conf_low, found.conf_high) == pytest.approx(
        (centre - reach, centre + reach), abs=1e-4
    )


def test_the_profile_of_a_risk_ratio_inverts_the_binomial_likelihood_ratio():
    keys = {"methods": ["mi"], "effect": "risk_ratio", "inference": {"interval": "profile"}}
    found = row(analysed(FRAME, "binary", **keys), "mi")

    def highest(log_ratio):
        def minus(risk):
            return -stats.binom.logpmf(
                [A.cured.sum(), B.cured.sum()], 80, [risk, risk * np.exp(log_ratio)]
            ).sum()

        return -optimize.minimize_scalar(minus, bounds=(0.01, 0.99 / max(1, np.exp(log_ratio)))).fun

    for end in (found.conf_low, found.conf_high):
        assert 2 * (highest(found.estimate) - highest(end)) == pytest.approx(3.8415, abs=0.005)


@pytest.mark.parametrize(
    ("outcome", "truth"),
    [
        ({"basis": "bernstein"}, 0.5),
        (
            {"column": "lognormal", "scale": "log", "basis": "bernstein"},
            np.exp(0.125) * np.expm1(0.25),
        ),
        ({"column": "weibull", "scale": "log", "link": "cloglog"}, np.exp(-0.5) - 1),
    ],
)
def test_a_models_mean_is_integrated_where_it_has_no_closed_form(outcome, truth):
    frame, share = made_trial(0, 4000).sort_values("arm"), (np.arange(4000) % 2000 + 0.5) / 2000
    shift = 0.5 * (frame.arm == "b")
    y = stats.norm.ppf(share) + shift
    frame = frame.assign(y=y, lognormal=np.exp(y / 2), weibull=-np.log(share) * np.exp(-shift))
    result = analysed(frame, ("continuous", outcome), [], methods=["mi"], effect="mean_difference")
    assert row(result, "mi").estimate == pytest.approx(truth, abs=0.002)


def test_a_useless_covariate_does_not_narrow_a_survival_probability():
    """Bimodal times put Bernstein increments on their bound."""
    rng = np.random.default_rng(3)
    time = np.exp(rng.normal(np.where(rng.random(600) < 0.5, 0, 3), 0.35))
    frame = made_trial(3, 600).assign(time=time, died=1, age=rng.normal(size=600))
    result = analysed(frame, ("survival", {"times": [2, 4.5, 12]}), methods=["mi", "nami"])
    mi, nami = (
        np.array([d.std_error for d in result.derived if (d.method, d.quantity) == (m, "survival")])
        for m in ("mi", "nami")
    )
    assert nami == pytest.approx(mi, rel=0.02)


def test_the_bootstrap_resamples_the_named_effect():
    settings = {"interval": "bootstrap", "resamples": 200}
    keys = {"methods": ["mi", "unadjusted"], "effect": "probabilistic_index"}
    frame = made_trial(2, 160, effect=0)
    resampled, plain = (
        analysed(frame, "ordinal", inference=i, **keys).results for i in (settings, {})
    )
    for one, other in zip(resampled, plain, strict=True):
        assert (one.conf_low, one.conf_high) == pytest.approx(
            (other.conf_low, other.conf_high), abs=0.03
        )
        assert one.p_value == pytest.approx(other.p_value, abs=0.15)


def test_a_margins_scale_never_depends_on_the_methods():
    """The drug is worse by 2.5 points, which is half a standard deviation."""
    frame, margin = FRAME.assign(y=5 * FRAME.y), {"upper": 2}
    for methods in (None, ["standardisation"], ["ancova", "nami"]):
        result = analysed(frame, "continuous", methods=methods, equivalence=margin)
        assert result.equivalence.effect == "cohens_d"
        assert "wide_margin" in warned(result)
        assert not any(e.equivalent for e in result.results if e.effect == "mean_difference")
        result = analysed(
            frame, "continuous", methods=methods, equivalence=margin, effect="mean_difference"
        )
        assert {e.equivalent for e in result.results if e.estimand == "marginal"} == {False}
        assert "not demonstrated" in finding(result)
        assert "(difference in means, in the units of y)" in finding(result)


def test_a_margin_lies_round_the_effects_own_null():
    result = analysed(FRAME, "ordinal", effect="probabilistic_index", equivalence={"margin": 0.3})
    assert (result.equivalence.lower, result.equivalence.upper) == pytest.approx((0.2, 0.8))
    assert row(result, "nami").equivalent


@pytest.mark.parametrize("interval", ["wald", "calibrated", "robust"])
def test_the_gain_follows_the_printed_standard_errors(interval):
    keys = {"effect": "mean_difference", "inference": {"interval": interval}}
    result = analysed(
        FRAME, "continuous", methods=["mi", "nami", "unadjusted", "augmented"], **keys
    )
    for method, baseline in (("nami", "mi"), ("augmented", "unadjusted")):
        expected = (row(result, baseline).std_error / row(result, method).std_error) ** 2 - 1
        assert row(result, method).precision_gain == pytest.approx(expected)
        alone = analysed(FRAME, "continuous", methods=[method], **keys)
        assert row(alone, method).precision_gain == pytest.approx(expected)


def test_the_primary_method_gives_the_headline():
    keys = {"methods": ["unadjusted", "nami", "augmented"], "effect": "risk_difference"}
    assert analysed(FRAME, "binary", **keys).primary == "nami"
    result = analysed(FRAME, "binary", primary="augmented", **keys)
    assert "Adjusted for chance differences in age" in finding(result)
    assert f"against a is {100 * row(result, 'augmented').estimate:.1f}" in finding(result)
    assert f"unadjusted estimate is {100 * row(result, 'unadjusted').estimate:.1f}" in finding(
        result
    )


@pytest.mark.parametrize(
    ("outcome", "keys", "message"),
    [
        ("binary", {"effect": "mean_difference"}, "does not suit binary outcomes"),
        ("continuous", {"effect": "odds_ratio"}, "needs an outcome with `link: logit`"),
        ("survival", {"effect": "survival_difference"}, "needs a time"),
        ("survival", {"effect": {"name": "hazard_ratio", "at": 3}}, "has no time"),
        ("binary", {"effect": "risk_diference"}, "did you mean `risk_difference`"),
        ("binary", {"primary": "augmented"}, "not among the methods"),
        (
            "continuous",
            {"effect": "cohens_d", "methods": ["ancova"]},
            "estimates `mean_difference`",
        ),
        ("binary", {"effect": "risk_ratio", "equivalence": {"upper": 1.3}}, "add `scale: ratio`"),
        (
            "binary",
            {"effect": "risk_difference", "equivalence": {"lower": -10}},
            "out of its range",
        ),
        (
            "binary",
            {"effect": "risk_difference", "equivalence": {"upper": 2, "scale": "ratio"}},
            "not a ratio",
        ),
    ],
)
def test_a_spec_that_could_be_misread_is_refused(outcome, keys, message):
    with pytest.raises(SpecError, match=message):
        load_spec(spec_for(outcome, **keys))


def test_a_batch_pools_the_named_effect_round_its_null(nami, tmp_path):
    spec = spec_for(
        "ordinal", effect="probabilistic_index", methods=["nami", "augmented"], primary="augmented"
    )
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec))
    files = []
    for seed in (1, 2, 3):
        made_trial(seed, effect=0).to_csv(tmp_path / f"{seed}.csv")
        files += ["--data", tmp_path / f"{seed}.csv"]
    run = nami(
        "batch", tmp_path / "spec.yaml", *files, "--pool", "--no-reports", "--out", tmp_path / "out"
    )
    assert run.exit_code == 0, run.stderr
    pooled = json.loads((tmp_path / "out" / "summary.json").read_text())["pooled"][0]
    assert (pooled["method"], pooled["effect"]) == ("augmented", "probabilistic_index")
    fixed = pooled["fixed"]
    assert fixed["p_value"] == pytest.approx(
        2 * stats.norm.sf(abs(fixed["estimate"] - 0.5) / fixed["std_error"])
    )


def test_standardisations_residual_variance_is_the_same_for_a_value_and_its_change():
    frame = made_trial(4, 100, rho=0.98)
    frame["base"] = 5 * np.log(frame.age / 50) * np.where(frame.arm == "a", 1.3, 1)
    frame["y"] = frame.base + np.random.default_rng(4).normal(0, 0.2, 100)
    frames = (frame, frame.assign(y=frame.y - frame.base))
    keys = {
        "methods": ["standardisation"],
        "options": {"standardisation": {"variance": "residual"}},
    }
    value, change = (analysed(each, "continuous", ["base"], **keys) for each in frames)
    assert value.results[0].std_error == pytest.approx(change.results[0].std_error)
    assert "variance_form" not in warned(value)
    published = analysed(
        frame[frame.index < 80], "continuous", ["base"], methods=["standardisation"]
    )
    assert "variance_form" in warned(published)
