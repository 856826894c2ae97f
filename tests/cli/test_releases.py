"""The specs, results and folders that releases saved, less their PNG files. Never regenerate them.

Those of 0.3.0 hold copies of sample_data/, whose README gives their sources and licences.
"""

import json
from pathlib import Path

import pytest

from tests.cli.test_schema_1 import shape
from tests.folders import unpack_release

OUTCOMES = ("binary", "ordinal", "count", "competing", "recurrent", "hierarchy")
DESIGNS = ("arms", "visits", "looks", "clusters")  # Two are continuous, and two are survival.
# For each release, the command that wrote each folder.
RUNS = {
    "0.2.0": {
        "fit": "fit spec.yaml",
        "visits": "fit visits.yaml",
        "plan": "plan plan.yaml",
        "batch": "batch spec.yaml --data trial.csv --data other.csv --pool",
    },
    "0.3.0": {
        **{name: f"fit {name}.yaml" for name in (*OUTCOMES, *DESIGNS)},
        "plan": "plan plan.yaml",
        "batch": "batch batch.yaml --data odd.csv --data even.csv --pool",
    },
}
UNCHANGED = {
    "0.2.0": ("visits", "plan", "plan/score"),
    "0.3.0": (*OUTCOMES, *DESIGNS, "plan", "plan/os", "batch/odd"),
}


def by_release(folders):
    pairs = [(release, folder) for release, names in folders.items() for folder in names]
    return pytest.mark.parametrize(("release", "folder"), pairs)


@pytest.fixture(autouse=True)
def released(release, tmp_path, monkeypatch, undrawn):
    unpack_release(f"folders-{release}.tar.xz", tmp_path)
    monkeypatch.chdir(tmp_path)


@by_release(UNCHANGED)
def test_every_saved_result_verifies(nami, release, folder):
    found = json.loads(nami("verify", f"{folder}/results.json", "--format", "json").stdout)
    assert found["saved_version"] == release
    assert [found[part]["status"] for part in ("data", "spec", "numbers")] == ["same"] * 3


@pytest.mark.parametrize("release", ["0.2.0"])
@pytest.mark.parametrize(("folder", "subgroup"), [("fit", 3), ("batch/other", 2)])
def test_only_the_subgroup_whose_curve_reaches_zero_is_corrected(nami, folder, subgroup):
    found = json.loads(nami("verify", f"{folder}/results.json", "--format", "json").stdout)
    assert [found[part]["status"] for part in ("data", "spec")] == ["same"] * 2
    assert [each["place"] for each in found["numbers"]["differences"]] == [
        *(f"subgroups[{subgroup}].{key}" for key in ("std_error", "conf_low", "conf_high")),
        f"subgroups[{subgroup}].p_value",
        "interactions[1].statistic",
        "interactions[1].p_value",
    ]


@by_release(RUNS)
def test_a_new_run_into_the_folder_keeps_every_file_field_and_column(nami, release, folder):
    saved = {path: path.read_bytes() for path in Path(folder).rglob("*.*")}
    Path(folder, "notes.txt").write_text("mine")
    assert nami(*RUNS[release][folder].split(), "--out", folder).exit_code == 0
    assert Path(folder, "notes.txt").read_text() == "mine"
    assert not list(Path(folder).rglob("*.edited.*"))
    for path, before in saved.items():
        now = path.read_bytes()
        if path.suffix == ".csv":
            assert now.startswith(before.splitlines()[0]), path
        elif path.suffix == ".json":
            assert shape(json.loads(before)) <= shape(json.loads(now)), path


@pytest.mark.parametrize("release", RUNS)
def test_a_saved_design_runs_again_and_its_folder_is_left_whole(nami):
    saved = json.loads(Path("simulate/results.json").read_text())
    refused = nami("simulate", "design.yaml", "--out", "simulate")
    assert (refused.exit_code, "another version" in refused.stderr) == (2, True)
    now = json.loads(nami("simulate", "design.yaml", "--format", "json", "--jobs", 1).stdout)
    for before, after in zip(saved["cells"][0]["results"], now["cells"][0]["results"], strict=True):
        assert after["mean_estimate"] == pytest.approx(before["mean_estimate"])
    assert json.loads(Path("simulate/results.json").read_text()) == saved
