"""The functions that the package exports, beside the commands that call them."""

import json
import pickle
import subprocess
import sys
from io import StringIO
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nami_cli
from tests.made_trials import made_trial, spec_for

ROOT = Path(__file__).parents[1]
SPEC = spec_for("binary", ("age", {"column": "site", "type": "nominal"}), edition=2)
SPEC |= {"methods": ["augmented"], "subgroups": ["sex"]}
FRAME = made_trial().assign(site=lambda frame: frame.stage.map({0: "x", 1: "y", 2: None}))
DESIGN = {"outcome": "continuous", "n": 40, "trials": 3, "methods": ["augmented"]}


@pytest.fixture
def cases(tmp_path):
    """For each function, its result and the arguments of its command."""
    FRAME.to_csv(tmp_path / "t.csv", index=False)
    spec = SPEC | {"data": "t.csv"}
    files = {"fit": spec, "plan": spec | {"endpoints": {"one": {}}}, "simulate": DESIGN}
    for name, keys in files.items():
        (tmp_path / f"{name}.yaml").write_text(json.dumps(keys))
    functions = {"fit": nami_cli.analyse, "plan": nami_cli.plan, "simulate": nami_cli.simulate}

    def case(name):
        if name == "size":
            result = nami_cli.size(risks=(0.3, 0.2), r2=0.3, looks=[0.5, 1], spending={"power": 2})
            flags = "--risks 0.3,0.2 --r2 0.3 --looks 0.5,1 --spending power=2"
            return result, ["size", *flags.split()]
        return functions[name](tmp_path / f"{name}.yaml"), [name, tmp_path / f"{name}.yaml"]

    return case


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".sqlite")
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.mark.parametrize("name", ["fit", "plan", "size", "simulate"])
def test_a_result_shows_and_saves_what_its_command_does(name, cases, nami, tmp_path, undrawn):
    result, command = cases(name)
    assert result.to_json() == nami(*command, "--format", "json").stdout
    printed = pd.read_csv(StringIO(nami(*command, "--format", "csv").stdout))
    assert result.to_frame().shape == printed.shape
    assert result.to_frame().columns.tolist() == printed.columns.tolist()
    assert nami(*command, "--out", tmp_path / "by_command").stdout.startswith(repr(result))
    assert "<table>" in result._repr_html_()
    result.save(tmp_path / "saved")
    assert files_in(tmp_path / "saved") == files_in(tmp_path / "by_command")


def test_a_saved_result_verifies_after_a_change_of_folder(
    cases, nami, tmp_path, monkeypatch, exports_only
):
    monkeypatch.chdir(tmp_path)
    results = nami_cli.analyse("fit.yaml"), nami_cli.plan("plan.yaml")
    monkeypatch.chdir(ROOT)
    for number, result in enumerate(results):
        result.save(tmp_path / str(number))
        assert nami("verify", tmp_path / str(number) / "results.json").exit_code == 0


def test_a_result_from_memory_records_no_path_and_its_copy_cannot_be_saved(tmp_path, exports_only):
    result = nami_cli.analyse(SPEC | {"data": str(ROOT / "README.md")}, FRAME)
    saved = result.save(tmp_path / "out").provenance
    assert (saved.spec_path, saved.data_path) == (None, None)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    with pytest.raises(nami_cli.NamiError, match="copy of a result"):
        copy.save(tmp_path / "other")


def test_a_pickled_result_shows_and_gives_frames_in_a_new_process(cases):
    results = [cases(name)[0] for name in ("fit", "plan", "size", "simulate")]
    results.append(results[1].endpoints["one"])
    script = """if True:
        import pickle, sys
        results = pickle.load(sys.stdin.buffer)
        pickle.dump([(repr(r), r._repr_html_(), r.to_frame()) for r in results], sys.stdout.buffer)
    """
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(results), capture_output=True, check=True
    )
    for result, (text, html, frame) in zip(results, pickle.loads(run.stdout), strict=True):
        assert (text, html) == (repr(result), result._repr_html_())
        pd.testing.assert_frame_equal(frame, result.to_frame())


def test_a_further_table_is_a_frame_too():
    result = nami_cli.analyse(SPEC, FRAME)
    assert result.to_frame("subgroups").estimate.tolist() == [e.estimate for e in result.subgroups]
    with pytest.raises(nami_cli.NamiError, match="subgroups"):
        result.to_frame("subgroup")


def test_a_label_stays_text_in_a_notebook():
    result = nami_cli.analyse(SPEC | {"title": "<script>x</script>"}, FRAME)
    assert "<script>" not in result._repr_html_()


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).cast(
            {"arm": pl.Categorical, "site": pl.Enum(["x", "y"])}
        ),
    ],
)
def test_a_polars_or_arrow_table_is_read_as_a_data_frame_is(convert):
    frame = FRAME.assign(unused="u")
    assert nami_cli.analyse(SPEC, convert(frame)) == nami_cli.analyse(SPEC, frame)


@pytest.mark.parametrize("data", [[1, 2], pl.LazyFrame({"arm": ["a"]}), pl.Series([1])])
def test_what_is_no_table_is_refused(data):
    with pytest.raises(nami_cli.DataError, match="polars or Arrow table"):
        nami_cli.analyse(SPEC, data)


@pytest.mark.parametrize("keys", [{"interval": "exact"}, {"outcome": "time"}, {"risks": [0.3]}])
def test_a_bad_argument_of_size_is_refused(keys):
    with pytest.raises(nami_cli.NamiError):
        nami_cli.size(**{"risks": (0.3, 0.2)} | keys)


def test_the_package_ships_its_types():
    assert (Path(nami_cli.__file__).parent / "py.typed").exists()
