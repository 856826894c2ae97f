"""A count with its exposure, against a case by hand, Poisson regression and refits."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from nami_cli import DataError, SpecError, analyse
from nami_cli.analysis.loading import load
from nami_cli.methods import estimate_by
from tests.made_trials import analysed, made_trial, numbers, row, spec_for, warned

BY_HAND = pd.DataFrame(
    {"arm": list("aaabbb"), "flares": [0, 2, 4, 1, 0, 1], "days": [365, 365, 730, 365, 730, 365]}
)


def test_rates_and_their_variances_match_a_case_by_hand():
    """Control has 6 events in 4 years, and the arm 2 in 4.

    The excesses over the arm's rate are (-1.5, 0.5, 1) and (0.5, -1, 0.5). Their squares add up to
    3.5 and 1.5, which over 4² years, and times 3/2 for each mean, are the rates' variances.
    """
    keys = {"methods": ["unadjusted"], "inference": {"interval": "robust"}}
    result = analysed(BY_HAND, "count", (), effect="rate_difference", **keys)
    seen = [(each.events, each.exposure, each.rate) for each in result.observed]
    assert seen == [(6, 4, 1.5), (2, 4, 0.5)]
    variances = np.array([3.5, 1.5]) / 16 * 1.5
    assert_allclose(numbers(result)[0, :2], [-1, np.sqrt(variances.sum())])
    ratio = numbers(analysed(BY_HAND, "count", (), **keys))[0, :2]
    assert_allclose(ratio, [np.log(1 / 3), np.sqrt(variances @ [1 / 1.5**2, 1 / 0.5**2])])


def test_the_rate_ratio_is_poisson_regressions_with_its_sandwich():
    frame = made_trial(patients=200)
    terms = sm.add_constant(1.0 * (frame.arm == "b"))
    fit = sm.GLM(frame.flares, terms, sm.families.Poisson(), exposure=frame.days).fit(
        cov_type="HC0"
    )
    found = row(analysed(frame, "count"), "unadjusted")
    assert found.effect == "log_rate_ratio"
    assert found.estimate == pytest.approx(fit.params.iloc[1])
    assert found.std_error == pytest.approx(fit.bse.iloc[1] * np.sqrt(100 / 99))


@pytest.mark.parametrize("effect", ["rate_ratio", "rate_difference"])
def test_influence_values_predict_leaving_a_patient_out(effect):
    spec, trial, _ = load(spec_for("count", effect=effect), made_trial(patients=2000))
    whole = estimate_by("unadjusted", trial, spec)
    for patient in range(6):
        without = estimate_by("unadjusted", trial.take(np.arange(2000) != patient), spec)
        change = 1999 * (whole.values - without.values)
        assert_allclose(change, whole.influence[patient], rtol=0.01)


def test_augmented_is_primary_and_gains_from_a_prognostic_covariate():
    result = analysed(made_trial(patients=600, rho=0.9), "count")
    assert (result.primary, result.outcome.link) == ("augmented", None)
    assert row(result, "augmented").precision_gain > 0.3
    rates = [d.estimate for d in result.derived if (d.method, d.quantity) == ("augmented", "rate")]
    assert np.log(rates[1] / rates[0]) == pytest.approx(row(result, "augmented").estimate)


def test_per_rescales_a_difference_and_leaves_a_ratio():
    frame = made_trial()
    for effect, factor in (("rate_difference", 100), ("rate_ratio", 1)):
        years, centuries = (
            numbers(analysed(frame, ("count", {"per": per}), effect=effect)) for per in (365, 36500)
        )
        assert_allclose(centuries, years * [factor, factor, factor, factor, 1], rtol=1e-8)


def test_without_exposure_a_rate_difference_is_a_difference_in_means():
    frame, keys = made_trial(), {"methods": ["unadjusted", "augmented"]}
    rates = analysed(
        frame, ("count", {"exposure": None, "per": None}), effect="rate_difference", **keys
    )
    means = analysed(frame, ("continuous", {"column": "flares"}), effect="mean_difference", **keys)
    assert_allclose(numbers(rates), numbers(means))
    assert rates.outcome.unit == "events per patient"


def test_an_arm_without_events_has_a_difference_but_no_robust_ratio():
    frame = made_trial().assign(flares=lambda f: f.flares * (f.arm == "a"))
    assert (
        "`effect: rate_difference` has an estimate"
        in row(analysed(frame, "count"), "augmented").error
    )
    result = analysed(frame, "count", effect="rate_difference", methods=["unadjusted"])
    assert result.results[0].estimate == pytest.approx(-result.observed[0].rate)
    none = next(each for each in result.derived if (each.quantity, each.arm) == ("rate", "b"))
    assert (none.estimate, none.conf_low) == (0, 0)
    # The score interval of no events ends at 1.96² of them, and t reaches a little further.
    assert 3.84 < none.conf_high * result.observed[1].exposure < 4.2


@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        ("flares", -1, "whole number"),
        ("flares", 1.5, "whole number"),
        ("flares", "two", "expected a number"),
        ("days", 0, "above 0"),
        ("days", -3, "above 0"),
        ("days", np.inf, "finite"),
    ],
)
def test_a_bad_cell_is_refused_by_row(column, value, problem):
    frame = made_trial().astype({column: object})
    frame.loc[4, column] = value
    with pytest.raises(DataError, match=f"`{column}`, row 5: .*{problem}"):
        analysed(frame, "count")


def test_a_count_without_exposure_is_missing_and_a_patient_never_followed_may_have_none():
    frame = made_trial().astype({"days": float, "flares": float})
    frame.loc[0, "days"] = np.nan
    frame.loc[1, ["days", "flares"]] = 0, np.nan
    result = analysed(frame, "count")
    assert warned(result) == {"missing_exposure"}
    assert sum(each.missing for each in result.observed) == 2
    assert_allclose(numbers(result), numbers(analysed(frame[2:], "count")))


@pytest.mark.parametrize(
    ("outcome", "keys", "message"),
    [
        ("count", {"methods": ["nami"]}, "`nami` does not suit count outcomes"),
        ("count", {"methods": ["ancova"]}, "`ancova` does not suit count outcomes"),
        ("count", {"effect": "mean_difference"}, "`rate_ratio`, `rate_difference`"),
        ("count", {"covariates": ["days"]}, "already used for the outcome"),
        ("count", {"weights": "days"}, "already used for the weights"),
        ("count", {"dropout": {"delta": 1}}, "does not suit a count outcome"),
        (("count", {"link": "logit"}), {}, "no effect on a count"),
        (("count", {"per": 0}), {}, "outcome.per"),
        (("continuous", {"exposure": "days"}), {}, "set `type` to count"),
        ("binary", {"effect": "rate_ratio"}, "does not suit binary"),
    ],
)
def test_what_does_not_suit_is_refused(outcome, keys, message):
    with pytest.raises(SpecError, match=message):
        analyse(spec_for(outcome) | keys, made_trial())


@pytest.mark.parametrize(
    ("name", "covariates", "rows"), [("fuDays", (), 120), ("w", ("age",), 120), ("w", (), 600)]
)
def test_an_exposure_given_as_weights_is_warned_of(name, covariates, rows):
    frame = made_trial(patients=rows).rename(columns={"days": name})
    result = analysed(frame, "binary", covariates, weights=name, methods=["unadjusted"])
    (warning,) = (each for each in result.warnings if each.code == "weights_like_exposure")
    assert f"{rows} rows into {frame[name].sum():,} patients" in warning.message


@pytest.mark.parametrize("name", ["w", "n_week12", "Holiday"])
def test_a_table_of_frequencies_is_not(name):
    cells = made_trial(patients=2000).value_counts(["arm", "flares", "sex", "stage"])
    outcome = ("count", {"exposure": None})
    result = analysed(cells.reset_index(name=name), outcome, ("sex",), weights=name)
    assert "weights_like_exposure" not in warned(result)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in (0, 1):
        made_trial(seed).to_csv(f"t{seed}.csv", index=False)
        outcome = ("count", {"per": 365 * 100**seed})
        spec = spec_for(outcome, edition=2, data=f"t{seed}.csv", effect="rate_difference")
        (tmp_path / f"s{seed}.yaml").write_text(json.dumps(spec))
    return tmp_path


def test_the_report_and_exports_show_rates_and_verify(nami, project):
    run = nami("fit", "s0.yaml", "--out", "out", "--strict")
    assert run.exit_code == 0
    control = made_trial().query("arm == 'a'")
    rate = 365 * control.flares.sum() / control.days.sum()
    for name in ("report.html", "results.md", "results.tex", "results.rtf"):
        text = (project / "out" / name).read_text()
        assert (f"{rate:.3f}" in text, "Kaplan" in text) == (True, False)
    assert "Observed rate" in (project / "out/figures/observed.svg").read_text()
    with (project / "out/results-observed.csv").open() as file:
        assert float(next(csv.DictReader(file))["rate"]) == pytest.approx(rate)
    assert ",observed,rate," in (project / "out/ard.csv").read_text()
    assert nami("verify", "out/results.json").exit_code == 0


def test_diagnose_says_what_does_not_apply(nami, project):
    run = nami("diagnose", "s0.yaml", "--format", "json")
    made = [
        each["name"] for each in json.loads(run.stdout)["checks"] if each["flagged"] is not None
    ]
    assert (run.exit_code, made) == (0, ["balance", "missing"])


def test_pooling_rates_in_different_units_is_warned_of(nami, project, undrawn):
    nami("batch", "s0.yaml", "s1.yaml", "--pool", "--out", "out")
    warnings = json.loads((project / "out/summary.json").read_text())["warnings"]
    assert "mixed_units" in [each["code"] for each in warnings]


def test_simulate_refuses_to_resample_a_count(nami, project):
    (project / "d.yaml").write_text("{generator: resample, source: s0.yaml, n: 50, trials: 2}")
    run = nami("simulate", "d.yaml")
    assert (run.exit_code, "count outcome" in run.stderr) == (2, True)
