import json
from xml.etree import ElementTree

import pytest
import yaml

from tests.diagnostics.trials import patients, spec_of


@pytest.fixture
def project(tmp_path):
    def write(data, *arguments, **keys):
        data.to_csv(tmp_path / "trial.csv", index=False)
        spec = spec_of(*arguments, **keys) | {"data": "trial.csv"}
        (tmp_path / "trial.yaml").write_text(yaml.safe_dump(spec), encoding="utf-8")
        return tmp_path / "trial.yaml"

    return write


def test_json_is_the_same_on_every_run(nami, project):
    spec = project(patients(), "survival")
    first, second = (nami("diagnose", spec, "--format", "json") for _ in range(2))
    assert first == second
    assert (first.exit_code, first.stderr) == (0, "")
    result = json.loads(first.stdout)
    names = [check["name"] for check in result["checks"]]
    assert names == ["margin", "copula", "basis", "influence", "balance", "missing"]
    fitted = json.loads(nami("fit", spec, "--format", "json").stdout)
    assert result["estimates"] == [fitted["results"][1]["estimate"]]
    assert result["provenance"] == fitted["provenance"]


def test_a_flag_fails_only_under_strict(nami, project, tmp_path):
    spec = project(patients())
    assert nami("diagnose", spec, "--strict").exit_code == 0
    turning = tmp_path / "turning.csv"
    patients(relation=lambda x, arm: x**2).to_csv(turning, index=False)
    run = nami("diagnose", spec, "--data", turning)
    assert run.exit_code == 0
    assert "[copula]: FLAGGED" in run.stdout
    strict = nami("diagnose", spec, "--data", turning, "--strict")
    assert (strict.exit_code, strict.stdout) == (1, run.stdout)
    assert "copula" in strict.stderr


def test_a_failed_model_exits_with_3_after_writing_the_rest(nami, project, tmp_path):
    data = patients()
    data["high"] *= data.arm == "arm0"
    run = nami("diagnose", project(data, "binary"), "--out", tmp_path / "out")
    assert run.exit_code == 3
    assert "Baseline by arm" in run.stdout
    assert (tmp_path / "out/figures/balance.svg").exists()


def test_bad_input_exits_with_2(nami, project):
    run = nami("diagnose", project(patients(), covariates=["absent"]))
    assert (run.exit_code, run.stdout) == (2, "")
    assert "absent" in run.stderr


def test_out_draws_every_covariate_and_keeps_labels_as_text(nami, project, tmp_path):
    label, name = "<script>$x^$", "_[b]&$y^$"
    data = patients(arms=3).replace({"arm": {"arm1": label, "arm2": "_low"}})
    data.loc[::7, "other"] = None
    data = data.rename(columns={"other": name})
    out = tmp_path / "out"
    run = nami("diagnose", project(data, covariates=["x", name, "marker", "stage"]), "--out", out)
    assert run.exit_code == 0
    assert name in run.stdout

    drawn = {
        path.stem: list(ElementTree.parse(path).getroot().itertext())
        for path in out.glob("figures/*.svg")
    }
    assert set(drawn) == {path.stem for path in out.glob("figures/*.png")}
    assert set(drawn) == {
        *("margin", "copula", "copula_2", "basis", "basis_2", "influence", "balance", "missing")
    }
    assert {label, "_low"} <= set(drawn["margin"])
    assert {"x", name, "marker", "stage"} <= {*drawn["copula"], *drawn["copula_2"]}
    page = (out / "diagnostics.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(drawn)
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert len(json.loads((out / "diagnostics.json").read_bytes())["checks"]) == 6
