"""`nami simulate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from nami_cli.cli.options import Format, Jobs, OutputFormat, Scheduler, check_workers


def simulate(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", help="The design, in YAML.")],
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write every trial's results, figures and a page here. A run that was stopped "
            "resumes from it.",
        ),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Stop after the first N trials of each cell. A later run goes on from there.",
        ),
    ] = None,
    output_format: OutputFormat = Format.table,
) -> None:
    """Find bias, size, power and coverage by simulating trials.

    \b
    Example:
      nami simulate configs/designs/small.yaml --jobs 2 --out study
    """
    check_workers(jobs, scheduler)
    from nami_cli.report.notices import print_notices
    from nami_cli.report.simulation import simulation_document, summary_records
    from nami_cli.report.summary import print_summary
    from nami_cli.runtime.files import write_files
    from nami_cli.studies.simulation import run
    from nami_cli.studies.simulation.checkpoint import open_checkpoint
    from nami_cli.studies.simulation.plan import load_plan

    plan = run.limited(load_plan(design), trials)
    for source in plan.sources:
        print_notices(source.warnings, source.notes)
    with open_checkpoint(out, plan.provenance.fingerprint) as checkpoint:
        try:
            simulation = run.simulate(plan, checkpoint, jobs=jobs, scheduler=scheduler)
        except KeyboardInterrupt:
            if out is not None:
                print("Stopped. The same command resumes the run.", file=sys.stderr)
            raise
        if out is not None:
            from nami_cli.report.simulation_bundle import simulation_files
            from nami_cli.studies.simulation.parquet import trials_parquet

            files = simulation_files(simulation)
            files["trials.parquet"] = trials_parquet(plan, checkpoint)
            write_files(out, files, command="simulate")
    document, records = simulation_document(simulation), summary_records(simulation)
    print_summary(output_format, simulation, document, records)
