"""`nami check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from nami_cli.cli.options import CheckFormat, CheckOutput, DataPath, Strict
from nami_cli.cli.strict import exit_on_warnings
from nami_cli.errors import NamiError


def check(
    spec_path: Annotated[Path, typer.Argument(metavar="SPEC", help="A spec or a plan, in YAML.")],
    data: DataPath = None,
    output_format: CheckOutput = CheckFormat.table,
    strict: Strict = False,
) -> None:
    """Check a spec or a plan against its data, without showing outcomes by arm.

    Reports every problem in one run, how each file was read, each variable's type and the
    missing values. With `looks`, it gives the information so far, from pooled data. It never
    compares the arms, so it is safe before unblinding.

    \b
    Example:
      nami check trial.yaml
    """
    from nami_cli.report.check import print_check
    from nami_cli.report.formats.console import make_console
    from nami_cli.results.check import Check, PlanCheck
    from nami_cli.results.serialise import to_json
    from nami_cli.results.wording import combined
    from nami_cli.spec.load import read_keys
    from nami_cli.spec.plan import is_plan
    from nami_cli.studies.check import check_plan, check_spec

    result: Check | PlanCheck
    if not is_plan(written := read_keys(spec_path)):
        result, errors = check_spec(written, spec_path, data)
    elif data is None:
        result, errors = check_plan(written, spec_path)
    else:
        raise NamiError("--data is not for a plan", "name each endpoint's file in the plan")
    if output_format is CheckFormat.json:
        print(to_json(result), end="")
    else:
        print_check(make_console(), result)
    sys.stdout.flush()
    if errors:
        raise combined(errors)
    if strict:
        exit_on_warnings(result.warnings, "check")
