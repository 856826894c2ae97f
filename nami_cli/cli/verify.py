"""`nami verify`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from nami_cli.cli.options import BootstrapJobs, CheckFormat, CheckOutput
from nami_cli.errors import CHECK_FAILED


def verify(
    results: Annotated[
        Path,
        typer.Argument(
            metavar="RESULTS.json", help="The saved result of `nami fit` or `nami plan`."
        ),
    ],
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The data, if they have moved.")
    ] = None,
    join: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The joined file, if it has moved.")
    ] = None,
    spec: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The spec or plan, if it has moved.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=0.1,
            metavar="T",
            help="For every number: absolute below 1, and relative above.  [default: 1e-6, or "
            "the numerical error of an iterative fit]",
        ),
    ] = None,
    output_format: CheckOutput = CheckFormat.table,
    jobs: BootstrapJobs = 1,
) -> None:
    """Run a saved analysis or plan again, and compare.

    Exits with 1 if the data, the spec, its lock or the numbers differ, and says which.

    \b
    Example:
      nami verify out/results.json
    """
    if tolerance is not None and math.isnan(tolerance):
        raise typer.BadParameter("nan is not a number.", param_hint="'--tolerance'")
    from nami_cli.report.formats.console import make_console
    from nami_cli.report.verify import print_verification
    from nami_cli.results.serialise import to_json
    from nami_cli.studies.verify import verify as verify_results

    verification = verify_results(
        results, tolerance=tolerance, data=data, join=join, spec=spec, jobs=jobs
    )
    if output_format is CheckFormat.json:
        print(to_json(verification), end="")
    else:
        print_verification(make_console(), verification)
    if not verification.verified:
        raise typer.Exit(CHECK_FAILED)
