import csv
import io
import json
import math
import os
import re
import subprocess
import sys

import pytest

from tests.cli.project import SPEC, trial_csv, write_project
from tests.folders import contents

EXPORTS = {
    "results.json",
    "results.csv",
    "results.parquet",
    "results.md",
    "results.tex",
    "results.rtf",
    "ard.csv",
}


@pytest.fixture
def spec(tmp_path):
    return write_project(tmp_path)


def in_new_process(*arguments, python=(), **environment) -> subprocess.CompletedProcess:
    command = [sys.executable, *python, "-m", "nami_cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=True)


def test_every_format_shows_the_same_estimate_and_nothing_else(nami, spec):
    runs = {
        name: nami("fit", spec, "--format", name) for name in ("json", "csv", "markdown", "table")
    }
    assert {(run.exit_code, run.stderr) for run in runs.values()} == {(0, "")}
    estimates = [effect["estimate"] for effect in json.loads(runs["json"].stdout)["results"]]
    assert [
        float(row["estimate"]) for row in csv.DictReader(io.StringIO(runs["csv"].stdout))
    ] == estimates
    for name in ("markdown", "table"):
        assert f"{estimates[1]:.3f}" in runs[name].stdout.split()
        assert "Linear regression" in runs[name].stdout
    assert max(map(len, runs["table"].stdout.splitlines())) <= 80


def test_data_replaces_the_specs_file_and_starts_from_the_working_folder(
    nami, tmp_path, monkeypatch
):
    spec = write_project(tmp_path / "project")
    (tmp_path / "other.csv").write_text(trial_csv(100))
    monkeypatch.chdir(tmp_path)
    run = nami("fit", spec, "--data", "other.csv", "--format", "json")
    assert json.loads(run.stdout)["rows"]["read"] == 100


def test_a_warning_fails_only_a_strict_run_which_still_prints(nami, tmp_path):
    spec = write_project(tmp_path, data=trial_csv() + "999,,0.1,0.2\n")
    lenient, strict = nami("fit", spec), nami("fit", spec, "--strict")
    assert (lenient.exit_code, strict.exit_code) == (0, 1)
    assert strict.stdout == lenient.stdout
    assert "missing_arm" in strict.stdout
    assert "missing_arm" in strict.stderr
    assert "missing_arm" in nami("fit", spec, "--format", "csv").stderr


def test_a_strict_run_without_warnings_passes(nami, spec):
    assert nami("fit", spec, "--strict").exit_code == 0


def test_a_failed_method_exits_3_after_the_others_are_printed(nami, tmp_path):
    # Given x, the arm fixes the outcome, so only the models that condition on x have no estimate.
    rows = [("Placebo", x, x > 12) for x in range(20)] + [("Drug", x, x > 6) for x in range(20)]
    data = "arm,x,y\n" + "".join(f"{arm},{x},{int(y)}\n" for arm, x, y in rows)
    text = SPEC.replace("type: continuous", "type: binary, event: 1") + "methods: [mi, ltm]\n"
    run = nami("fit", write_project(tmp_path, text, data), "--strict", "--out", tmp_path / "out")
    assert run.exit_code == 3
    assert "3.449" in run.stdout  # The odds ratio (13/7) / (7/13).
    assert "error: Logistic regression could not be estimated" in run.stderr
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize("link", ["probit", "logit", "cloglog", "loglog"])
@pytest.mark.parametrize("kind", ["continuous", "binary, event: 2", "ordinal", "survival"])
def test_the_stated_direction_is_that_of_the_data(nami, tmp_path, kind, link):
    """Drug has plainly higher values, and so more events if 2 is one."""
    top = 2 if "binary" in kind else 3
    values = {"Placebo": [1] * 12 + [2] * 4 + [top] * 2, "Drug": [1] * 3 + [2] * 5 + [top] * 10}
    data = "arm,y\n" + "".join(f"{arm},{y}\n" for arm in values for y in values[arm])
    text = SPEC.replace("continuous", f"{kind}, link: {link}")
    spec = write_project(tmp_path, text.replace("covariates: [x]", "methods: [mi]"), data)
    if kind == "survival":
        spec.write_text(spec.read_text().replace("link:", "basis: linear, link:"))
    (effect,) = json.loads(nami("fit", spec, "--format", "json").stdout)["results"]
    meaning = re.search(r"A value above \d means (.*)", nami("fit", spec).stdout)[1]
    says_higher = not re.search("lower|shorter", meaning)
    assert says_higher == (effect["estimate"] > 0)


def test_a_bad_spec_exits_2_and_writes_nothing(nami, tmp_path):
    run = nami("fit", write_project(tmp_path, SPEC + "method: [mi]\n"), "--out", tmp_path / "out")
    assert (run.exit_code, run.stdout) == (2, "")
    assert "methods" in run.stderr
    assert not (tmp_path / "out").exists()


def test_a_flagged_diagnostic_is_pointed_out_beside_the_finding(nami, tmp_path):
    rows = (
        f"{arm},{x},{x**2 + 9 * math.sin(7 * x + len(arm))}\n"
        for arm in ("Placebo", "Drug")
        for x in range(-30, 31)
    )
    run = nami(
        "fit", write_project(tmp_path, data="arm,x,y\n" + "".join(rows)), "--out", tmp_path / "out"
    )
    assert re.search("flags these diagnostics: .*copula", run.stderr)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Covariates in the copula" in page
    assert "flagged check" in page[: page.index("<h2>")]


def test_an_unwritable_folder_exits_2_but_the_result_is_not_lost(nami, spec, exports_only):
    run = nami("fit", spec, "--out", spec / "out")
    assert run.exit_code == 2
    assert "cannot write" in run.stderr
    assert "NAMI" in run.stdout


def test_out_never_replaces_the_data(nami, spec, tmp_path, exports_only):
    (tmp_path / "results.csv").write_text(trial_csv())
    run = nami("fit", spec, "--data", tmp_path / "results.csv", "--out", tmp_path)
    assert run.exit_code == 2
    assert (tmp_path / "results.csv").read_text() == trial_csv()


def test_out_writes_the_same_bytes_in_another_process_and_place(nami, tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    run = nami("fit", write_project(here), "--out", here / "out", "--format", "json")
    in_new_process("fit", write_project(there), "--out", there / "out", TZ="Asia/Tokyo", LC_ALL="C")
    files = contents(here / "out")
    assert files == contents(there / "out")
    assert files.keys() >= {*EXPORTS, "report.html", "figures/forest.svg", "figures/forest.png"}
    for check in json.loads(files["diagnostics.json"])["checks"]:
        assert f"<h3>{check['title']}".encode() in files["report.html"]
    assert {"figures/margin.png", "figures/copula.svg"} <= files.keys()
    assert files["results.json"].decode() == run.stdout
    assert not any(str(tmp_path).encode() in content for content in files.values())


def test_the_bootstrap_does_not_depend_on_the_number_of_jobs(nami, tmp_path):
    spec = write_project(tmp_path, SPEC + "inference: {interval: bootstrap, resamples: 40}\n")
    serial, parallel = (nami("fit", spec, "--jobs", jobs) for jobs in (1, 2))
    assert serial == parallel
    assert "40 resamples" in serial.stdout


def test_a_plain_fit_writes_utf8_in_any_locale_and_loads_nothing_heavy(tmp_path):
    spec = write_project(tmp_path, data=trial_csv(arm="治療"))
    run = in_new_process("fit", spec, python=("-X", "importtime"), PYTHONIOENCODING="ascii")
    assert "治療" in run.stdout.decode()
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy.stats", "scipy.optimize", "matplotlib", "joblib"}
    assert not imported & {"nami_cli.report.formats.html", "nami_cli.report.statistics"}
