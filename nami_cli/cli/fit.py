"""`nami fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nami_cli.api import tell
from nami_cli.cli.exits import print_error
from nami_cli.cli.options import (
    BootstrapJobs,
    DataPath,
    Format,
    OutputFormat,
    Skipped,
    SpecPath,
    Strict,
    refusing_plans,
    skipped_parts,
)
from nami_cli.cli.strict import exit_on_warnings

if TYPE_CHECKING:
    from nami_cli.results.analysis import Result
    from nami_cli.results.diagnostics import Diagnostics


def fit(
    spec_path: SpecPath,
    data: DataPath = None,
    output_format: OutputFormat = Format.table,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the report, the figures and every export."),
    ] = None,
    skip: Skipped = None,
    strict: Strict = False,
    jobs: BootstrapJobs = 1,
    full: Annotated[
        bool,
        typer.Option(
            "--full", help="Also print each method's precision, the covariates and the rows."
        ),
    ] = False,
) -> None:
    """Estimate the treatment effect, with and without covariates.

    If a method fails, the others are still printed, and the exit code is 3.

    \b
    Examples:
      nami fit trial.yaml
      nami fit trial.yaml --data week12.csv --out report
    """
    parts = skipped_parts(skip, out)
    from nami_cli.analysis import analyse_with_models
    from nami_cli.analysis.loading import load

    folder = diagnostics = None
    if out is not None:
        from nami_cli.runtime.folder import OutputFolder

        folder = OutputFolder(out, "fit", tell)
    with refusing_plans(spec_path):
        loaded = load(spec_path, data)
    result, models = analyse_with_models(*loaded, jobs=jobs)
    try:
        if folder is not None:
            from nami_cli.api.fit import write_fit

            result, diagnostics = write_fit(folder, result, loaded, models, spec_path, data, parts)
    finally:
        # After the files, which a closed pipe must not stop; and even if they could not be written.
        _print_result(result, diagnostics, output_format, full=full)
    if out is not None:
        tell(f"wrote the report and exports to {out}")
        if diagnostics and (flagged := [c.name for c in diagnostics.checks if c.flagged]):
            tell(f"the report flags these diagnostics: {', '.join(flagged)}")
    _exit_on_trouble(result, strict=strict)


def _print_result(
    result: "Result", diagnostics: "Diagnostics | None", output_format: Format, *, full: bool
) -> None:
    if output_format is Format.table:
        from nami_cli.report.fit.document import brief_document, fit_document
        from nami_cli.report.formats.console import make_console, print_document

        print_document(make_console(), fit_document(result) if full else brief_document(result))
        return
    from nami_cli.report.fit.bundle import export
    from nami_cli.report.formats.notices import print_notices

    suffix = "md" if output_format is Format.markdown else output_format
    print(export(result, suffix, diagnostics), end="", flush=True)
    if output_format is Format.csv:  # The only format that has no place for them.
        print_notices(result.all_warnings, result.notes)
        contrasts = "main effects" if result.treatment.factors else "contrasts"
        for table, what in (("contrasts", contrasts), ("sensitivity", "sensitivity analyses")):
            if not getattr(result, table):
                continue
            where = f"`--format json` has them, and `--out` writes results-{table}.csv"
            typer.echo(f"note: This table leaves out the {what}. {where}.", err=True)


def _exit_on_trouble(result: "Result", *, strict: bool) -> None:
    if result.failed:
        from nami_cli.report.fit.document import failures

        for failure in failures(result):
            print_error(failure)
        raise typer.Exit(result.exit_code)
    if strict:
        exit_on_warnings(result.all_warnings, "analysis")
