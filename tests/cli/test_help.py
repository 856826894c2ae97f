"""Each command's help, and completion in a shell."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer

from nami_cli.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_help_has_examples_that_parse(nami, command):
    run = nami(*command.split(), "--help")
    examples = re.findall(rf"^ +nami ({command}[^>\n]*)", run.stdout, flags=re.MULTILINE)
    assert run.exit_code == 0
    assert examples
    for name, *arguments in map(shlex.split, examples):
        COMMANDS[name].make_context(name, arguments)  # Raises on a bad or missing option.


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("nami s", ["schema", "size", "simulate"]),
        ("nami fit --fo", ["--format"]),
        ("nami check --format ", ["table", "json"]),
        ("nami size --outcome b", ["binary"]),
        ("nami fit tri", []),  # Then the shell offers files.
    ],
)
def test_a_completion_request(nami, monkeypatch, typed, offered):
    monkeypatch.setenv("_NAMI_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    run = nami()
    assert (run.exit_code, run.stdout.split()) == (0, offered)


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")
def test_bash_completes_with_the_script_that_nami_shows(tmp_path):
    launcher = tmp_path / "nami"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m nami_cli "$@"\n')
    launcher.chmod(0o755)
    session = """
        eval "$(./nami --show-completion)"
        complete -p nami
        COMP_WORDS=(nami ver) COMP_CWORD=1
        _nami_completion ./nami
        echo "${COMPREPLY[@]}"
    """
    run = subprocess.run(["bash", "-c", session], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "complete -o default -F _nami_completion nami\nverify\n", run.stderr
