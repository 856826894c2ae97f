"""`nami fit`."""

from pathlib import Path
from typing import Annotated

import typer

from nami_cli.errors import NOT_ESTIMABLE


def fit(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The analysis spec, in YAML.")],
    data: Annotated[str | None, typer.Option(metavar="FILE")] = None,
    output_format: Annotated[str, typer.Option("--format")] = "json",
    jobs: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    """Estimate the treatment effect with and without covariate adjustment."""
    from nami_cli.analysis import analyse

    result = analyse(spec, data, jobs=jobs)
    print(result.to_json(), end="")
    if result.failed:
        raise typer.Exit(NOT_ESTIMABLE)
