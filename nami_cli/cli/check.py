"""`nami check`."""

import sys

import typer

from nami_cli.cli.exits import print_error
from nami_cli.cli.options import CheckFormat, CheckOutput, DataPath, SpecPath, Strict
from nami_cli.errors import CHECK_FAILED


def check(
    spec_path: SpecPath,
    data: DataPath = None,
    output_format: CheckOutput = CheckFormat.table,
    strict: Strict = False,
) -> None:
    """Check a spec and its data, without showing outcomes by arm.

    Reports every problem in one run, how each file was read, each variable's type and the
    missing values. It fits no model, so it is safe before unblinding.

    \b
    Example:
      nami check trial.yaml
    """
    from nami_cli.data.check import check_trial
    from nami_cli.report.check.terminal import print_check
    from nami_cli.report.formats.console import make_console
    from nami_cli.results.serialise import to_json
    from nami_cli.results.wording import combined

    result, errors = check_trial(spec_path, spec_path.parent, data)
    if output_format is CheckFormat.json:
        print(to_json(result), end="")
    else:
        print_check(make_console(), result)
    sys.stdout.flush()
    if errors:
        raise combined(errors)
    if strict and result.warnings:
        print_error("--strict allows no warning", "deal with each warning, or drop --strict")
        raise typer.Exit(CHECK_FAILED)
