"""Counts, imputed values, levels and a plan's decisions, against what the data were made with."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from nami_cli import plan
from nami_cli.report.fit.bundle import render_bundle
from nami_cli.report.fit.observed_tables import attendance_table, observed_table
from nami_cli.report.fit.patient_flow import population, stages
from nami_cli.results.compared import compared
from tests.made_trials import OUTCOMES, analysed, made_trial, spec_for, warned
from tests.report.files import ard_by_key, read_csv

FRAME = made_trial(1, 120).sort_values("arm", ignore_index=True)  # 60 of `a`, then 60 of `b`.
ROW = FRAME.index
GAPS = FRAME.assign(
    age=FRAME.age.mask((ROW < 10) | (ROW >= 115)), y=FRAME.y.mask(ROW.isin([30, 31]))
)
PLAIN = {"methods": ["unadjusted"], "covariates": []}


@pytest.mark.parametrize(
    ("method", "options", "kept", "with_outcome"),
    [
        ("ancova", {}, [50, 55], [48, 55]),
        ("ltm", {}, [50, 55], [48, 55]),
        ("standardisation", {}, [50, 55], [48, 55]),
        ("ancova", {"missing_covariates": "impute"}, [60, 60], [58, 60]),
        ("augmented", {}, [60, 60], [58, 60]),
    ],
)
def test_the_counts_are_of_those_whom_the_method_used(method, options, kept, with_outcome):
    result = analysed(GAPS, "continuous", methods=[method], primary=method, options=options)
    assert list(stages(result).values())[-2:] == [kept, with_outcome]
    assert compared(result, result.results[0]) == (sum(kept), result.results[0].n)
    assert (f"leaves out {120 - sum(kept)} for lack" in population(result)) == (sum(kept) < 120)
    assert ("covariates_missing" in warned(result)) == (sum(kept) < 120)


def test_each_method_has_its_own_count_and_weights_count_as_patients():
    keys = {"methods": ["augmented", "ancova"], "primary": "augmented", "weights": "w"}
    result = analysed(GAPS.assign(w=2), "continuous", **keys)
    assert [compared(result, row) for row in result.results] == [(240, 236), (210, 206)]
    assert "covariates_missing" not in warned(result)
    ard = ard_by_key(read_csv(render_bundle(result, report=False)["ard.csv"]))
    assert ard["a", "ancova", "left_out"] == 20


def imputed(result):
    return [row.imputed for row in result.observed]


def test_a_filled_in_response_is_not_observed():
    frame = FRAME.assign(cured=FRAME.cured.mask((ROW < 3) | (ROW >= 113)))
    result = analysed(frame, ("binary", {"if_missing": "no_event"}), **PLAIN)
    table = observed_table(result)
    assert (imputed(result), table.title) == ([3, 7], "Observed and imputed")
    assert table.rows[:2] == (("Observed, n", "57", "53"), ("Imputed, n", "3", "7"))
    files = render_bundle(result, report=False)
    assert ard_by_key(read_csv(files["ard.csv"]))["b", "cured", "imputed"] == 7
    assert imputed(analysed(frame, "binary", **PLAIN)) == [0, 0]


def test_a_filled_in_status_is_imputed():
    frame = FRAME.assign(died=FRAME.died.mask(ROW < 4))
    assert imputed(analysed(frame, ("survival", {"if_missing": "event"}), **PLAIN)) == [4, 0]


def test_a_composite_strategys_value_is_imputed():
    event = {"name": "rescue", "where": {"rescued": 1}, "strategy": "composite", "value": "event"}
    frame = FRAME.assign(rescued=1 * (ROW >= 114))
    assert imputed(analysed(frame, "binary", intercurrent=[event], **PLAIN)) == [0, 6]


def visits():
    """The last 5 patients have no second row, and the first 4 have one that was carried forward."""
    first = FRAME.assign(id=ROW, visit="one", DTYPE=np.where(ROW == 50, "AVERAGE", ""))
    second = FRAME.assign(id=ROW, visit="two", DTYPE=np.where(ROW < 4, "LOCF", ""))
    return pd.concat([first, second[:115]], ignore_index=True)


def test_attendance_counts_only_what_was_observed():
    outcome = {"if_missing": "no_event", "visits": {"column": "visit", "order": ["one", "two"]}}
    result = analysed(visits(), ("binary", outcome), id="id", **PLAIN)
    assert imputed(result) == [0, 0, 4, 5]
    assert attendance_table(result).rows[1] == ("two", "56 (93.3%)", "55 (91.7%)")


@pytest.mark.parametrize("keys", [{}, {"id": "id"}])
def test_a_row_carried_forward_in_the_file_is_imputed(keys):
    result = analysed(visits(), "continuous", where={"visit": "two"}, **PLAIN, **keys)
    assert imputed(result) == [4, 0]


@pytest.fixture
def saved_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = made_trial(2, 200, effect=1)
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(2 * frame.index, "D")
    frame = frame.assign(noise=np.sin(frame.index), entry=entry, time=np.ceil(300 * frame.time))
    frame.to_csv("data.csv", index=False)

    def write(endpoints, tested, **testing):
        hypotheses = [{"endpoint": name, "arm": "b"} for name in tested]
        keys = spec_for("continuous", **PLAIN) | {"data": "data.csv", "better": "higher"}
        keys["testing"] = {"procedure": "sequence", "hypotheses": hypotheses, **testing}
        Path("plan.yaml").write_text(yaml.safe_dump(keys | {"endpoints": endpoints}))
        return "plan.yaml"

    return write


@pytest.mark.usefixtures("undrawn")
def test_an_endpoints_own_files_carry_the_plans_decision(nami, saved_plan):
    endpoints = {"noise": {"outcome": {"type": "continuous", "column": "noise"}}, "y": {}}
    assert nami("plan", saved_plan(endpoints, endpoints), "--out", "out").exit_code == 0
    first, second = json.loads(Path("out/results.json").read_text())["hypotheses"]
    assert second["p_value"] < 0.001 < 0.025 < first["p_value"]
    for name in ("report.html", "results.rtf", "results.tex", "results.md"):
        text = " ".join(Path("out/y", name).read_text(encoding="utf-8").split())
        assert "superiority of b is not demonstrated" in text
        assert "nominal" in text
    assert json.loads(Path("out/y/results.json").read_text())["plan"]["hypotheses"] == [second]
    assert read_csv(Path("out/y/results.csv").read_bytes())[0]["nominal"] == "true"
    whole, own = (read_csv(Path(path).read_bytes()) for path in ("out/ard.csv", "out/y/ard.csv"))
    for ard in map(ard_by_key, (own, [row for row in whole if row["group6_level"] == "y"])):
        found = [ard["b", "unadjusted", "y", name] for name in ("rejected", "plan_p_adjusted")]
        assert found == [0, first["p_value"]]
    assert nami("verify", "out/y/results.json").exit_code == 0


def timed(*cutoffs):
    looks = {"looks": {"cutoffs": list(cutoffs), "entry": "entry", "events": 200}}
    keys = {"outcome": OUTCOMES["survival"], "effect": "hazard_ratio", "better": "lower"}
    return keys | (looks if cutoffs else {})


def test_a_repeated_interval_shows_its_own_level(saved_plan):
    endpoints = {"first": timed("2020-09-01"), "second": timed("2020-09-01")}
    graph = {"procedure": "graph", "weights": [0.2, 0.8], "transitions": [[0, 0], [0, 0]]}
    result = plan(saved_plan(endpoints, endpoints, **graph))
    text = repr(result)
    assert ("(99% CI " in text, "(96% CI " in text, "95%" in text) == (True, True, False)
    assert not result.warnings
    looks = render_bundle(result.endpoints["first"], report=False)["results-looks.csv"]
    assert float(read_csv(looks)[0]["conf_level"]) == pytest.approx(0.99)


@pytest.mark.parametrize(
    ("other", "words"),
    [(timed(), "all the data, with no cut-off"), (timed("2020-12-01"), "up to 2020-12-01")],
)
def test_mixed_cutoffs_are_named(saved_plan, other, words):
    result = plan(saved_plan({"main": timed("2020-09-01"), "other": other}, ["main"]))
    (warning,) = result.warnings
    assert (warning.code, words in warning.finding) == ("mixed_cutoffs", True)
    assert " ".join(repr(result).split()).count(words) == 2  # In the table, and in the warning.
