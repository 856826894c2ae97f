"""The shortcuts of a process that only runs a command."""

import subprocess
import sys

CODE = """
import atexit, sys
from nami_cli.cli.process import own_process
with own_process():
    import scipy.special, numpy
    print("numpy.f2py.rules" in sys.modules, end=" ")
    numpy.testing.assert_equal(1, 1)
    from matplotlib.lines import Line2D
    line = Line2D([], [], lw=3)
    line.set(c="red")
    assert (line.get_linewidth(), line.get_color()) == (3, "red")
    assert "markeredgewidth" not in Line2D.set.__doc__
    atexit.register(print, "handled", end="")
    sys.exit(3)
"""


def test_deferred_modules_still_work_and_the_end_keeps_handlers_output_and_code(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    run = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (3, "False handled", "")
