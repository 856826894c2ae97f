"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from nami_cli.errors import NamiError


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"


class CheckFormat(StrEnum):
    table = "table"
    json = "json"


SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="The analysis spec, in YAML.")]
DataPath = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Replaces the spec's data file; - is standard input."),
]
_FORMAT = typer.Option("--format", help="What to print.")
OutputFormat = Annotated[Format, _FORMAT]
CheckOutput = Annotated[CheckFormat, _FORMAT]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 on any warning.")]
BootstrapJobs = Annotated[
    int,
    typer.Option(
        min=1, metavar="N", help="Processes for the bootstrap; any N gives the same result."
    ),
]
Jobs = Annotated[
    int, typer.Option(min=1, max=1024, metavar="N", help="Worker processes on this machine.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler; needs the dask extra."),
]


def check_workers(jobs: int, scheduler: str | None) -> None:
    if jobs > 1 and scheduler is not None:
        raise NamiError(
            "--jobs has no effect with --scheduler", "remove one: a cluster sets its own workers"
        )
