"""Each sample trial, in each format and dialect, is the trial that its clean file holds."""

import gzip
import io
import json
import re
import unicodedata
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from nami_cli import analyse
from nami_cli.analysis.loading import load_trial
from nami_cli.data.readers import delimited
from nami_cli.spec import limits, load_spec
from tests.data.trials import (
    CONFIGS,
    SAMPLES,
    assert_same_trial,
    frame,
    load,
    notices,
    refusal,
)

FIXTURES = Path(__file__).parent / "fixtures"


def text(encoding="utf-8", before="", edit=lambda body: body, **options):
    def save(table, path):
        path.write_bytes((before + edit(table.to_csv(index=False, **options))).encode(encoding))

    return save


def on_data_rows(change):
    def edit(body):
        header, *rows = body.splitlines()
        return "\n".join([header, *map(change, rows)])

    return edit


def json_rows(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def json_about(table):
    return {"records": len(table), "columns": [{"name": name} for name in table]}


def json_1_0(table, path):
    about = {"records": len(table), "items": json_about(table)["columns"]}
    groups = {"IG.X": about | {"itemData": json_rows(table)}}
    path.write_text(json.dumps({"clinicalData": {"itemGroupData": groups}}))


def workbook(table, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"About": ["A trial"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "A title"


def as_categories(table):
    return table.astype({name: "category" for name in table if table[name].dtype.kind == "O"})


WRITERS = {
    "bom.csv": text("utf-8-sig"),
    "utf16.txt": text("utf-16", sep="\t"),
    "utf16be.txt": text("utf-16-be", sep="\t"),
    "cp1252.csv": text("cp1252", before="Étude n° 1\n"),
    "crlf.csv": text(lineterminator="\r\n"),
    "cr.csv": text(lineterminator="\r"),
    "german.csv": text(sep=";", decimal=","),
    "quoted-commas.csv": text(decimal=","),
    "tabs.tsv": text(sep="\t"),
    "spaces.txt": text(sep=" ", na_rep="NA"),
    "sep.csv": text(before="sep=;\n", sep=";"),
    "title.csv": text(before="Listing 16.2, final\n,,\n\n"),
    "blank-rows.csv": text(edit=on_data_rows(lambda row: f"{row}\n\n,,")),
    "empty-lines.csv": text(edit=on_data_rows(lambda row: f"{row}\n\n")),
    "trailing.csv": text(edit=on_data_rows(lambda row: f"{row},")),
    "padded.csv": text(edit=lambda body: body.replace(",", " , ")),
    "upper.csv": text(edit=str.upper),
    "quoted.csv": text(quoting=1),
    "exponents.csv": text(float_format="%.8E", na_rep="."),
    "floats.csv": lambda table, path: text()(
        table.astype(dict.fromkeys(table.select_dtypes("number"), float)), path
    ),
    "trial.csv.gz": lambda table, path: table.to_csv(path, index=False),
    "trial.parquet": lambda table, path: as_categories(table.convert_dtypes()).to_parquet(path),
    "v5.xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
    "v8.xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=8),
    "trial.dta": pyreadstat.write_dta,
    "labelled.dta": lambda table, path: as_categories(table).to_stata(path, write_index=False),
    "trial.sav": pyreadstat.write_sav,
    "trial.xlsx": workbook,
    "v11.json": lambda table, path: path.write_text(
        json.dumps(json_about(table) | {"rows": json_rows(table)})
    ),
    "v11.ndjson": lambda table, path: path.write_text(
        "\n".join(map(json.dumps, [json_about(table), *json_rows(table)]))
    ),
    "v10.json": json_1_0,
}


@pytest.fixture(scope="module", params=["fruitflies", "opt", "licorice", "strep_tb"])
def sample(request):
    """With names short and plain enough for every format."""
    spec = load_spec(CONFIGS / f"{request.param}.yaml")
    path = CONFIGS / spec.data.path
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    keys = json.dumps(spec.portable())
    for index, name in enumerate(table):
        keys = keys.replace(f'"{name}"', f'"var{index}"')
    table.columns = [f"var{index}" for index in range(table.shape[1])]
    return load_spec(json.loads(keys)), table


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_of_a_sample_is_the_same_trial(sample, name, tmp_path):
    spec, table = sample
    WRITERS[name](table, tmp_path / name)
    trial, source = load_trial(spec, tmp_path, tmp_path / name)
    assert_same_trial(trial, load_trial(spec, tmp_path, table)[0])
    assert source.rows.read == len(table)


@pytest.mark.parametrize("name", [name for name in WRITERS if re.search(r"\.(csv|tsv|txt)", name)])
def test_the_reader_of_large_files_agrees(name, tmp_path, monkeypatch):
    table = frame(300, id=range(300), g=["é", "b", None], k=[1, 2, 3, np.nan, 2])
    table.loc[[5, 250], "x"] = np.nan
    keys = {"covariates": ["x", {"column": "g", "levels": ["é", "b"]}, "k"], "id": "id"}
    WRITERS[name](table, tmp_path / name)
    expected = load(tmp_path / name, **keys)[0]
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    if name not in ("cr.csv", "blank-rows.csv"):  # Those two need the reader of single lines.
        monkeypatch.delattr(delimited, "_rows")
    trial = load(tmp_path / name, **keys)[0]
    assert_same_trial(trial, expected)
    assert trial.row_numbers.tolist() == expected.row_numbers.tolist()
    assert trial.ids.tolist() == expected.ids.tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A,<0.5,1,", "row 252: found `<0.5`"),
        ("A,inf,1,", "row 252: found `inf`"),
        ('\nA,1,1,"two\nlines"\nB,12 kg,1,', "row 255: found `12 kg`"),
        ("A,1,5,1,", "row 252: found 5 cells"),
        ('A,1,1,"open', "row 252: a quoted value does not end"),
    ],
)
def test_a_fault_deep_in_a_large_file_has_its_row(line, message, write, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    lines = frame(300, note=[""]).to_csv(index=False).splitlines()
    assert message in refusal(write("\n".join([*lines[:251], line, *lines[251:]])))


def test_in_a_large_file_a_row_is_blank_only_if_every_column_is(write, monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    rows = load(write(frame().to_csv(index=False) + ",,\n,,1.5\n"))[1].rows
    assert (rows.read, rows.analysed) == (41, 40)


def adam(main, subjects):
    keys = load_spec(CONFIGS / "adam.yaml").portable()
    return keys | {"data": str(main), "join": {"path": str(subjects), "by": "USUBJID"}}


def test_adam_gives_the_same_results_from_sas_files_as_from_csv():
    """The sas7bdat fixtures are the sample ADaM data, as written by ReadStat 1.1.8."""
    csv, xpt, native = (
        analyse(adam(folder / f"adtte.{suffix}", folder / f"adsl.{suffix}"))
        for folder, suffix in ((SAMPLES, "csv"), (SAMPLES, "xpt"), (FIXTURES, "sas7bdat.gz"))
    )
    assert xpt.results == csv.results == native.results
    assert xpt.rows == csv.rows
    assert [covariate.label for covariate in xpt.covariates][:2] == ["Age", "LDH at Baseline (U/L)"]
    assert xpt.outcome.label == csv.outcome.label == "Overall Survival (days)"


def test_parquet_types_equal_their_csv_twin(tmp_path, write):
    table = pa.table(
        {
            "arm": pa.array(["A", "B"] * 6).dictionary_encode(),
            "y": pa.array([True, False, None, True] * 3),
            "d": pa.array([Decimal(n * 7 % 12) / 10 for n in range(12)], pa.decimal128(5, 2)),
            "f": pa.array([n * 5 % 12 / 10 for n in range(12)], pa.float32()),
            "n": pa.array([1, None, 0] * 4, pa.int8()),
        }
    )
    pq.write_table(table, tmp_path / "t.parquet")
    twin = write(table.to_pandas().to_csv(index=False))
    for event in ("true", 1):
        outcome = {"type": "binary", "column": "y", "event": event}
        keys = {"outcome": outcome, "covariates": ["d", "f", "n"]}
        trial = load(tmp_path / "t.parquet", **keys)[0]
        assert_same_trial(trial, load(twin, **keys)[0])
        np.testing.assert_array_equal(trial.outcome.lower[:4], [1, 0, np.nan, 1])


@pytest.mark.parametrize(("control", "arms"), [("Drug", ("Drug", "Placebo")), ("2", ("2", "1"))])
def test_a_spec_may_name_value_labels_or_their_codes(control, arms, tmp_path):
    labels = {"arm": {1: "Placebo", 2: "Drug"}}
    pyreadstat.write_sav(frame(arm=[1, 2]), tmp_path / "t.sav", variable_value_labels=labels)
    trial, _ = load(tmp_path / "t.sav", treatment={"column": "arm", "control": control})
    assert (trial.arms, trial.arm[:2].tolist()) == (arms, [1, 0])


def test_a_transport_file_in_windows_1252(tmp_path, write):
    pyreadstat.write_xport(frame(arm=["A", "Q?Q"]), tmp_path / "t.xpt")
    path = write((tmp_path / "t.xpt").read_bytes().replace(b"Q?Q", b"Q\xe9Q"), "t.xpt")
    assert load(path)[0].arms == ("A", "QéQ")


def test_a_transport_file_that_is_cut_or_holds_two_data_sets(write):
    whole = (SAMPLES / "adsl.xpt").read_bytes()
    assert "cut short" in refusal(write(whole[:-7]))
    assert "cut short" in refusal(write(whole[:-800]))
    assert "holds several data sets" in refusal(write(whole + whole[240:]))


@pytest.mark.parametrize(
    "name", ["trial.parquet", "trial.dta", "trial.sav", "trial.xlsx", "v11.json"]
)
def test_a_file_cut_in_half_is_refused(name, tmp_path, write):
    WRITERS[name](frame(), tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert "cannot be read as" in refusal(write(content[: len(content) // 2], name))


def test_sheets(tmp_path):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        frame(10).to_excel(book, sheet_name="Week 1", index=False)
        frame(12, x=[1.234, "#DIV/0!", 3, "4,5"]).to_excel(book, sheet_name="Week 2", index=False)
    assert "several sheets that could hold the data: `Week 1`, `Week 2`" in refusal(path)
    assert "did you mean `Week 2`" in refusal(path, data_keys={"sheet": "Weak 2"})
    covariates = [{"column": "x", "type": "continuous"}]
    for sheet in ("week 2", 2):
        trial, source = load(path, {"sheet": sheet}, covariates=covariates)
        np.testing.assert_array_equal(trial.covariates[0].lower[:4], [1.234, np.nan, 3, 4.5])
        assert "C3" in notices(source)["error_cells"]


def test_a_date_in_a_sheet_is_no_number(tmp_path):
    table = frame(12).astype(object)
    table.loc[3, "y"] = pd.Timestamp("2024-03-01")
    table.to_excel(tmp_path / "t.xlsx", index=False)
    assert "column `y`, row 5: found `2024-03-01`" in refusal(tmp_path / "t.xlsx")


def test_an_option_that_the_format_lacks_is_refused(write):
    assert "`sheet` has no effect" in refusal(write(frame().to_csv()), data_keys={"sheet": "Data"})


def test_unicode_forms_match(write):
    path = write(unicodedata.normalize("NFD", frame(arm=["Témoin", "B"], âge=[1, 2, 4]).to_csv()))
    trial, _ = load(path, treatment={"column": "arm", "control": "Témoin"}, covariates=["Âge"])
    assert (trial.arms, trial.covariates[0].name) == (("Témoin", "B"), "Âge")


@pytest.mark.parametrize("name", ["german.csv", "trial.csv.gz", "v8.xpt", "trial.xlsx"])
def test_standard_input(name, tmp_path, monkeypatch):
    WRITERS[name](frame(), tmp_path / name)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((tmp_path / name).read_bytes())))
    trial, source = load("-")
    assert_same_trial(trial, load(frame())[0])
    assert source.data_sha256 == load(tmp_path / name)[1].data_sha256


def test_limits_on_unpacked_size(write, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 1 << 20)
    assert "300 times its size" in refusal(write(gzip.compress(b"0" * (4 << 20))))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", b"0" * (4 << 20))
    assert "300 times its size" in refusal(write(archive.getvalue()))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    assert "unpacks to more" in refusal(write(gzip.compress(frame().to_csv().encode())))


def test_a_stray_cell_far_out_in_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx", engine="openpyxl") as book:
        frame().to_excel(book, sheet_name="Data")
        book.sheets["Data"]["XFD1000000"] = 1
    assert "reaches to the cell XFD1000000" in refusal(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n\n", "has no rows"),
        (b"arm,y\n", "has no rows"),
        (b"%PDF-1.4\n\x00\x01\x02", "is not text"),
        (b'{"a": 1}', "not one data set in CDISC's Dataset-JSON"),
        (b"arm,y\nA\x81,1\n", "name its encoding"),
        (b"\x1f\x8b\x08\x00", "cannot read"),
    ],
)
def test_files_without_a_table(content, message, write):
    assert message in refusal(write(content))


def test_a_path_that_is_no_file(write):
    folder = write("arm,y").parent
    assert "did you mean `trial.csv`?" in refusal(folder / "trail.csv")
    assert "cannot read" in refusal(folder)
