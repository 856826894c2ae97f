"""A spec and its data checked together, with no model fitted and no outcome split by arm."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from nami_cli.data.assemble import Inspection
from nami_cli.data.load import inspect_trial
from nami_cli.data.request import TrialRequest
from nami_cli.data.source import Source
from nami_cli.errors import NamiError
from nami_cli.outcomes import kind_of
from nami_cli.results.check import Check, Count, FileRead, Problem, VariableRead
from nami_cli.results.common import Exclusion, PatientExclusion, PatientFlow
from nami_cli.spec.extras import require_extras
from nami_cli.spec.load import SpecLike, salvage_spec
from nami_cli.spec.spec import Spec
from nami_cli.trial import Column, Trial


def check_data(
    written: SpecLike, folder: Path, data: str | None
) -> tuple[Check, list[NamiError], tuple[Spec, Trial, Source] | None]:
    """With the trial, if it could be read. The spec's paths start from `folder`."""
    spec, faults = salvage_spec(written)
    inspection = Inspection()
    if spec:  # Importing `analysis.loading` would load the methods, which a check does not need.
        request = TrialRequest.of(spec, spec.subgroups, spec.dropout, spec.looks)
        inspection = inspect_trial(request, folder, data, blind=True)
    findings, sources = inspection.findings, inspection.sources
    errors = [*faults, *findings.errors]
    try:
        require_extras((spec and spec.methods) or ())
    except NamiError as error:
        errors.append(error)
    trial, source = inspection.loaded or (None, None)
    rows, codings = source and source.rows, trial.arm_aliases if trial else {}
    by_arm = zip(source.rows.arms, source.arm_rows, strict=True) if source else ()
    reasons: Counter[str] = Counter()
    for exclusion in rows.excluded if rows else ():
        reasons[exclusion.reason] += exclusion.rows
    check = Check(
        title=spec.title if spec else None,
        files=tuple(
            FileRead(name=t.name, format=t.format, rows=len(t.row_numbers), columns=len(t.header))
            for t in ((sources.main, sources.joined) if sources else ())
            if t
        ),
        arms=tuple(_count(arm.arm, count, codings) for arm, count in by_arm),
        excluded=tuple(Exclusion(reason=why, arm=None, rows=n) for why, n in reasons.items()),
        patients=_over_all_arms(rows.patients) if rows and rows.patients else None,
        variables=tuple(_summarise(part, spec) for c in inspection.columns for part in c.parts)
        if spec
        else (),
        problems=tuple(Problem(message=error.message, hint=error.hint) for error in errors),
        warnings=spec.review(findings.warnings) if spec else (),
        notes=tuple(findings.notes),
    )
    return check, errors, (spec, *inspection.loaded) if spec and inspection.loaded else None


def _over_all_arms(flow: PatientFlow) -> PatientFlow:
    """The reasons alone, since one of them is a missing outcome."""
    reasons: Counter[tuple[str, str | None]] = Counter()
    for left in flow.excluded:
        reasons[left.reason, left.column] += left.patients
    excluded = (
        PatientExclusion(reason=reason, column=column, arm=None, patients=patients)
        for (reason, column), patients in reasons.items()
    )
    return replace(flow, excluded=tuple(excluded))


def _count(name: str, rows: int, codings: Mapping[str, tuple[str, ...]]) -> Count:
    code, label = codings.get(name) or (None, None)
    return Count(name=name, rows=rows, code=code, label=label)


def _summarise(column: Column, spec: Spec) -> VariableRead:
    named = (item for item in (*spec.outcome.parts, *spec.covariates) if item.name == column.name)
    variable = next(named, None)  # The baseline has no keys of its own.
    is_outcome = variable in spec.outcome.parts
    has_margin = spec.outcome.kind.has_margin or not is_outcome
    has_margin &= bool(column.basis or column.levels)
    ends = np.concatenate([end[np.isfinite(end)] for end in (column.lower, column.upper)])
    return VariableRead(
        name=column.name,
        label=column.label,
        # A count has the unit of its rate, which is not that of its values.
        unit=None if is_outcome and "rate" in column.kind.summaries else column.unit,
        role="outcome" if is_outcome else "covariate",
        type=column.type,
        declared=variable is not None and variable.resolved_type is not None,
        link=column.link if has_margin else None,
        basis=column.basis,
        order=column.order if column.basis == "bernstein" else None,
        scale=column.scale if column.basis else None,
        missing=int(np.count_nonzero(~column.present)),
        minimum=None if column.levels else float(np.fmin.reduce(ends)),
        maximum=None if column.levels else float(np.fmax.reduce(ends)),
        counts=_counts(column),
    )


def _counts(column: Column) -> tuple[Count, ...]:
    # Levels are counted alike, whether or not they have an order.
    tally = kind_of("ordinal" if column.levels else column.type).tally(column)
    return tuple(_count(name, number, column.codings) for name, number in tally.items())
