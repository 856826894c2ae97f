import json
import shutil
from pathlib import Path

import pytest

from tests.cli.project import SPEC, trial_csv, write_project


@pytest.fixture
def save(nami, exports_only):
    """Run `nami fit --out` beside the spec."""

    def run(spec: Path, *options) -> Path:
        assert nami("fit", spec, "--out", spec.parent / "out", *options).exit_code == 0
        return spec.parent / "out" / "results.json"

    return run


@pytest.fixture
def results(save, tmp_path):
    return save(write_project(tmp_path / "project"))


@pytest.fixture
def statuses(nami):
    """The statuses of the data, the spec and the numbers, checked against the exit code."""

    def run(*arguments) -> tuple[str, ...]:
        run = nami("verify", *arguments, "--format", "json")
        found = tuple(
            json.loads(run.stdout)[part]["status"] for part in ("data", "spec", "numbers")
        )
        assert run.exit_code == int("differs" in found)
        return found

    return run


def edit(results: Path, change) -> None:
    saved = json.loads(results.read_text())
    change(saved)
    results.write_text(json.dumps(saved))


SAME = ("same", "same", "same")


def test_it_still_verifies_after_the_folder_has_moved(nami, statuses, results, tmp_path):
    assert "Verified." in nami("verify", results).stdout
    (tmp_path / "deeper").mkdir()
    moved = shutil.move(tmp_path / "project", tmp_path / "deeper" / "renamed")
    assert statuses(moved / "out" / "results.json") == SAME


def test_data_that_replaced_the_specs_file_and_a_join_are_found_again(save, statuses, tmp_path):
    project = tmp_path / "project"
    rows = [line.split(",") for line in trial_csv(seed=2).splitlines()]
    spec = write_project(
        project, SPEC + f"join: {{path: '{project / 'data' / 'x.csv'}', by: id}}\n"
    )
    (project / "data" / "x.csv").write_text("".join(f"{i},{x}\n" for i, _, x, _ in rows))
    (project / "week12.csv").write_text("".join(f"{i},{arm},{y}\n" for i, arm, _, y in rows))
    save(spec, "--data", project / "week12.csv")
    moved = shutil.move(project, tmp_path / "moved")
    assert statuses(moved / "out" / "results.json") == SAME

    with (moved / "data" / "x.csv").open("a") as file:
        file.write("\n")
    assert statuses(moved / "out" / "results.json") == ("differs", "same", "same")


def test_a_linked_data_folder_moves_with_the_project(save, statuses, tmp_path):
    spec = write_project(tmp_path / "project")
    shutil.move(spec.parent / "data", tmp_path / "store")
    (spec.parent / "data").symlink_to(tmp_path / "store")
    save(spec)
    (tmp_path / "deeper").mkdir()
    moved = shutil.move(spec.parent, tmp_path / "deeper" / "project")
    assert statuses(moved / "out" / "results.json") == SAME


@pytest.mark.parametrize(
    ("content", "numbers"),
    [(trial_csv(seed=2), "differs"), (trial_csv() + "\n", "same"), ("a,b\n1,2\n", "not_checked")],
    ids=["values", "bytes only", "unusable"],
)
def test_changed_data_are_named(statuses, results, tmp_path, content, numbers):
    (tmp_path / "project" / "data" / "trial.csv").write_text(content)
    assert statuses(results) == ("differs", "same", numbers)


def test_a_changed_spec_is_named_with_its_key(nami, statuses, results, tmp_path):
    spec = tmp_path / "project" / "spec.yaml"
    spec.write_text(
        "# Neither a comment nor a default matters.\n" + SPEC + "inference: {level: 0.95}\n"
    )
    assert statuses(results) == SAME
    spec.write_text(SPEC + "inference: {level: 0.9}\n")
    assert statuses(results) == ("same", "differs", "same")
    assert "inference.level: saved 0.95, now 0.9" in nami("verify", results).stdout
    spec.write_text("not: [valid")
    assert statuses(results) == ("same", "differs", "same")


def test_a_changed_number_is_named_and_the_tolerance_decides(nami, statuses, results):
    edit(
        results,
        lambda saved: saved["results"][1].update(estimate=saved["results"][1]["estimate"] + 2e-6),
    )
    assert statuses(results, "--tolerance", "1e-6") == ("same", "same", "differs")
    assert "results[1].estimate: saved" in nami("verify", results, "--tolerance", "1e-6").stdout
    run = nami("verify", results)
    assert (run.exit_code, "agrees within numerical error" in run.stdout) == (0, True)
    assert statuses(results, "--tolerance", "3e-6") == SAME


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved["results"].pop(),
        lambda saved: saved["results"][0].pop("p_value"),
        lambda saved: saved["results"][0].update(p_value=float("nan")),
        lambda saved: saved["results"][0].update(estimate=10**400),
        lambda saved: saved["results"][0].update(equivalent=True),
        lambda saved: saved["rows"].update(analysed=241),
    ],
)
def test_any_other_edit_of_the_result_is_found(statuses, results, change):
    edit(results, change)
    assert statuses(results) == ("same", "same", "differs")


def test_an_earlier_version_may_lack_fields(statuses, results):
    edit(results, lambda saved: (saved.pop("derived"), saved["provenance"].update(version="0.0.1")))
    assert statuses(results) == SAME


def test_a_result_on_its_own_needs_the_data_named(nami, statuses, results, tmp_path):
    alone = shutil.copy(results, tmp_path / "alone.json")
    run = nami("verify", alone)
    assert run.exit_code == 2
    assert "--data" in run.stderr
    data = tmp_path / "project" / "data" / "trial.csv"
    assert statuses(alone, "--data", data) == ("same", "not_checked", "same")
    assert statuses(alone, "--data", data, "--spec", tmp_path / "project" / "spec.yaml") == SAME


def test_json_from_standard_output_verifies_beside_its_spec(nami, statuses, tmp_path):
    spec = write_project(tmp_path)
    (tmp_path / "printed.json").write_text(nami("fit", spec, "--format", "json").stdout)
    assert statuses(tmp_path / "printed.json") == ("same", "not_checked", "same")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read"),
        ("title: a spec", "is not JSON"),
        ("[]", "is not a result"),
        ('{"schema": 2, "results": [], "provenance": {}}', "has schema 2"),
        ('{"schema": 1, "results": [], "provenance": {}}', "provenance.version"),
    ],
)
def test_what_is_not_a_result_is_refused(nami, tmp_path, content, message):
    if content is not None:
        (tmp_path / "results.json").write_text(content)
    run = nami("verify", tmp_path / "results.json")
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


def test_observed_values_visits_dropout_and_subgroups_are_compared(nami, save, tmp_path):
    rows = [line.split(",") for line in trial_csv(60).splitlines()[1:]]
    data = "".join(f"{i},{arm},{x},{y if int(i) % 7 else ''}\n" for i, arm, x, y in rows)
    spec = SPEC.replace("column: y", "visits: {columns: [x, y]}").replace("covariates: [x]", "")
    spec += "methods: [mi]\ndropout: {delta: [1]}\nsubgroups: [{column: id, cut: [30]}]\n"
    results = save(write_project(tmp_path, spec, "id,arm,x,y\n" + data))

    def change(saved):
        for part in ("observed", "visits", "subgroups"):
            saved[part][0]["n"] += 1
        saved["dropout"]["rows"][0]["estimate"] += 0.01
        saved["interactions"][0]["statistic"] += 0.01

    edit(results, change)
    found = json.loads(nami("verify", results, "--format", "json").stdout)["numbers"]
    assert [difference["place"] for difference in found["differences"]] == [
        "observed[0].n",
        "visits[0].n",
        "dropout.rows[0].estimate",
        "subgroups[0].n",
        "interactions[0].statistic",
    ]
