"""`nami simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from nami_cli.cli.exits import tell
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
    from nami_cli.report.formats.notices import print_notices
    from nami_cli.report.formats.stdout import print_summary
    from nami_cli.report.simulate.document import simulation_document, summary_records
    from nami_cli.runtime.folder import OutputFolder
    from nami_cli.spec.extras import require_extras
    from nami_cli.studies.simulation import run
    from nami_cli.studies.simulation.checkpoint import open_checkpoint
    from nami_cli.studies.simulation.study import load_study

    folder = None if out is None else OutputFolder(out, "simulate", tell)
    study = run.limited(load_study(design), trials)
    require_extras({one.method for cell in study.cells for one in cell.analyses}, scheduler)
    for source in study.sources:
        print_notices(source.warnings, source.notes)
    with open_checkpoint(out, study.provenance.fingerprint) as checkpoint:
        try:
            simulation = run.simulate(study, checkpoint, jobs=jobs, scheduler=scheduler)
        except KeyboardInterrupt:
            if out is not None:
                tell("Stopped. The same command resumes the run.")
            raise
        if folder is not None:
            from nami_cli.report.simulate.bundle import simulation_files
            from nami_cli.studies.simulation.parquet import trials_parquet

            files = simulation_files(simulation)
            files["trials.parquet"] = trials_parquet(study, checkpoint)
            folder.write(files)
    document, records = simulation_document(simulation), summary_records(simulation)
    print_summary(output_format, simulation, document, records)
