"""`nami plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nami_cli.api import tell
from nami_cli.cli.exits import print_error
from nami_cli.cli.options import Format, OutputFormat, Skipped, Strict, skipped_parts
from nami_cli.cli.strict import exit_on_warnings
from nami_cli.errors import CHECK_FAILED, NOT_ESTIMABLE

if TYPE_CHECKING:
    from nami_cli.results.plan import PlanResult
    from nami_cli.studies.plan.run import PlanRun


def plan(
    plan_path: Annotated[Path, typer.Argument(metavar="PLAN", help="The analysis plan, in YAML.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the report, and a folder for each endpoint."),
    ] = None,
    skip: Skipped = None,
    output_format: OutputFormat = Format.table,
    strict: Strict = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=1024,
            metavar="N",
            help="Worker processes.  [default: 1; with --out, all cores]",
        ),
    ] = None,
) -> None:
    """Make a trial's tables, analyse its endpoints, and test them in a planned order.

    If an endpoint fails, the others finish and its hypotheses are not rejected. The exit code is
    then 3 for a model that could not be estimated, and otherwise 1.

    \b
    Examples:
      nami plan efficacy.yaml
      nami plan efficacy.yaml --jobs 2 --out report
    """
    from nami_cli.api.plan import PreparedPlan

    prepared = PreparedPlan(plan_path, jobs, skipped_parts(skip, out))
    folder = None if out is None else prepared.folder(out)
    run = prepared.run(reports=folder is not None)
    result = run.result
    try:
        if folder is not None:
            result = prepared.write(run, folder)
    finally:
        # After the files, which a closed pipe must not stop; and even if they could not be written.
        _print_result(result, output_format)
    if out is not None:
        tell(f"wrote the report and exports to {out}")
    _exit_on_trouble(run, strict=strict)


def _print_result(result: "PlanResult", output_format: Format) -> None:
    from nami_cli.report.formats.notices import print_notices
    from nami_cli.report.formats.stdout import print_summary
    from nami_cli.report.plan.summary import plan_records, plan_warnings, summary_document

    # A large table takes time to format, so each format makes only what it shows.
    is_text = output_format in (Format.table, Format.markdown)
    document = summary_document(result, brief=output_format is Format.table, with_tables=is_text)
    records = plan_records(result) if output_format is Format.csv else []
    print_summary(output_format, result, document, records)
    if output_format is Format.csv:  # The only format that has no place for them.
        print_notices(plan_warnings(result))


def _exit_on_trouble(run: "PlanRun", *, strict: bool) -> None:
    from nami_cli.report.plan.summary import plan_failures

    if failures := plan_failures(run.result) + run.render_errors:
        for failure in failures:
            print_error(failure)
        raise typer.Exit(NOT_ESTIMABLE if run.has_inestimable else CHECK_FAILED)
    if strict:
        of_parts = (each for _, warnings in run.result.warnings_of_parts for each in warnings)
        exit_on_warnings([*run.result.warnings, *of_parts], "plan")
