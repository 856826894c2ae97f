"""Contrasts and factorial trials in the report and the exports, against the data's own means."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml

from nami_cli import analyse
from nami_cli.report.fit.bundle import render_bundle
from nami_cli.report.fit.contrast_tables import contrast_tables
from nami_cli.report.fit.document import failures
from nami_cli.report.fit.figures.forests import contrast_panels, forest_panels, subgroup_panel
from nami_cli.report.fit.finding import estimand, finding, findings
from nami_cli.report.fit.methods_text import methods_paragraphs
from nami_cli.report.fit.subgroup_tables import by_comparison
from tests.made_trials import analysed, made_trial, spec_for
from tests.report.files import ard_by_key, read_csv

FRAME = made_trial(3, 240, arms=4)
FRAME = FRAME.assign(p=1 * FRAME.arm.isin(["b", "d"]), q=1 * FRAME.arm.isin(["c", "d"]))
MEANS = FRAME.groupby("arm").y.mean()
DOSES = {"a": 0, "b": 100, "c": 200, "d": 800}
SLOPE = np.polyfit(FRAME.arm.map(DOSES), FRAME.y, 1)[0]
# One has the name of an arm, which must not confuse their rows.
NAMED = {"b": {"d": 1, "b": -1}, "any": {**dict.fromkeys("bcd", "1/3"), "a": -1}, "slope": "trend"}
PLAIN = {"methods": ["unadjusted"], "effect": "mean_difference"}
FACTORS = {"factors": {name: {"column": name, "control": 0} for name in "pq"}}


def factorial_spec(outcome="continuous", **keys):
    return spec_for(outcome, **keys) | {"treatment": FACTORS}


@pytest.fixture(scope="module")
def doses():
    keys = {"methods": ["unadjusted", "ancova"], "primary": "unadjusted", "subgroups": ["sex"]}
    keys |= {"effect": "mean_difference"}
    return analysed(FRAME, "continuous", contrasts=NAMED, treatment={"doses": DOSES}, **keys)


@pytest.fixture(scope="module")
def factorial():
    return analyse(factorial_spec(subgroups=["sex"], **PLAIN), FRAME)


def test_the_table_has_each_contrast_and_defines_it(doses):
    (table,) = contrast_tables(doses)
    assert [(row[0], row[1].split()[0]) for row in table.rows] == [
        ("b", f"{MEANS.d - MEANS.b:.2f}"),
        ("any", f"{MEANS[1:].mean() - MEANS.a:.2f}"),
        ("slope, per 1-unit increase in dose", f"{SLOPE:.6f}"),
    ]
    for words in ("compares d with b", "1/3 for c", "800 for d", "not adjusted for multiplicity"):
        assert words in " ".join(table.notes)
    assert f"{SLOPE:.6f} per 1-unit increase in dose" in findings(doses)[1]
    assert "by generalised least squares in ANCOVA" in " ".join(methods_paragraphs(doses))


@pytest.mark.parametrize("name", ["results.md", "results.tex", "results.rtf"])
def test_each_document_has_the_contrasts(doses, name):
    assert f"{SLOPE:.6f}".encode() in render_bundle(doses, report=False)[name]


def test_a_slope_of_ratios_keeps_its_digits():
    keys = {"methods": ["unadjusted"], "effect": "risk_ratio", "treatment": {"doses": DOSES}}
    result = analysed(FRAME, "binary", contrasts={"slope": "trend"}, **keys)
    row, shown = result.contrasts[0], contrast_tables(result)[0].rows[0][1]
    assert math.log(float(shown)) == pytest.approx(row.estimate, abs=row.std_error / 50)


def test_all_pairs_show_their_adjustment():
    result = analysed(FRAME, "continuous", contrasts="all_pairs", **PLAIN)
    (table,) = contrast_tables(result)
    assert table.header[-2:] == ("Simultaneous 95% CI", "Adjusted p")
    assert [row[-1] for row in table.rows] == [f"{r.p_adjusted:.4f}" for r in result.contrasts]


def test_a_margin_is_judged_and_drawn_only_where_it_applies():
    keys = {"contrasts": NAMED, "equivalence": {"lower": -5}, **PLAIN}
    result = analysed(FRAME, "continuous", treatment={"arms": list("bcd")}, **keys)
    assert [row[-1] for row in contrast_tables(result)[0].rows] == ["non-inferior"] * 2 + ["-"]
    panels = [(panel.axis_label, panel.margins) for panel in contrast_panels(result)]
    assert panels == [("Difference in means", (-5,)), ("Difference in means for each step", ())]


def test_the_exports_keep_contrasts_apart(doses):
    files = render_bundle(doses, report=False)
    rows = read_csv(files["results-contrasts.csv"])
    assert list(rows[0])[3:] == list(read_csv(files["results.csv"])[0])
    assert json.loads(rows[0]["weights"]) == {"d": 1, "b": -1}
    assert doses.to_frame("contrasts").estimate[0] == pytest.approx(MEANS.d - MEANS.b)
    released = ["variable", "arm", "statistic", "df", "p_value", "left_out", "nominal"]
    assert list(read_csv(files["results-interactions.csv"])[0]) == released
    assert len(read_csv(files["results-contrast_interactions.csv"])) == 3
    assert len(read_csv(files["results-subgroup_contrasts.csv"])) == 6
    ard = read_csv(files["ard.csv"])
    of_contrasts = [row for row in ard if row["group1"] == "contrast"]
    arms, contrasts = (
        ard_by_key([r for r in ard if r not in of_contrasts]),
        ard_by_key(of_contrasts),
    )
    key = ("b", "unadjusted", "y", "estimate")
    assert (arms[key], contrasts[key]) == pytest.approx((MEANS.b - MEANS.a, MEANS.d - MEANS.b))


def test_a_failed_contrast_is_named_with_its_reason(doses):
    blank = dict.fromkeys(("estimate", "conf_low", "conf_high", "p_value", "weights"))
    failed = replace(doses.contrasts[2], converged=False, error="it is flat", **blank)
    result = replace(doses, contrasts=(*doses.contrasts[:2], failed))
    assert failures(result) == (
        "The unadjusted analysis could not be estimated for “slope”: it is flat.",
    )
    assert contrast_tables(result)[0].rows[2][1] == "failed"
    assert "could not estimate “slope”" in findings(result)[1]


def test_a_factorial_leads_with_its_main_effects(factorial):
    main = (MEANS.b + MEANS.d - MEANS.a - MEANS.c) / 2
    assert f"difference in means is {main:.2f} (" in finding(factorial)
    assert f"p and q is {MEANS.d - MEANS.c - MEANS.b + MEANS.a:.2f} (" in finding(factorial)
    assert "factorial" in dict(estimand(factorial))["Treatment"]
    assert methods_paragraphs(factorial)[0].startswith("The trial had a factorial design.")
    assert forest_panels(factorial)[0].rows[0].label == "Main effect of p"
    text = repr(factorial)
    titles = ("Main effects and interaction", "without and with each", "each cell against control")
    assert sorted(titles, key=text.index) == list(titles)


def test_a_factorial_has_each_factors_margins(factorial):
    found = {row.arm: (row.n, row.mean, row.median) for row in factorial.observed_by_factor}
    assert list(found) == ["without p", "with p", "without q", "with q"]
    for name, numbers in found.items():
        own = FRAME.y[FRAME[name[-1]] == name.startswith("with ")]
        assert numbers == pytest.approx((len(own), own.mean(), own.median()))


def test_all_pairs_shows_each_pairs_subgroups_once():
    result = analysed(FRAME, "continuous", contrasts="all_pairs", subgroups=["sex"], **PLAIN)
    pairs = sorted(own[0].control + own[0].arm for own in by_comparison(result))
    assert pairs == ["ab", "ac", "ad", "bc", "bd", "cd"]


def test_a_main_effects_subgroups_count_each_side(factorial):
    panel = subgroup_panel(factorial, by_comparison(factorial)[0], ())
    sizes = FRAME[FRAME.sex == 0].p.value_counts()
    assert panel.title == "Subgroups: p against no p"
    assert [row.counts for row in panel.rows[:3]] == ["120 v 120", "", f"{sizes[0]} v {sizes[1]}"]


@pytest.mark.parametrize("edition", [2, 3])
def test_the_methods_say_how_augmented_adjusted(edition):
    keys = {"methods": ["augmented"], "edition": edition, "treatment": {"doses": DOSES}}
    text = " ".join(methods_paragraphs(analysed(FRAME, "continuous", contrasts=NAMED, **keys)))
    said = ("covariates of all patients" in text, "estimated on its own" in text)
    assert said == (edition == 3, edition == 2)


@pytest.mark.parametrize("outcome", ["binary", "ordinal", "survival", "count", "competing_risks"])
def test_each_outcome_has_its_margins(outcome):
    keys = {"effect": "hazard_ratio"} if outcome == "competing_risks" else {}
    keys |= {"effect": "odds_ratio"} if outcome == "ordinal" else {}
    result = analyse(factorial_spec(outcome, methods=["unadjusted"], **keys), FRAME)
    files = render_bundle(result, report=False)
    assert b"Without q" in files["results.md"]
    assert ard_by_key(read_csv(files["ard.csv"]))


def write(folder, name, keys):
    FRAME.to_csv(folder / "data.csv", index=False)
    (folder / name).write_text(yaml.safe_dump({"data": "data.csv", **keys}, sort_keys=False))
    return folder / name


def test_a_saved_factorial_verifies_and_has_its_figure(nami, tmp_path):
    spec = write(tmp_path, "spec.yaml", factorial_spec(**PLAIN))
    run = nami("fit", spec, "--out", tmp_path / "out", "--format", "csv")
    assert "leaves out the main effects" in run.stderr
    assert (tmp_path / "out/figures/contrasts.svg").exists()
    saved = tmp_path / "out/results.json"
    assert nami("verify", saved).exit_code == 0
    changed = json.loads(saved.read_text())
    changed["contrasts"][0]["estimate"] += 0.01
    saved.write_text(json.dumps(changed))
    assert "contrasts[0].estimate" in nami("verify", saved).stdout


@pytest.mark.usefixtures("undrawn")
def test_a_plan_shows_tested_and_untested_contrasts(nami, tmp_path):
    endpoints = {
        "cells": factorial_spec(better="higher", **PLAIN),
        "doses": spec_for("continuous", contrasts=NAMED, treatment={"doses": DOSES}, **PLAIN),
    }
    testing = {"procedure": "holm", "hypotheses": [{"endpoint": "cells", "contrast": "q"}]}
    plan = write(tmp_path, "plan.yaml", {"endpoints": endpoints, "testing": testing})
    run = nami("plan", plan, "--out", tmp_path / "out", "--jobs", "1")
    assert "Superiority of q against no q" in run.stdout
    assert "slope, per 1-unit" in " ".join(run.stdout.split())
    rows = read_csv((tmp_path / "out/results.csv").read_bytes())
    assert [(row["contrast"], row["hypothesis"]) for row in rows if row["contrast"]] == [
        *[("p", ""), ("q", "1"), ("p:q", "")],
        *[(name, "") for name in NAMED],
    ]
    assert float(rows[1]["estimate"]) == pytest.approx((MEANS[2:].sum() - MEANS[:2].sum()) / 2)


def test_a_batch_says_where_the_main_effects_are(nami, tmp_path):
    specs = [write(tmp_path, f"{name}.yaml", factorial_spec(**PLAIN)) for name in ("one", "two")]
    run = nami("batch", *specs, "--out", tmp_path / "out", "--pool", "--jobs", "1")
    assert "one: p, q, p:q" in run.stdout
    assert "in place of `factors`" in " ".join((run.stdout + run.stderr).split())
