"""`nami example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def example(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The example to copy.")] = None,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """List the bundled examples, or copy one's spec or plan and its data.

    A file that differs from the example's is never replaced.

    \b
    Examples:
      nami example
      nami example fruitflies demo
    """
    from nami_cli.studies.examples import copy_example, described, examples

    if name is None:
        for known, path in examples().items():
            kind, title = described(path)
            print(f"{known:<12}{kind:<16}{title}")
        return
    path = copy_example(name, folder)
    quoted = shlex.quote(str(path))
    if described(path)[0] == "plan":
        print(f"Copied the plan and its data. Run:\n  nami plan {quoted} --out study")
    else:
        print(f"Copied the spec and its data. Run:\n  nami fit {quoted}")
