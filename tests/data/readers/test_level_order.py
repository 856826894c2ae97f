"""An ordered factor keeps its order where the data settle it, and is asked about otherwise."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from tests.data.trials import frame, load, notices, refusal

GRADES = ["none", "mild", "bad", "worst"]
ORDINAL = {"type": "ordinal", "column": "y"}


def graded(levels, held=None):
    """A table whose rows meet the levels in reverse."""
    table = frame(12, y=(held or levels)[::-1])
    factor = pd.Categorical(table.y, levels, ordered=True)
    return pa.Table.from_pandas(table.assign(y=factor), preserve_index=False)


def stored(form, parts, folder):
    if form == "chunks":
        return pa.concat_tables(parts)
    if form == "files":
        for number, part in enumerate(parts):
            pq.write_table(part, folder / f"{number}.parquet")
        return folder
    with pq.ParquetWriter(folder / "t.parquet", parts[0].schema) as writer:
        for part in parts:
            writer.write_table(part)
    return folder / "t.parquet"


@pytest.mark.parametrize("form", ["chunks", "files", "row groups"])
@pytest.mark.parametrize("parts", [(GRADES[1:], GRADES), (GRADES[2:], GRADES[:2], GRADES[1:3])])
def test_orders_that_agree_are_merged(parts, form, tmp_path):
    tables = list(map(graded, parts))
    outcome = load(stored(form, tables, tmp_path), outcome=ORDINAL)[0].outcome
    assert list(outcome.levels) == GRADES
    grades = [GRADES.index(grade) for table in tables for grade in table["y"].to_pylist()]
    assert_array_equal(outcome.lower, grades)


@pytest.mark.parametrize("form", ["chunks", "files", "row groups"])
@pytest.mark.parametrize("parts", [(GRADES, GRADES[::-1]), (GRADES[:2], GRADES[::2])])
def test_orders_that_conflict_or_leave_a_gap_are_asked_about(parts, form, tmp_path):
    data = stored(form, list(map(graded, parts)), tmp_path)
    assert "do not settle the order" in refusal(data, outcome=ORDINAL)
    levels = load(data, outcome=ORDINAL | {"levels": GRADES})[0].outcome.levels
    assert list(levels[:3]) == GRADES[:3]


def test_only_the_levels_that_occur_need_an_order():
    parts = [graded(GRADES[:3], GRADES[:2]), graded([*GRADES[:2], "worst"], GRADES[:2])]
    assert list(load(pa.concat_tables(parts), outcome=ORDINAL)[0].outcome.levels) == GRADES[:2]


def test_a_file_without_dictionaries_holds_no_order(tmp_path):
    pq.write_table(graded(GRADES), tmp_path / "t.parquet", use_dictionary=False)
    assert "do not settle the order" in refusal(tmp_path, outcome=ORDINAL)


def test_a_level_that_comes_after_the_dictionary_has_no_place(tmp_path):
    pq.write_table(pa.concat_tables([graded(GRADES[1:]), graded(GRADES)]), tmp_path / "t.parquet")
    assert "do not settle the order" in refusal(tmp_path, outcome=ORDINAL)


def test_another_program_may_have_numbered_the_levels_as_it_met_them(tmp_path):
    path = tmp_path / "t.parquet"

    def write(table):
        pq.write_table(table, path)
        path.write_bytes(path.read_bytes().replace(b"parquet-cpp", b"parquet-xyz"))

    write(graded(GRADES))
    assert list(load(path, outcome=ORDINAL)[0].outcome.levels) == GRADES
    write(graded(GRADES, GRADES[::-1]))
    assert "do not settle the order" in refusal(path, outcome=ORDINAL)


def test_numbers_lose_their_order_in_a_file(tmp_path):
    pq.write_table(table := graded([4, 3, 2, 1]), tmp_path / "t.parquet")
    assert load(table, outcome=ORDINAL)[0].outcome.levels == ("4", "3", "2", "1")
    assert "`1`, `2`, `3`" in notices(load(tmp_path, outcome=ORDINAL)[1])["order_unknown"]
    assert not notices(load(tmp_path, outcome=ORDINAL | {"levels": [4, 3, 2, 1]})[1])


@pytest.mark.parametrize("saved", [False, True])
def test_an_enum_of_polars_keeps_its_order(saved, tmp_path):
    table = pl.DataFrame(frame(y=GRADES[::-1]).to_dict("list")).cast({"y": pl.Enum(GRADES)})
    table.write_parquet(tmp_path / "t.parquet")
    assert list(load(tmp_path if saved else table, outcome=ORDINAL)[0].outcome.levels) == GRADES


def test_a_type_that_arrow_lacks_is_read_or_left_alone():
    wide = pl.Series("wide", [2**100, *range(39)], pl.Int128)
    table = pl.DataFrame(frame(y=range(40)).to_dict("list")).with_columns(wide)
    assert_array_equal(load(table.cast({"y": pl.Int128}))[0].outcome.lower, range(40))


def test_an_arrow_table_may_hold_text_as_views():
    table = pl.DataFrame(frame(y=GRADES).to_dict("list")).cast({"y": pl.Enum(GRADES)})
    trial, _ = load(pa.table(table), outcome=ORDINAL)
    assert (trial.arms, list(trial.outcome.levels)) == (("A", "B"), GRADES)
