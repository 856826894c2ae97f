"""`nami init`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer


def init(
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A data file or a folder; - is standard input.")
    ],
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text's encoding, if it is not detected.")
    ] = None,
) -> None:
    """Print a commented spec from a file's columns, or a whole plan from a folder of ADaM files.

    A spec leaves the control arm and the event for you to choose. A plan has the flow of patients,
    the baseline table and the harms, and a commented endpoint for each efficacy parameter.

    \b
    Examples:
      nami init adtte.xpt > trial.yaml
      nami init adam > plan.yaml
    """
    from nami_cli.data.drafting.draft import draft_spec
    from nami_cli.data.drafting.plan import data_sets, draft_plan, subject_set
    from nami_cli.errors import DataError, NamiError
    from nami_cli.report.text import one_line
    from nami_cli.spec.files import DataFile
    from nami_cli.spec.load import load_yaml

    options = load_yaml({"path": data, "sheet": sheet, "encoding": encoding}, DataFile)
    sets = data_sets(Path(data)) if data != "-" and os.path.isdir(data) else {}
    if subject_set(sets):
        if sheet:
            raise NamiError("--sheet is not for a folder", "leave it out, or name one workbook")
        text, warnings = draft_plan(sets, encoding)
    elif len(sets) > 1:  # Otherwise it may be one data set in parts.
        raise DataError(f"{data} has no ADSL file, which a plan needs", "add it, or name one file")
    else:
        text, warnings = draft_spec(options)
    print(text, end="")
    for warning in warnings:
        print(f"warning: {one_line(warning)}", file=sys.stderr)
