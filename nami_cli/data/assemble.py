"""The files of a spec, once they are read, as a `Trial`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats, Integers
from nami_cli.data.cells.missing import note_missing
from nami_cli.data.cells.pooling import pooled
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.patients.account import count_losses, known_patients, row_flow
from nami_cli.data.patients.adam import check_actual_arm, check_derived
from nami_cli.data.patients.allocation import check_allocation
from nami_cli.data.patients.arms import check_arms_have_outcomes, read_arms
from nami_cli.data.patients.clusters import check_clusters, cluster_names, read_clusters
from nami_cli.data.patients.columns import ColumnReader
from nami_cli.data.patients.cutoffs import entered_by
from nami_cli.data.patients.flow import Ledger
from nami_cli.data.patients.hidden_clusters import warn_of_hidden_clusters
from nami_cli.data.patients.ids import check_ids, combines_rows, warn_of_id_spellings
from nami_cli.data.patients.panel import fill_arm_and_weight, read_panel
from nami_cli.data.patients.schedule import VisitSchedule, read_schedule
from nami_cli.data.patients.selection import Selection, select
from nami_cli.data.patients.selection_checks import (
    check_conditions,
    warn_of_dropped,
    warn_of_dropped_averages,
)
from nami_cli.data.patients.sources import Sources
from nami_cli.data.patients.strata import read_strata, warn_of_unadjusted_strata
from nami_cli.data.patients.visit_checks import check_visits
from nami_cli.data.patients.visits import note_unfollowed
from nami_cli.data.patients.weights import read_weights, warn_of_exposure
from nami_cli.data.source import Source
from nami_cli.data.variables.codes import warn_of_codes
from nami_cli.data.variables.degenerate import check_copies, warn_of_outliers
from nami_cli.data.variables.presence import warn_of_presence_by_arm
from nami_cli.errors import DataError
from nami_cli.outcomes import kind_of
from nami_cli.results.common import NO_ARM, NOT_COMPARED, RowFlow
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.spec import Spec
from nami_cli.trial import Coding, Column, Trial


@dataclass(slots=True)
class Inspection:
    """As much as could be read. `columns` are the variables that could be typed.

    If it is `blind`, no notice tells of the outcome by arm.
    """

    blind: bool = False
    findings: Findings = field(default_factory=Findings)
    sources: Sources | None = None
    columns: list[Column] = field(default_factory=list)
    loaded: tuple[Trial, Source] | None = None


def assemble(
    spec: Spec, sources: Sources, inspection: Inspection, cutoff: date | None = None
) -> None:
    """With a `cutoff`, the trial is as it was on that date."""
    inspection.sources = sources
    if selection := select(spec, sources, inspection.findings):
        if cutoff:
            selection = entered_by(cutoff, spec, selection)
        _assemble(spec, selection, inspection, cutoff)


def _assemble(
    spec: Spec, selection: Selection, inspection: Inspection, cutoff: date | None
) -> None:
    findings, ledger = inspection.findings, selection.ledger
    arms: tuple[str, ...] = ()
    codings: Mapping[str, Coding] = {}
    arm = weights = panel = schedule = None
    as_read = selection.sources.fields
    selection = _with_pools(spec, selection, findings)
    has_id = combines_rows(spec) and set(spec.id_columns) <= as_read.keys() and selection.roster
    if spec.outcome.kind.has_row_per_event and not has_id:
        return
    if spec.visit_column:
        if not has_id or spec.visit_column not in as_read:
            return
        schedule = read_schedule(spec, selection, findings)
    if has_id:
        selection = fill_arm_and_weight(spec, selection, findings)
    sources = selection.sources
    fields = sources.fields
    with findings.collecting():
        if spec.treatment.column in fields:
            arms, arm, codings = _assign_arms(spec, sources, ledger, findings)
    with findings.collecting():
        weights = _weigh(spec, sources, ledger)
        if arm is not None:
            ledger.drop_by_arm(weights == 0, "weight of 0", arm, arms)
            arm, weights = arm[weights > 0], weights[weights > 0]
    by_arm = ByArm(arms, arm, inspection.blind)
    with findings.collecting():
        check_ids(spec, sources, selection.roster, ledger.kept, by_arm, findings)
    check_derived(spec, sources, ledger.kept, by_arm, findings)
    # From here on there is one entry a patient. `rows` picks them from the rows that are kept.
    rows: Integers | slice = slice(None)
    if has_id:
        panel = read_panel(spec, selection, schedule, findings)
        rows, by_arm = panel.first, replace(by_arm, arm=None if arm is None else arm[panel.first])
    reader = ColumnReader(spec, selection, panel, schedule, by_arm, findings, cutoff)
    visits, covariates = reader.visits(), reader.covariates()
    inspection.columns = [*visits[reader.primary :][:1], *covariates]
    with findings.collecting():
        note_missing(spec, as_read, selection.selected, findings)
        _warn_of_codes(spec, selection, findings)
    lacks_events = not set(spec.event_columns().values()) <= fields.keys()
    if arm is None or weights is None or not visits or lacks_events:
        return

    trial = Trial(
        outcome=visits[0],
        covariates=tuple(covariates),
        arms=arms,
        arm=arm[rows],
        weights=weights[rows],
        strata=np.zeros_like(arm[rows]),
        row_numbers=sources.row_numbers[ledger.kept][rows],
        ids=panel.roster.ids if panel else None,
        subgroups=tuple(reader.subgroups()),
        cluster=read_clusters(reader.clusters(), findings),
    ).with_visits(visits, reader.primary)
    if reader.primaries[1:]:
        trial = replace(trial, averaged=reader.primaries)
    if spec.outcome.visits:
        check_visits(spec, sources, schedule, trial, findings)
    trial, events = reader.with_events(trial)
    inspection.columns[0], strata = trial.outcome, reader.strata()
    without_values: Floats = np.zeros(len(arms))
    patient = np.full(len(ledger.kept), -1)  # The trial's row for each row that was read.
    patient[ledger.kept] = panel.patient if panel else np.arange(len(arm))
    if spec.outcome.visits:
        note_unfollowed(trial, by_arm, findings)
    elif not (spec.dropout or spec.intercurrent) and spec.population is None:
        empty = ~np.any([column.present for column in inspection.columns], axis=0)
        of_rows = empty[panel.patient] if panel else empty
        ledger.drop_by_arm(of_rows, "no outcome and no covariate", arm, arms)
        if empty.any():
            without_values += np.bincount(trial.arm, trial.weights * empty, len(arms))
            trial, arm = trial.take(~empty), arm[~of_rows]
            patient = np.append(np.where(empty, -1, np.cumsum(~empty) - 1), -1)[patient]
            strata = [field.take(~empty) for field in strata]
            inspection.columns = [trial.outcome, *trial.covariates]
    trial = replace(
        trial, strata=read_strata(strata, trial.arm, findings, combined=spec.combines_strata)
    )
    check_clusters(spec, trial, findings)
    check_allocation(spec, strata, trial, findings)
    _check_trial(spec, trial, findings)
    warn_of_hidden_clusters(spec, sources, patient, trial, findings)
    if spec.weights and spec.weights in fields:
        warn_of_exposure(fields[spec.weights], trial, findings)
    flow = _account(spec, selection, schedule, arm, trial, findings)
    source = Source(
        rows=flow,
        data_sha256=sources.main.sha256,
        join_sha256=sources.joined.sha256 if sources.joined else None,
        treatment_label=fields[spec.treatment.column].cells.label,
        arm_codings=codings,
        arm_rows=tuple(np.bincount(arm[ledger.counted], minlength=len(arms)).tolist()),
        without_values=tuple(map(round, without_values.tolist())),
        intercurrent=events,
        units=_units(spec, reader, trial, patient),
        warnings=tuple(findings.warnings),
        notes=tuple(findings.notes),
    )
    inspection.loaded = trial, source


def _units(
    spec: Spec, reader: ColumnReader, trial: Trial, patient: Integers
) -> NDArray[np.str_] | None:
    """`patient` is the trial's row for each row that was read."""
    if spec.looks is None:
        return None
    if trial.cluster is not None:
        return cluster_names(reader.clusters())[trial.cluster]
    if spec.looks.data and trial.ids is not None:
        return trial.ids.astype(str)
    rows, first = np.unique(patient, return_index=True)
    return first[rows >= 0].astype(str)


def _with_pools(spec: Spec, selection: Selection, findings: Findings) -> Selection:
    """After the conditions, which see the values as they are."""
    treatment, visits, fields = spec.treatment, spec.outcome.visits, selection.sources.fields
    pools = {treatment.column: (treatment.pooled_values, spec.place(("treatment", "pool")))}
    if visits and visits.column:
        pools[visits.column] = visits.pool, spec.place(("outcome", "visits", "pool"))
    named = filter(fields.__contains__, pools)
    return selection.with_fields({n: pooled(fields[n], *pools[n], findings) for n in named})


def _warn_of_codes(spec: Spec, selection: Selection, findings: Findings) -> None:
    """In every column whose numbers are used as amounts, or compared with a bound."""
    fields, selected = selection.sources.fields, selection.selected
    names = [name for each in spec.variable_parts() for name in each.amount_columns()]
    names += [item.column for item in spec.subgroups if item.cut]
    names += spec.bounded_columns()
    for name in filter(fields.__contains__, dict.fromkeys(names)):
        with suppress(DataError):  # Whoever reads the column says what is wrong with it.
            warn_of_codes(fields[name] if selected.all() else fields[name].take(selected), findings)


def _account(
    spec: Spec,
    selection: Selection,
    schedule: VisitSchedule | None,
    arm: Integers,
    trial: Trial,
    findings: Findings,
) -> RowFlow:
    """With the doubts about who is in it. `arm` is that of each row that is kept."""
    roster, kept = known_patients(spec, selection), selection.ledger.kept
    losses = count_losses(spec, selection, roster, arm, trial.arms)
    if roster:
        warn_of_dropped(spec, losses, trial, findings)
        check_conditions(spec, selection, roster, schedule, findings)
    if selection.roster:
        warn_of_id_spellings(spec, selection.roster, kept, findings)
    warn_of_dropped_averages(selection, findings)
    check_actual_arm(spec, selection.sources, kept, findings)
    are_patients = roster is not None or all(met.all() for met in selection.matches.values())
    return row_flow(spec, selection, losses, trial, are_patients=are_patients)


def _assign_arms(
    spec: Spec, sources: Sources, ledger: Ledger, findings: Findings
) -> tuple[tuple[str, ...], Integers, Mapping[str, Coding]]:
    treatment = sources.fields[spec.treatment.column].take(ledger.kept)
    arms, levels = read_arms(spec, treatment, findings)
    blank, arm = levels.codes < 0, levels.positions(arms)
    if (in_file := blank & ledger.counted).any():
        first = sources.row_numbers[ledger.kept][in_file][0]
        findings.warn(
            "missing_arm",
            f"{quoted(treatment.name)} is missing in {counted(in_file.sum(), 'row')}, first in "
            f"row {first}. A row with no arm is left out.",
        )
    if rowless := np.count_nonzero(blank & ~ledger.counted):
        joined = " If the joined file has their arm, name that column." if spec.join else ""
        findings.warn(
            "missing_arm",
            f"The population holds {counted(rowless, 'patient')} with no selected row and no "
            f"value of {quoted(treatment.name)}, who are left out.{joined}",
        )
    ledger.drop(blank, NO_ARM)
    ledger.drop_by_arm(arm[~blank] < 0, NOT_COMPARED, levels.codes[~blank], levels.names)
    return arms, arm[arm >= 0], levels.codings


def _weigh(spec: Spec, sources: Sources, ledger: Ledger) -> Floats:
    if spec.weights and spec.weights in sources.fields:
        return read_weights(sources.fields[spec.weights].take(ledger.kept))
    return np.ones(np.count_nonzero(ledger.kept))


def _check_trial(spec: Spec, trial: Trial, findings: Findings) -> None:
    check_arms_have_outcomes(trial, findings)
    warn_of_unadjusted_strata(spec, trial, findings)
    if trial.cluster is None:  # Whole clusters often lack a covariate.
        warn_of_presence_by_arm(trial, findings)
    check_copies(trial, spec.treatment.column, findings)
    kind_of(trial.outcome.type).check(trial, findings)
    for column in (*(part for visit in trial.visits for part in visit.parts), *trial.covariates):
        warn_of_outliers(column, trial, findings)
