import json

import pytest

NAMES = [
    "adam",
    "bladder",
    "blues",
    "cirrhosis",
    "crossover",
    "epilepsy",
    "fly_doses",
    "fruitflies",
    "gargle",
    "licorice",
    "opt",
    "strep_tb",
    "udca",
    "udca_looks",
]


def test_the_list(nami):
    assert [line.split()[0] for line in nami("example").stdout.splitlines()] == [
        *NAMES,
        "pregnancy",
    ]


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_runs(name, nami, tmp_path):
    assert nami("example", name, tmp_path / "new").exit_code == 0
    run = nami("fit", tmp_path / "new" / f"{name}.yaml")
    assert (run.exit_code, run.stderr) == (0, "")


def test_the_sample_study_runs_whole(nami, tmp_path):
    """The counts are those of `Birth.outcome` by `Group` in the source."""
    assert "nami plan" in nami("example", "pregnancy", tmp_path).stdout
    run = nami("plan", tmp_path / "pregnancy.yaml", "--strict", "--format", "json")
    plan = json.loads(run.stdout)
    assert [row["patients"] for row in plan["flow"]["stages"]] == [410, 413, 406, 408, 391, 402]
    assert (run.exit_code, list(plan["tables"])[1:]) == (0, ["serious-events", "complications"])


def test_a_differing_file_stops_the_whole_copy(nami, tmp_path):
    assert [nami("example", "opt", tmp_path).exit_code for _ in range(2)] == [0, 0]
    (tmp_path / "adam.yaml").write_text("mine")
    run = nami("example", "adam", tmp_path)
    assert (run.exit_code, (tmp_path / "adam.yaml").read_text()) == (2, "mine")
    assert not list(tmp_path.glob("*.xpt"))


def test_a_misspelt_name(nami, tmp_path):
    run = nami("example", "flies", tmp_path)
    assert (run.exit_code, "did you mean `fruitflies`?" in run.stderr) == (2, True)
