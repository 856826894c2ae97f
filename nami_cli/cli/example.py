"""`nami example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def example(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The example to copy.")] = None,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """List the bundled examples, or copy one's spec and data.

    A file that differs from the example's is never replaced.

    \b
    Examples:
      nami example
      nami example fruitflies demo
    """
    from nami_cli.studies.examples import copy_example, examples

    if name is None:
        for known, spec in examples().items():
            print(f"{known:<12}{spec.outcome.type:<12}{spec.title}")
        return
    spec_path = copy_example(name, folder)
    print(f"Copied the spec and its data. Run:\n  nami fit {shlex.quote(str(spec_path))}")
