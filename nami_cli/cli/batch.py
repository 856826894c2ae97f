"""`nami batch`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from nami_cli import __version__
from nami_cli.api import tell
from nami_cli.cli.exits import print_error
from nami_cli.cli.options import (
    Format,
    Jobs,
    OutputFormat,
    Scheduler,
    Skipped,
    check_workers,
    skipped_parts,
)
from nami_cli.errors import BAD_INPUT, CHECK_FAILED, NamiError


def batch(
    specs: Annotated[list[Path], typer.Argument(metavar="SPEC...", help="Analysis specs.")],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Gets a folder for each analysis, and an index page."),
    ],
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Run each spec on this file; repeat it for more files."),
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Add fixed- and random-effects meta-analyses.")
    ] = False,
    no_reports: Annotated[
        bool,
        typer.Option("--no-reports", help="Skip each analysis's reports and figures, for speed."),
    ] = False,
    skip: Skipped = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Run many analyses, and pool them if asked.

    If one fails, the others finish and the exit code is 1. A second run skips those whose spec,
    data and version of nami are unchanged.

    \b
    Examples:
      nami batch specs/*.yaml --jobs 2 --out results
      nami batch trial.yaml --data first.csv --data second.csv --pool --out results
    """
    check_workers(jobs, scheduler)
    parts = skipped_parts(skip, out)
    from nami_cli.report.batch.bundle import batch_files
    from nami_cli.report.batch.document import batch_document, summary_records
    from nami_cli.report.fit.bundle import render_bundle
    from nami_cli.report.formats.stdout import print_summary
    from nami_cli.results.batch import Batch
    from nami_cli.runtime.folder import OutputFolder
    from nami_cli.studies.batch.items import list_items
    from nami_cli.studies.batch.meta import pool_batch
    from nami_cli.studies.batch.run import run_batch

    items = list_items(specs, data or ())
    if pool and len(items) < 2:
        raise NamiError("--pool needs two or more analyses", "give more specs, or more --data")
    folder = OutputFolder(out, "batch", tell, ["figures/forest.svg"] if pool else [])
    render = partial(render_bundle, report=not no_reports, skip=parts)
    results, skipped = run_batch(
        items, folder, render, reports=not no_reports, skip=parts, jobs=jobs, scheduler=scheduler
    )
    summary, refusal = Batch(version=__version__, items=results), None
    if pool:
        try:
            pooled, warnings = pool_batch(items, results)
            summary = replace(summary, pooled=pooled, warnings=warnings)
        except NamiError as error:
            summary, refusal = replace(summary, pooling_error=str(error)), error
    folder.write(batch_files(summary, png="png" not in parts))
    if skipped:
        tell(f"skipped {skipped} of {len(items)}: unchanged since the last run")
    print_summary(output_format, summary, batch_document(summary), summary_records(summary))
    failed = [result for result in results if result.error]
    for result in failed:
        print_error(f"{result.name}: {result.error}")
    if refusal:
        print_error(f"cannot pool: {refusal.message}", refusal.hint)
    if failed or refusal:
        raise typer.Exit(CHECK_FAILED if failed else BAD_INPUT)
