import io
import itertools
import os
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info

from nami_cli.errors import NamiError
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track


@pytest.mark.parametrize("jobs", [1, 2])
def test_answers_come_in_order_from_one_blas_thread(jobs):
    def square(number):
        blas = {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}
        return number**2, blas

    assert list(run_tasks(square, range(9), jobs=jobs)) == [(n**2, {1}) for n in range(9)]


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_endless_supply_of_tasks_can_be_abandoned(jobs, recwarn):
    answers = run_tasks(abs, itertools.count(0, -1), jobs=jobs)
    assert list(itertools.islice(answers, 3)) == [0, 1, 2]
    del answers
    assert not recwarn.list


def test_a_killed_worker_is_a_plain_error():
    with pytest.raises(NamiError, match="killed"):
        list(run_tasks(os._exit, [1], jobs=2))


def test_a_serial_run_does_not_import_joblib():
    code = (
        "import sys; from nami_cli.runtime.parallel import run_tasks;"
        "list(run_tasks(abs, [1])); print('joblib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch, capsys):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    assert list(track("abc", 3, "[red]")) == ["a", "b", "c"]
    assert ("[red]" in stream.getvalue()) == terminal
    list(run_tasks(lambda text: list(track(text, 3, "inner")), ["abc"]))
    assert "inner" not in stream.getvalue()
    assert capsys.readouterr().out == ""
