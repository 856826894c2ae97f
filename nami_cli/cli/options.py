"""The options that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer

from nami_cli.errors import NamiError


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"


OutputFormat = Annotated[Format, typer.Option("--format", help="How to print the summary.")]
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
