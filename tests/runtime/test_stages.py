import io
import sys

import pytest

from nami_cli.runtime.progress import _DISPLAY, advance, hidden, stage, track


def on_terminal(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)


def test_steps_count_for_the_innermost_stage_alone(monkeypatch):
    on_terminal(monkeypatch)
    with stage("outer") as outer, stage("inner") as inner:
        advance()
        with hidden():
            advance()
        for _ in track("ab", 2, "counted"):
            advance()
    assert (outer.done, inner.done) == (0, 1)


def test_an_error_ends_every_stage(monkeypatch):
    on_terminal(monkeypatch)
    with pytest.raises(ZeroDivisionError), stage("outer"):
        [1 / number for number in track([1, 0], 2, "counted")]
    assert not _DISPLAY.stages
