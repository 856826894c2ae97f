"""All of a plan's endpoints and their decisions, as one table and as flat records."""

from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from nami_cli.report import numbers, words
from nami_cli.report.document import Document, headed
from nami_cli.report.fit import comparisons
from nami_cli.report.fit.document import failures
from nami_cli.report.fit.look_tables import DECISIONS, as_monitored, latest_looks, repeated_level
from nami_cli.report.fit.patient_flow import source
from nami_cli.report.fit.phrases import (
    grouped,
    has_imputed,
    observed_at,
    primary_contrasts,
    primary_effects,
    with_interval,
)
from nami_cli.report.fit.statistics.effects import ratio_columns
from nami_cli.report.flow import flow_ard, flow_table
from nami_cli.report.formats.records import Record
from nami_cli.report.plan import phrases
from nami_cli.report.table import Row, Table
from nami_cli.report.tables.document import descriptive_table, for_terminal
from nami_cli.report.tables.statistics import table_statistics
from nami_cli.results.analysis import Result
from nami_cli.results.common import Notice
from nami_cli.results.decisions import Decision
from nami_cli.results.estimates import Effect
from nami_cli.results.plan import FailedEndpoint, PlanResult

_TEST_HEADINGS = ("One-sided p", "Adjusted p", "Decision")
_OF_EFFECT = ("control", "method", "effect", "at", "estimate", "std_error", "conf_low", "conf_high")
_OF_DECISION = ("test", "above", "below", "p_value", "p_adjusted", "rejected")


class _Line(NamedTuple):
    """An arm or a contrast of an endpoint. `number` is that of its hypothesis, counted from 1."""

    effect: Effect | None
    number: int | None
    decision: Decision | None

    @property
    def arm(self) -> str | None:
        return getattr(self.effect or self.decision, "arm", None)

    @property
    def contrast(self) -> str | None:
        return getattr(self.effect or self.decision, "contrast", None)


def _lines(plan: PlanResult, name: str) -> list[_Line]:
    own = ((n, each) for n, each in enumerate(plan.hypotheses, 1) if each.endpoint == name)
    tested = {comparisons.key(each): (number, each) for number, each in own}
    found = plan.endpoints[name]
    if isinstance(found, FailedEndpoint):
        return [_Line(None, *each) for each in tested.values()] or [_Line(None, None, None)]
    arms = [as_monitored(found, row) for row in primary_effects(found)]
    return [
        _Line(row, *tested.get(comparisons.key(row), (None, None)))
        for rows in comparisons.in_order(found, arms, primary_contrasts(found))
        for row in rows
    ]


def summary_document(
    plan: PlanResult, *, brief: bool = False, with_tables: bool = True
) -> Document:
    """If `brief`, its table has only the columns that fit a terminal."""
    remarks = {
        "Hypotheses": phrases.hypotheses(plan),
        "Failed": plan_failures(plan),
        "Warnings": map(words.notice_line, plan_warnings(plan)),
    }
    tables = [descriptive_table(own) for own in plan.tables.values() if with_tables]
    flows = [plan.flow] if plan.flow else []
    tables = [*map(flow_table, flows), *tables] if with_tables else []
    tables = list(map(for_terminal, tables)) if brief else tables
    return Document(
        title=plan.title or "Analysis plan",
        lead=(phrases.conclusion(plan),) if plan.endpoints else (),
        body=(
            *([_summary_table(plan, brief), *_graph_tables(plan)] if plan.endpoints else []),
            *tables,
        ),
        remarks=headed(remarks),
        source=source(*plan.analysed.values(), *plan.tables.values(), *flows),
    )


def _summary_table(plan: PlanResult, brief: bool) -> Table:
    levels = {result.inference.level for result in plan.analysed.values()}
    has_looks = any(result.monitoring for result in plan.analysed.values())
    # A repeated interval has a level of its own, which then stands in its cell.
    level = f"{numbers.level(min(levels))} " if len(levels) == 1 and not has_looks else ""
    has_contrasts = any(line.contrast for name in plan.endpoints for line in _lines(plan, name))
    header = (
        "Comparison" if has_contrasts else "Arm",
        "N (n)",
        f"Estimate ({level}CI)",
        "Two-sided p",
        *_TEST_HEADINGS,
    )
    kept = (
        (0, 1, 2, 3) if plan.testing is None else (0, 2, 4, 5, 6) if brief else range(len(header))
    )
    columns = itemgetter(*kept, *([6] if has_looks and plan.testing is None else []))
    rows: list[Row] = []
    strong = []
    for name, found in plan.endpoints.items():
        for own in grouped(_lines(plan, name), lambda e: bool(e.effect and e.contrast)).values():
            rows.append((phrases.heading(plan, name, own[0].effect, with_level=not level),))
            for line in own:
                strong += [len(rows)] * bool(line.decision and line.decision.rejected)
                rows.append(columns((*_estimate(found, line), *_test(plan, found, line))))
    whose = "the arms compared" if has_contrasts else "the arm and control"
    notes = [f"N: patients in {whose}; n: those with an outcome."] * (1 in kept)
    if any(_leaves_out(result) for result in plan.analysed.values()) and 1 in kept:
        notes.append("They do not count those whom a method leaves out for lack of a covariate.")
    if any(has_imputed(observed_at(result)) for result in plan.analysed.values()) and 1 in kept:
        notes.append("n includes imputed outcomes, which each endpoint's own table counts.")
    if plan.testing and not brief:
        notes.append("The two-sided p tests no effect, and the one-sided p the row's hypothesis.")
    if plan.testing:
        notes.append(
            f"A claim is shown if its adjusted p is at most {numbers.plain(plan.testing.alpha)}. "
            "No other p-value or interval is adjusted."
        )
    if has_looks:
        repeated = (
            "interval and one-sided p are repeated ones"
            if plan.testing
            else "interval is a repeated one"
        )
        notes.append(
            f"With looks, the estimate is the latest look's. Its {repeated}, at its own level."
        )
    return Table(
        title="Endpoints and decisions" if plan.testing else "Endpoints",
        header=columns(header),
        rows=tuple(rows),
        strong=tuple(strong),
        notes=tuple(notes),
    )


def _leaves_out(result: Result) -> bool:
    return result.complete_cases is not None and result.primary in result.complete_cases.methods


def _estimate(found: Result | FailedEndpoint, line: _Line) -> Row:
    row = line.effect
    if row is None or isinstance(found, FailedEndpoint):
        return line.contrast or line.arm or "All", numbers.ABSENT, "failed", numbers.ABSENT
    patients = numbers.with_outcome(*comparisons.patients(found, row))
    shown = with_interval(found, row)
    if found.monitoring and row.converged and row.conf_low is None and row.conf_high is None:
        shown = shown.partition(" ")[0]  # With no alpha there is no interval.
    elif look := latest_looks(found).get(row.name):
        shown = shown.replace("(", f"({repeated_level(look)} CI ")
    return comparisons.label_with_unit(found, row), patients, shown, numbers.p_value(row.p_value)


def _test(plan: PlanResult, found: Result | FailedEndpoint, line: _Line) -> Row:
    if (decision := line.decision) is None:
        look = latest_looks(found).get(line.arm or "") if isinstance(found, Result) else None
        alone = DECISIONS[look.decision] if look and plan.testing is None else "not tested"
        return numbers.ABSENT, numbers.ABSENT, alone
    raw, adjusted = map(numbers.p_value, (decision.p_value, decision.p_adjusted))
    return raw, adjusted, f"H{line.number} {phrases.verdict(plan, decision)}"


def _graph_tables(plan: PlanResult) -> Iterator[Table]:
    if plan.testing is None or plan.testing.procedure != "graph":
        return
    yield Table(
        title="The graph",
        header=("Hypothesis", "When rejected, its weight passes", "First weight"),
        labels=2,
        rows=tuple(
            (
                f"H{number}",
                ", ".join(f"{share:.6g} to H{to}" for to, share in enumerate(row, 1) if share)
                or "to none",
                f"{weight:.6g}",
            )
            for number, (weight, row) in enumerate(
                zip(plan.testing.weights, plan.testing.transitions, strict=True), 1
            )
        ),
    )


def plan_failures(plan: PlanResult) -> list[str]:
    lines = []
    for name, found in plan.endpoints.items():
        if isinstance(found, FailedEndpoint):
            lines.append(f"{name}: {found.error}")
            continue
        lines += [f"{name}: {failure}" for failure in failures(found)]
        lines += [
            f"{name}: H{line.number} could not be tested: {line.decision.error}"
            for line in _lines(plan, name)
            if line.decision and line.decision.error and line.effect and line.effect.converged
        ]
    return lines


def plan_warnings(plan: PlanResult) -> list[Notice]:
    """Return the plan's warnings and then its parts'. A shared warning is given once."""
    names: dict[Notice, list[str]] = {}
    for name, warnings in plan.warnings_of_parts:
        for warning in warnings:
            names.setdefault(warning, []).append(name)
    named = (each.prefixed(f"{', '.join(own)}: ") for each, own in names.items())
    return [*plan.warnings, *named]


def plan_records(plan: PlanResult) -> list[Record]:
    """The table's rows, unrounded. Without endpoints, they are the statistics of the tables."""
    if not plan.endpoints:
        rows = (row for name, own in plan.tables.items() for row in table_statistics(name, own))
        return [*flow_ard(plan.flow), *rows]
    return [
        _record(name, plan.endpoints[name], line)
        for name in plan.endpoints
        for line in _lines(plan, name)
    ]


def _record(name: str, found: Result | FailedEndpoint, line: _Line) -> Record:
    analysed = found if isinstance(found, Result) else None
    parts = (None if analysed else found, line.effect, line.decision)
    level = analysed.inference.level if analysed else None
    patients = analysed and line.effect and comparisons.patients(analysed, line.effect)
    look = latest_looks(analysed).get(line.arm or "") if analysed else None
    return {
        "endpoint": name,
        "arm": line.arm,
        **{field: getattr(line.effect, field, None) for field in _OF_EFFECT},
        "conf_level": 1 - 2 * look.alpha if look else level,
        "with_outcome": patients[1] if patients else None,
        "p_two_sided": line.effect.p_value if line.effect else None,
        "hypothesis": line.number,
        **{field: getattr(line.decision, field, None) for field in _OF_DECISION},
        "error": next(filter(None, (getattr(part, "error", None) for part in parts)), None),
        "look": look.look if look else None,
        "decision": look.decision if look else None,
        **ratio_columns(line.effect),
        "contrast": line.contrast,
    }
