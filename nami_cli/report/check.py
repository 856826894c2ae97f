"""The result of `nami check`, on the terminal."""

from rich.console import Console

from nami_cli.report import numbers
from nami_cli.report.console import print_prose
from nami_cli.report.words import notice_line
from nami_cli.results.check import Check, Count, VariableRead


def print_check(console: Console, check: Check) -> None:
    """The problems themselves are errors, and go to standard error."""
    rows = [
        f"{arm.name}{'' if index else ' (control)'}: {numbers.count(arm.rows)}"
        for index, arm in enumerate(check.arms)
    ]
    rows += [f"Left out, {left.reason}: {numbers.count(left.rows)}" for left in check.excluded]
    sections = {
        "Files": [
            f"{file.name}: {file.format}; {numbers.count(file.rows)} rows, {file.columns} columns"
            for file in check.files
        ],
        "Rows": rows,
        "Outcome, all arms together": [_line(v) for v in check.variables if v.role == "outcome"],
        "Covariates": [_line(v) for v in check.variables if v.role == "covariate"],
        "Warnings": [notice_line(warning) for warning in check.warnings],
        "Notes": [note.message for note in check.notes],
    }
    for heading, lines in sections.items():
        if lines:
            print_prose(console, heading, style="bold")
            for line in lines:
                print_prose(console, line, prefix="- ")
            console.print()
    if not check.problems:
        print_prose(console, "No problems found. No model was fitted.", style="bold")
    elif not check.arms:
        print_prose(console, "Some checks of the data wait until the problems below are mended.")


def _line(variable: VariableRead) -> str:
    name = f"{variable.name} ({variable.label})" if variable.label else variable.name
    model = [variable.type + ("" if variable.declared else " by its values")]
    if variable.role == "outcome":
        model.append(f"{variable.link} link")
    if variable.basis:
        basis = f"Bernstein of order {variable.order}" if variable.order else "linear"
        model.append(basis + (" on the log scale" if variable.scale == "log" else ""))
    parts = [", ".join(model)]
    if variable.minimum is not None:
        parts.append(f"from {variable.minimum:g} to {variable.maximum:g}")
    if variable.counts:
        parts.append(
            (" < " if variable.type == "ordinal" else ", ").join(map(_count, variable.counts))
        )
    if variable.role == "outcome" and variable.type == "binary":
        parts.append(f"the event is {variable.counts[-1].name}")
    parts.append(f"{numbers.count(variable.missing)} missing")
    return f"{name}: {'; '.join(parts)}"


def _count(count: Count) -> str:
    return f"{count.name} ({numbers.count(count.rows)})"
