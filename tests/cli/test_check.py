import json

import pytest

from tests.data.trials import CONFIGS, SAMPLES, frame, spec_of


def test_it_says_how_the_data_were_read(nami):
    run = nami("check", CONFIGS / "adam.yaml")
    text = " ".join(run.stdout.split())
    assert run.exit_code == 0
    assert "adtte.xpt: SAS transport; 600 rows" in text
    assert "AGE (Age): continuous by its values" in text
    assert "13 missing" in text
    assert max(map(len, run.stdout.splitlines())) <= 80


@pytest.mark.parametrize("output_format", ["table", "json"])
def test_the_output_is_the_same_whichever_arm_each_patient_had(output_format, nami, tmp_path):
    table = frame(y=[1, 0, 1, None, 0, 0, 1])
    outcome = {"type": "binary", "column": "y", "event": 1}
    (tmp_path / "s.yaml").write_text(
        json.dumps(spec_of(data="t.csv", outcome=outcome, covariates=["x"]))
    )
    outputs = []
    for arms in (table.arm, sorted(table.arm)):
        table.assign(arm=arms).to_csv(tmp_path / "t.csv")
        outputs.append(nami("check", tmp_path / "s.yaml", "--format", output_format))
    assert outputs[0].exit_code == 0
    assert outputs[0] == outputs[1]


def test_problems_of_the_spec_and_of_the_data_come_in_one_run(nami, tmp_path):
    frame(x=["<1", *range(39)]).to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "s.yaml").write_text(
        "data: t.csv\n"
        "treatment: {column: arm, contrl: C}\n"
        "outcome: {type: continous, column: y, order: 3}\n"
        "covariates: [x, age, {column: z, type: ordinal, levels: [1, 1]}]\n"
        "inference: {level: 95}\n"
    )
    run = nami("check", tmp_path / "s.yaml", "--format", "json")
    messages = "\n".join(problem["message"] for problem in json.loads(run.stdout)["problems"])
    assert (run.exit_code, run.stderr.splitlines()[0]) == (2, "error: 9 problems")
    for part in ("contrl", "continous", "outcome.order", "twice", "95", "`C`", "`age`", "`<1`"):
        assert part in messages


def test_strict_and_data(nami, tmp_path):
    (tmp_path / "t.csv").write_text((SAMPLES / "fruitflies.csv").read_text() + ",50,0.8\n")
    arguments = ("check", CONFIGS / "fruitflies.yaml", "--data", tmp_path / "t.csv")
    assert (nami(*arguments).exit_code, nami(*arguments, "--strict").exit_code) == (0, 1)


def test_a_warning_is_not_followed_by_no_problems(nami, tmp_path):
    (tmp_path / "t.csv").write_text((SAMPLES / "fruitflies.csv").read_text() + ",50,0.8\n")
    text = nami("check", CONFIGS / "fruitflies.yaml", "--data", tmp_path / "t.csv").stdout
    assert "No errors, but 1 warning above." in text
    assert "No problems" not in text
