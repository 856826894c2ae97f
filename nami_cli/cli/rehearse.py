"""`nami rehearse`."""

from pathlib import Path
from typing import Annotated

import typer

from nami_cli.api import tell
from nami_cli.cli.exits import print_error
from nami_cli.cli.options import Format, Jobs, OutputFormat, Scheduler, Strict, check_workers
from nami_cli.cli.strict import exit_on_warnings
from nami_cli.errors import NOT_ESTIMABLE


def rehearse(
    path: Annotated[
        Path, typer.Argument(metavar="SPEC_OR_PLAN", help="The spec or the plan, in YAML.")
    ],
    deals: Annotated[
        int, typer.Option(min=2, max=1_000_000, metavar="N", help="How often to deal out the arms.")
    ] = 1000,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the whole report of one deal, as a dry run."),
    ] = None,
    output_format: OutputFormat = Format.table,
    strict: Strict = False,
) -> None:
    """Try the planned analysis on dummy arms, without unblinding anybody.

    It shows whether each method holds its level in this trial, and what adjustment gains.

    \b
    Examples:
      nami rehearse trial.yaml
      nami rehearse plan.yaml --jobs 2 --out dry-run
    """
    check_workers(jobs, scheduler)
    from nami_cli.api.rehearse import DryRunFolder
    from nami_cli.api.rehearse import rehearse as run
    from nami_cli.report.formats.notices import print_notices
    from nami_cli.report.formats.stdout import print_summary
    from nami_cli.report.rehearse.document import failure, rehearsal_document, rehearsal_records

    if out is not None:
        DryRunFolder(out, {})  # Refuses another command's folder before the work.
    result = run(path, deals=deals, jobs=jobs, scheduler=scheduler)
    try:
        if out is not None:
            result.save(out)
    finally:
        print_summary(output_format, result, rehearsal_document(result), rehearsal_records(result))
    if output_format is Format.csv:  # The only format that has no place for them.
        print_notices(result.warnings)
    if out is not None:
        tell(f"wrote the rehearsal, and a report with dummy arms, to {out}")
    if never := [row for row in result.rehearsal if row.failed == 1]:
        for row in never:
            print_error(failure(row))
        raise typer.Exit(NOT_ESTIMABLE)
    if strict:
        exit_on_warnings(result.warnings, "rehearsal")
