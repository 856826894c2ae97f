import hashlib
import os

import pytest

from nami_cli.errors import NamiError
from nami_cli.runtime.files import write_file, write_files
from tests.folders import contents

FIRST = {"a.txt": b"first a", "figures/b.svg": b"first b", "old.txt": b"only in the first"}
SECOND = {"a.txt": b"second a", "figures/b.svg": b"second b", "new.txt": b"only in the second"}


def test_one_file_is_replaced_and_nothing_else_is_left(tmp_path):
    write_file(tmp_path / "deep" / "a.txt", b"one")
    write_file(tmp_path / "deep" / "a.txt", b"two")
    assert contents(tmp_path) == {"deep/a.txt": b"two"}


def test_the_list_has_the_form_of_sha256sum(tmp_path):
    write_files(tmp_path, {"a.txt": b"x"}, command="fit")
    assert (
        tmp_path / "nami-fit.sha256"
    ).read_text() == f"{hashlib.sha256(b'x').hexdigest()}  a.txt\n"


def test_a_second_run_removes_its_stale_files_and_no_others(tmp_path):
    write_files(tmp_path, {**FIRST, "edited.txt": b"as written"}, command="fit")
    write_files(tmp_path, {"checks.json": b"{}"}, command="diagnose")
    kept = {"edited.txt": b"with my notes", "figures/mine.png": b"mine", "checks.json": b"{}"}
    for name, content in kept.items():
        (tmp_path / name).write_bytes(content)

    write_files(tmp_path, SECOND, command="fit")

    found = {name: content for name, content in contents(tmp_path).items() if "sha256" not in name}
    assert found == SECOND | kept


def test_a_file_that_nami_did_not_write_is_not_replaced(tmp_path):
    (tmp_path / "a.txt").write_bytes(b"my data")
    with pytest.raises(NamiError, match=r"a\.txt exists, and nami has no record"):
        write_files(tmp_path, FIRST, command="fit")
    assert contents(tmp_path) == {"a.txt": b"my data"}


def test_a_list_cannot_name_files_outside_its_folder(tmp_path):
    outside = tmp_path / "data.csv"
    outside.write_bytes(b"x")
    (tmp_path / "out").mkdir()
    digest = hashlib.sha256(b"x").hexdigest()
    (tmp_path / "out" / "nami-fit.sha256").write_text(
        f"{digest}  ../data.csv\n{digest}  {outside}\n"
    )
    write_files(tmp_path / "out", FIRST, command="fit")
    assert outside.read_bytes() == b"x"


@pytest.mark.parametrize("step", range(4))
@pytest.mark.parametrize("function", ["fsync", "replace"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left on device"), NamiError)],
)
def test_a_stop_at_any_step_leaves_the_earlier_output(
    tmp_path, monkeypatch, step, function, fault, raised
):
    write_files(tmp_path, FIRST, command="fit")
    before = contents(tmp_path)
    real, calls = getattr(os, function), iter(range(100))

    def stopping(*arguments):
        if next(calls) == step:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(os, function, stopping)
    with pytest.raises(raised):
        write_files(tmp_path, SECOND, command="fit")
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_explained(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(NamiError, match="a file stands where a folder is needed"):
        write_files(tmp_path / "out", FIRST, command="fit")
