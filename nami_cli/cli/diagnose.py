"""`nami diagnose`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nami_cli.api import tell
from nami_cli.cli.exits import print_error
from nami_cli.cli.options import CheckFormat, CheckOutput, DataPath, SpecPath, refusing_plans
from nami_cli.errors import CHECK_FAILED, NOT_ESTIMABLE

if TYPE_CHECKING:
    from nami_cli.results.diagnostics import Diagnostics


def diagnose(
    spec_path: SpecPath,
    data: DataPath = None,
    output_format: CheckOutput = CheckFormat.table,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write a page, the JSON and every figure."),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on any flag.")] = False,
) -> None:
    """Check the model's margin, copula and basis against the data.

    Also shows the patients and covariates that move the estimate most, and balance and missing
    values by arm. If a check cannot be estimated, the others are still printed, and the exit
    code is 3.

    \b
    Examples:
      nami diagnose trial.yaml
      nami diagnose trial.yaml --out checks
    """
    from nami_cli.analysis import diagnosis
    from nami_cli.analysis.loading import load
    from nami_cli.report.formats.notices import print_notices
    from nami_cli.runtime.folder import OutputFolder

    folder = None if out is None else OutputFolder(out, "diagnose", tell)
    with refusing_plans(spec_path):
        spec, trial, source = load(spec_path, data)
    result = diagnosis.diagnose(spec, trial, source)
    try:
        if folder is not None:
            from nami_cli.report.diagnose.bundle import diagnostics_files
            from nami_cli.runtime.progress import stage

            with stage("Drawing the figures"):
                files = diagnostics_files(result)
            folder.write(files)
    finally:
        _print(result, output_format)
        print_notices(notes=source.notes)
    if out is not None:
        tell(f"wrote the checks and their figures to {out}")
    if failed := [check.name for check in result.checks if check.failed]:
        print_error(f"these checks could not be estimated: {', '.join(failed)}")
        raise typer.Exit(NOT_ESTIMABLE)
    if strict and (flagged := [check.name for check in result.checks if check.flagged]):
        print_error(f"--strict allows no flag, and these checks raised one: {', '.join(flagged)}")
        raise typer.Exit(CHECK_FAILED)


def _print(result: "Diagnostics", output_format: CheckFormat) -> None:
    if output_format is CheckFormat.json:
        from nami_cli.results.serialise import to_json

        print(to_json(result), end="", flush=True)
        return
    from nami_cli.report.diagnose.document import diagnostics_document
    from nami_cli.report.formats.console import make_console, print_document

    print_document(make_console(), diagnostics_document(result))
