"""The result of `nami check`, on the terminal."""

from collections.abc import Sequence

from rich.console import Console

from nami_cli.report import numbers
from nami_cli.report.formats.console import print_prose
from nami_cli.report.lock import lock_sentences
from nami_cli.report.words import notice_line
from nami_cli.results.check import Check, Count, PlanCheck, VariableRead
from nami_cli.results.common import Notice, PatientFlow
from nami_cli.results.looks import BlindedLook
from nami_cli.results.outcomes import OUTCOME_TYPES
from nami_cli.results.wording import counted


def print_check(console: Console, check: Check | PlanCheck) -> None:
    """Print what was read. The problems are errors, which go to standard error instead."""
    if isinstance(check, Check):
        _print_analysis(console, check)
        whole = bool(check.arms)
    else:
        for name, own in check.endpoints.items():
            print_prose(console, f"Endpoint {name}", prefix="== ", style="bold")
            console.print()
            _print_analysis(console, own)
        if stages := [f"{name} {count:,}" for name, count in check.flow_patients.items()]:
            print_prose(console, f"Flow, all arms together: {'; '.join(stages)}", prefix="== ")
            console.print()
        for name, patients in check.table_patients.items():
            print_prose(console, f"Table {name}: {counted(patients, 'patient')}", prefix="== ")
            console.print()
        of_endpoints = {warning for own in check.endpoints.values() for warning in own.warnings}
        for warning in (each for each in check.warnings if each not in of_endpoints):
            print_prose(console, notice_line(warning), prefix="Warning: ")
            console.print()
        whole = bool(check.endpoints or check.table_patients or stages) and all(
            own.arms for own in check.endpoints.values()
        )
    for sentence in lock_sentences(check.lock, to_come=True):
        print_prose(console, sentence)
    if not check.problems:
        each = [check] if isinstance(check, Check) else check.endpoints.values()
        pooled = any(own.looks for own in each)
        done = "The arms were not compared" if pooled else "No model was fitted"
        print_prose(console, f"{_verdict(check.warnings)} {done}.", style="bold")
    elif not whole:
        print_prose(console, "Some checks of the data wait until the problems below are mended.")


def _verdict(warnings: Sequence[Notice]) -> str:
    if not warnings:
        return "No problems found."
    accepted = sum(warning.accepted is not None for warning in warnings)
    of_which = f" ({accepted:,} accepted)" if accepted else ""
    return f"No errors, but {counted(len(warnings), 'warning')} above{of_which}."


def _print_analysis(console: Console, check: Check) -> None:
    rows = [
        f"{_name(arm)}{'' if index else ' (control)'}: {numbers.count(arm.rows)}"
        for index, arm in enumerate(check.arms)
    ]
    rows += [f"Left out, {left.reason}: {numbers.count(left.rows)}" for left in check.excluded]
    sections = {
        "Files": [
            f"{file.name}: {file.format}; {numbers.count(file.rows)} rows, {file.columns} columns"
            for file in check.files
        ],
        "Rows": rows,
        "Patients": _patients(check.patients) if check.patients else [],
        "Outcome, all arms together": [_line(v) for v in check.variables if v.role == "outcome"],
        "Covariates": [_line(v) for v in check.variables if v.role == "covariate"],
        "Towards the target, all arms together": _progress(check.looks) if check.looks else [],
        "Sensitivity analyses, rows": [
            f"{name}: " + "; ".join(f"{_name(arm)}: {numbers.count(arm.rows)}" for arm in own.arms)
            for name, own in check.sensitivity.items()
            if own.arms
        ],
        "Warnings": [notice_line(warning) for warning in check.warnings],
        "Notes": [note.message for note in check.notes],
    }
    for heading, lines in sections.items():
        if lines:
            print_prose(console, heading, style="bold")
            for line in lines:
                print_prose(console, line, prefix="- ")
            console.print()


def _progress(look: BlindedLook) -> list[str]:
    when = f"Look {look.look}" + (f" ({look.cutoff})" if look.cutoff else "")
    events = "" if look.events is None else f"; {counted(look.events, 'event')}"
    information = "cannot yet be estimated"
    if look.information:
        information = f"about {numbers.significant(look.information, 4)}, if there is no effect"
    lines = [
        f"{when}: {counted(look.entered, 'patient')}, {look.patients:,} with an outcome{events}",
        f"Information so far: {information}",
    ]
    if look.fraction is not None:
        target = f"`{look.target}: {numbers.plain(look.amount)}`"
        lines.append(f"That is {numbers.percent(look.fraction)} of the target, {target}")
    needed = {"patients with an outcome": look.patients_needed, "events": look.events_needed}
    if more := [f"{number:,} more {what}" for what, number in needed.items() if number]:
        lines.append(f"Still needed: about {', or '.join(more)}")
    return lines


def _patients(flow: PatientFlow) -> list[str]:
    if not flow.excluded:  # They are then the rows.
        return []
    arms = [
        f"{arm.arm or 'No arm'}: {numbers.count(arm.analysed)} of {numbers.count(arm.read)}"
        for arm in flow.arms
    ]
    return arms + [
        f"Left out, {left.why}: {numbers.count(left.patients)}" for left in flow.excluded
    ]


def _line(variable: VariableRead) -> str:
    name = f"{variable.name} ({variable.label})" if variable.label else variable.name
    model = [variable.type + ("" if variable.declared else " by its values")]
    if variable.role == "outcome" and variable.link and variable.modelled:
        model.append(f"{variable.link} link")
    if variable.basis and variable.modelled:
        basis = f"Bernstein of order {variable.order}" if variable.order else "linear"
        model.append(basis + (" on the log scale" if variable.scale == "log" else ""))
    elif variable.role == "covariate" and variable.scale == "log":
        model.append("as a logarithm")
    parts = [", ".join(model)]
    if variable.minimum is not None:
        unit = f" {variable.unit}" if variable.unit else ""
        parts.append(f"from {variable.minimum:g} to {variable.maximum:g}{unit}")
    if variable.counts:
        parts.append(
            (" < " if variable.type == "ordinal" else ", ").join(map(_count, variable.counts))
        )
    if variable.role == "outcome" and OUTCOME_TYPES[variable.type].has_event_level:
        parts.append(f"the event is {_name(variable.counts[-1])}")
    parts.append(f"{numbers.count(variable.missing)} missing")
    return f"{name}: {'; '.join(parts)}"


def _count(count: Count) -> str:
    return f"{_name(count)} ({numbers.count(count.rows)})"


def _name(count: Count) -> str:
    if count.code is None or count.label is None:
        return count.name
    both = f"{count.code} = {count.label}"
    usual = (count.code, count.label, f"{count.label} ({count.code})")
    return both if count.name.casefold() in map(str.casefold, usual) else f"{count.name} [{both}]"
