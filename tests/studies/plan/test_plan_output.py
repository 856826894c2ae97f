"""What `nami plan` prints and writes, and verifying it."""

import base64
import csv
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nami_cli.report.figures.style import PALETTE
from nami_cli.report.fit.bundle import PICTURES
from tests.data.trials import CONFIGS
from tests.folders import contents

PILOT = Path(__file__).parents[4] / "shared" / "pilot"
ENDPOINTS = {"y": {}, "error": {"outcome": {"type": "continuous", "column": "z"}}}
TESTED = [("y", "High"), ("y", "Low")]


@pytest.fixture
def summary_only(monkeypatch, exports_only, undrawn):
    """Each endpoint's own page and diagnostics are those of `nami fit`, and tested there."""
    monkeypatch.setattr("nami_cli.studies.batch.work.diagnose", lambda *_: None)


@pytest.fixture
def save(nami, write_plan, summary_only):
    def run(*arguments, **keys):
        write_plan(*arguments, **keys)
        return nami(
            "plan", "plan.yaml", "--out", "out", "--jobs", 1
        )  # Workers would miss the patches.

    return run


def statuses(nami, *arguments):
    found = json.loads(nami("verify", *arguments, "--format", "json").stdout)
    return [found[part]["status"] for part in ("data", "spec", "numbers")]


def test_one_table_has_every_endpoint_and_its_decisions(nami, write_plan):
    write_plan(ENDPOINTS, TESTED)
    text = nami("plan", "plan.yaml").stdout
    decisions = re.findall(
        r"^ *(High|Low) against.*? +-?\d.*?(Superiority (?:not )?demonstrated|Not tested)",
        text,
        re.M,
    )
    assert sorted(decisions) == [
        ("High", "Not tested"),
        ("High", "Superiority demonstrated"),
        ("Low", "Not tested"),
        ("Low", "Superiority not demonstrated"),
    ]
    rows = list(csv.DictReader(nami("plan", "plan.yaml", "--format", "csv").stdout.splitlines()))
    tested = {(row["endpoint"], row["arm"]): row["rejected"].lower() for row in rows if row["test"]}
    assert (len(rows), tested) == (4, dict(zip(TESTED, ("true", "false"), strict=True)))


def test_workers_change_nothing_and_strict_counts_any_endpoints_warning(nami, write_plan):
    write_plan(ENDPOINTS | {"few": {"where": {"age": {"max": 20}}, "methods": ["mi"]}}, TESTED)
    serial, parallel = (nami("plan", "plan.yaml", "--strict", "--jobs", jobs) for jobs in (1, 2))
    assert serial == parallel
    assert (serial.exit_code, "small_sample" in serial.stderr) == (1, True)


def test_names_stay_text_and_inside_the_folder(save, tmp_path):
    names = ["../up", str(tmp_path / "root"), "<b>&\x1b[2J", "=A1", "results.json", "UP", ".."]
    run = save(dict.fromkeys(names), [(name, "High") for name in names])
    assert (run.exit_code, "\x1b" in run.stdout) == (0, False)
    assert {path.name for path in tmp_path.iterdir()} == {"trial.csv", "plan.yaml", "out"}
    assert len(list(Path("out").glob("*/results.json"))) == len(names)
    assert list(json.loads(Path("out/results.json").read_text())["endpoints"]) == names
    assert "<b>&" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "\n=A1" not in Path("out/results.csv").read_text(encoding="utf-8")


def test_the_folder_follows_the_plan_and_is_no_other_commands(nami, save):
    save(ENDPOINTS | {"old": {}})
    save({"y": {}, "error": {"data": "absent.csv"}})
    assert [path.name for path in Path("out").iterdir() if path.is_dir()] == ["y"]
    before = contents(Path("out"))
    for folder in ("out", "out/y"):
        assert "`nami plan`" in nami("fit", "spec.yaml", "--out", folder).stderr
    assert contents(Path("out")) == before
    assert statuses(nami, "out/results.json") == ["same"] * 3


def test_a_fault_in_a_report_changes_no_decision(save, monkeypatch):
    monkeypatch.setattr("nami_cli.studies.batch.work.diagnose", lambda *_: 1 / 0)
    run = save(ENDPOINTS, TESTED)
    assert (run.exit_code, "Superiority demonstrated" in run.stdout) == (1, True)


def test_verify_tells_the_data_the_plan_and_the_numbers_apart(nami, save, write_plan, trial):
    save(ENDPOINTS, TESTED)
    assert (
        statuses(nami, "out/results.json") == statuses(nami, "out/y/results.json") == ["same"] * 3
    )
    written = Path("out/results.json").read_text()
    for change in (
        lambda saved: saved["hypotheses"][1].update(rejected=True),
        lambda saved: saved["endpoints"]["error"]["observed"][0].update(n=1),
    ):
        change(saved := json.loads(written))
        Path("out/edited.json").write_text(json.dumps(saved))
        assert statuses(nami, "out/edited.json") == ["same", "same", "differs"]
    write_plan(ENDPOINTS, TESTED[::-1])
    assert statuses(nami, "out/results.json") == ["same", "differs", "same"]
    write_plan(ENDPOINTS, TESTED)
    Path("moved").mkdir()
    for file in ("plan.yaml", "trial.csv"):
        shutil.move(file, "moved")
    assert nami("verify", "out/results.json").exit_code == 2
    moved = ("out/results.json", "--spec", "moved/plan.yaml")
    assert statuses(nami, *moved) == ["same"] * 3
    trial[1:].to_csv("moved/trial.csv", index=False)
    assert statuses(nami, *moved) == ["differs", "same", "differs"]


@pytest.mark.skipif(not PILOT.exists(), reason="needs the CDISC pilot's files")
def test_the_pilots_efficacy_section(nami, tmp_path, summary_only):
    """The values are R's: lm, mmrm 0.3.16 and survival."""
    shutil.copytree(PILOT, tmp_path, dirs_exist_ok=True)
    plan = shutil.copy(Path(__file__).with_name("pilot.yaml"), tmp_path)
    run = nami("plan", plan, "--out", tmp_path / "out", "--format", "json")
    assert run.exit_code == 0
    found = json.loads(run.stdout)
    endpoints = found["endpoints"]

    def low_and_high(rows, **keys):
        rows = sorted((r for r in rows if r.items() >= keys.items()), key=lambda r: r["arm"])
        return [row[field] for row in rows[::-1] for field in ("estimate", "std_error")]

    for name, part, keys, expected in (
        ("adas", "results", {"method": "ancova"}, [-0.4668, 0.8180, -1.0060, 0.8405]),
        ("adas", "results", {"method": "unadjusted"}, [-0.5494, 0.8984, -1.0743, 0.8197]),
        ("adas", "subgroups", {"level": "F"}, [-1.5614, 1.1036, -1.8018, 1.1955]),
        ("adas", "subgroups", {"level": "M"}, [0.4819, 1.3023, 0.1332, 1.2506]),
        ("adas-visits", "results", {}, [-0.5939, 1.0145, -0.8282, 1.0678]),
        ("skin", "results", {"method": "cox"}, [1.4983, 0.2325, 1.6349, 0.2348]),
    ):
        assert low_and_high(endpoints[name][part], **keys) == pytest.approx(expected, abs=1e-4)
    skin = low_and_high(endpoints["skin"]["results"], method="unadjusted")
    assert skin[::2] == pytest.approx([1.4054, 1.5934], abs=1e-4)
    responders = low_and_high(endpoints["responders"]["results"])
    assert responders[::2] == pytest.approx([12 / 81 - 11 / 79, 8 / 74 - 11 / 79])
    assert found["hypotheses"][0]["p_value"] == pytest.approx(0.2326 / 2, abs=1e-4)
    assert not any(hypothesis["rejected"] for hypothesis in found["hypotheses"])
    assert nami("verify", tmp_path / "out" / "results.json").exit_code == 0


def test_the_example_has_one_page_that_opens_with_its_decisions(nami, tmp_path, summary_only):
    assert nami("plan", CONFIGS / "plans" / "adam.yaml", "--out", tmp_path).exit_code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    first_table = page[: page.index("</table>")]
    for text in (
        "Overall survival",
        "Progression-free",
        "at two years",
        "Non-inferiority demonstrated",
    ):
        assert text in first_table
    ids = re.findall(r' id="(.*?)"', page)
    assert len(set(ids)) == len(ids)
    assert set(re.findall('href="#(.*?)"', page)) <= set(ids)
    ard = pd.read_csv(tmp_path / "ard.csv")
    assert not ard.filter(regex="^group|^variable|^stat_name").duplicated().any()


def test_the_page_reuses_an_endpoints_figures_unless_its_arms_change_colour(nami, write_plan):
    fewer = {"treatment": {"column": "arm", "control": "High"}, "where": {"arm": ["High", "Low"]}}
    write_plan({"y": {"subgroups": [{"column": "age", "cut": [45]}]}, "fewer": fewer})
    assert nami("plan", "plan.yaml", "--out", "out", "--jobs", 1).exit_code == 0

    def images(page):
        found = re.findall('base64,(.*?)"', Path(page).read_text(encoding="utf-8"))
        return [base64.b64decode(each) for each in found]

    first, observed, *subgroups = images("out/report.html")
    own = images("out/y/report.html")
    assert [first, *subgroups] == [own[0], *own[2:6]]  # Each arm's subgroups have two widths.
    assert PALETTE[0].encode() in Path("out/fewer/figures/observed.svg").read_bytes()
    assert [colour.encode() in observed for colour in PALETTE[:3]] == [False, True, True]
    assert not list(Path("out").rglob(PICTURES))


def test_the_table_gives_a_ratio_as_it_is_printed_too(nami, write_plan):
    outcome = {"type": "binary", "column": "y", "event": {"above": 0}}
    write_plan({"y": {}, "odds": {"outcome": outcome, "effect": "odds_ratio"}})
    table = pd.read_csv(io.StringIO(nami("plan", "plan.yaml", "--format", "csv").stdout))
    ratios = table.set_index("endpoint")[["ratio", "ratio_low", "ratio_high"]]
    logs = table.set_index("endpoint")[["estimate", "conf_low", "conf_high"]]
    assert ratios.loc["odds"].to_numpy() == pytest.approx(np.exp(logs.loc["odds"].to_numpy()))
    assert ratios.loc["y"].isna().all(axis=None)
