"""The options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from nami_cli.errors import NamiError, SpecError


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
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 on any warning that the spec does not accept.")
]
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
_SKIPPABLE = ("diagnostics", "png", "docx")
Skipped = Annotated[
    list[str] | None,
    typer.Option(metavar="PARTS", help="With --out, leave out any of diagnostics,png,docx."),
]


def skipped_parts(skip: list[str] | None, out: Path | None) -> frozenset[str]:
    parts = frozenset(part.strip() for each in skip or () for part in each.split(",")) - {""}
    if unknown := sorted(parts.difference(_SKIPPABLE)):
        hint = f"name any of {','.join(_SKIPPABLE)}, with commas between them"
        raise NamiError(f"--skip cannot leave out `{unknown[0]}`", hint)
    if parts and out is None:
        raise NamiError("--skip has no effect without --out", "add --out DIR, or remove --skip")
    return parts


def check_workers(jobs: int, scheduler: str | None) -> None:
    if jobs > 1 and scheduler is not None:
        raise NamiError(
            "--jobs has no effect with --scheduler", "remove one: a cluster sets its own workers"
        )


@contextmanager
def refusing_plans(spec_path: Path) -> Iterator[None]:
    """A plan fails as a spec does, with many faults that are beside the point."""
    try:
        yield
    except SpecError:
        from nami_cli.spec.load import read_keys
        from nami_cli.spec.plan import is_plan

        if spec_path.is_file() and is_plan(read_keys(spec_path)):
            hint = "run `nami plan`; with --out, each endpoint's report has its diagnostics"
            raise SpecError(
                f"{spec_path} is a plan, and not the spec of one analysis", hint
            ) from None
        raise
