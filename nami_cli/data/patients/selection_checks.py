"""Conditions of `where` or `population` that probably select other patients than were meant."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.usual_names import (
    ANALYSIS_FLAG,
    AVERAGES,
    DERIVATION,
    OF_RECORDS,
    is_period,
)
from nami_cli.data.findings import Findings
from nami_cli.data.patients.account import NO_ROW, LeftOut, varies_within
from nami_cli.data.patients.ledger import NOT_IN_POPULATION, NOT_SELECTED, Step
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.schedule import VisitSchedule
from nami_cli.data.patients.selection import Selection
from nami_cli.data.variables.presence import presence_p_value
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.cohort import Cohort
from nami_cli.spelling import fold
from nami_cli.trial import Trial

_FALSE_ALARMS = 0.01
_MOST_ROWS = 0.4


def warn_of_dropped(
    cohort: Cohort,
    losses: Mapping[LeftOut, int],
    arms: Sequence[str],
    imputed: str | None,
    findings: Findings,
) -> None:
    """Warn of patients who lost every row to a condition that is about rows.

    `imputed` is the name of the outcome, if `if_missing` is meant to count such patients.
    """
    by_arm: Counter[str | None] = Counter()
    columns = []
    for (step, arm, in_population), count in losses.items():
        is_rowless = step.reason == NOT_SELECTED or (step == NO_ROW and imputed)
        if count and is_rowless and in_population and arm in (None, *arms):
            by_arm[arm] += count
            columns += [step.column] if step.column else []
    if not by_arm:
        return
    each = [f"{by_arm[arm]:,} in {quoted(arm)}" for arm in arms]
    each += [f"{by_arm[None]:,} with no arm"] if by_arm[None] else []
    patients = f"{counted(by_arm.total(), 'patient')} ({', '.join(each)})"
    keys = "`population`" if cohort.id or cohort.join else "`id` and `population`"
    advice = f"To keep them as missing, give {keys}, which is `{{}}` for everybody."
    if imputed:
        findings.warn(
            "missing_row",
            f"There is no selected row of {quoted(imputed)} for {patients}, so they are left out, "
            "and no outcome is filled in for them.",
            advice,
        )
    else:
        findings.warn(
            "patients_dropped",
            f"Selecting rows by {listing(dict.fromkeys(columns))} leaves none for "
            f"{patients}, who are left out.",
            advice,
        )


def warn_of_population_by_arm(
    cohort: Cohort,
    selection: Selection,
    roster: Roster | None,
    losses: Mapping[LeftOut, int],
    trial: Trial,
    findings: Findings,
) -> None:
    """Warn if the conditions on patients leave out more of one arm than chance allows."""
    by_design = {*cohort.treatment.columns, *cohort.treatment.strata}
    kept, out = np.bincount(trial.arm, trial.weights, len(trial.arms)), np.zeros(len(trial.arms))
    steps: dict[Step, None] = {}
    for (step, arm, in_population), count in losses.items():
        # Selecting a period or a stratum is how arms with unequal shares are made comparable.
        name = fold(step.column or "")
        is_planned = step.column in by_design or is_period(name) or OF_RECORDS.fullmatch(name)
        if arm in trial.arms and count and not is_planned:
            is_out = step.reason in (NOT_SELECTED, NOT_IN_POPULATION) and not in_population
            (out if is_out else kept)[trial.arms.index(arm)] += count
            steps |= {step: None} if is_out else {}
    # Without ids, conditions that leave out many rows may choose among a patient's own.
    if not steps or (roster is None and out.sum() >= _MOST_ROWS * (kept + out).sum()):
        return
    worth = 1 / _design_effect(cohort, selection, roster, steps) if cohort.treatment.cluster else 1
    left_out, others = (np.rint(worth * each).astype(np.int64) for each in (out, kept))
    p_value = presence_p_value(left_out, left_out + others)
    if p_value is not None and p_value < _FALSE_ALARMS:
        counts = zip(trial.arms, out, out + kept, strict=True)
        each = ", ".join(f"{n:,.0f} of {size:,.0f} in {quoted(arm)}" for arm, n, size in counts)
        findings.warn(
            "population_differs",
            f"The population differs by arm beyond chance: selecting by "
            f"{listing(step.column for step in steps)} leaves out {each}. The patients who remain "
            "are no longer comparable by randomisation, so the effect may be biased.",
            "Set the analysis of all randomised patients beside it.",
        )


def _design_effect(
    cohort: Cohort, selection: Selection, roster: Roster | None, steps: Collection[Step]
) -> float:
    """How far leaving out patients goes by cluster, as a factor on the variance of their number."""
    ledger, fields = selection.ledger, selection.sources.fields
    roster = roster or Roster.of_rows(len(ledger.kept))
    at = [index for index, step in enumerate(ledger.steps) if step in steps]
    is_out = roster.having(~ledger.kept & np.isin(ledger.left_at, at)) & ~roster.having(ledger.kept)
    rows = roster.first()
    arm, cluster = (
        Roster.by([fields[name].take(rows) for name in names]).patient
        for names in (cohort.treatment.columns, cohort.treatment.cluster or ())
    )
    excess = is_out - (np.bincount(arm, is_out) / np.maximum(np.bincount(arm), 1))[arm]
    totals = np.bincount(cluster * (arm.max() + 1) + arm, excess)
    return max(float(totals @ totals / (excess @ excess)), 1.0) if excess.any() else 1.0


def check_conditions(
    analysis: Analysis,
    selection: Selection,
    roster: Roster,
    schedule: VisitSchedule | None,
    findings: Findings,
) -> None:
    """Warn of conditions on patients that stand under `where`, and so leave nobody out."""
    own = {analysis.visit_column, *analysis.outcome.columns().values()}
    columns = [c for c in selection.matches if c not in own and not OF_RECORDS.fullmatch(fold(c))]
    if not columns or not (roster.has_repeats or analysis.population is not None):
        return
    outcomes, analysed = _outcome_rows(analysis, selection, schedule), selection.ledger.kept
    for column in columns:
        met, rows = selection.matches[column], selection.meeting_all_but(column)
        removed = rows & ~met
        touched = roster.having(removed)
        start = f"The condition on {quoted(column)} in `where`"
        if not varies_within(roster, met, selection.sources.in_file):
            emptied = roster.having(removed & outcomes) & roster.having(analysed)
            if analysis.population is not None and emptied.any():
                findings.warn(
                    "where_on_patients",
                    f"{start} holds for whole patients, and takes the outcome from "
                    f"{counted(emptied.sum(), 'patient')}, who stay in the analysis as missing.",
                    "To leave them out, move it to `population`.",
                )
            continue
        # A condition that takes a row from everybody is meant for rows.
        is_choosy = touched.any() and (roster.having(rows & met) & ~touched).any()
        if is_choosy and not outcomes[removed].any() and roster.having(rows & met)[touched].all():
            findings.warn(
                "where_on_patients",
                f"{start} leaves out {counted(removed.sum(), 'row')}, but no patient and no "
                "outcome.",
                f"To leave out the {counted(touched.sum(), 'patient')} who have those rows, move "
                "it to `population`.",
            )


def warn_of_dropped_averages(selection: Selection, findings: Findings) -> None:
    """Warn if `where` drops the means of repeated readings that ADaM flags for analysis."""
    named = {fold(column): column for column in selection.matches}
    if not {fold(DERIVATION), fold(ANALYSIS_FLAG)} <= named.keys():
        return
    column = named[fold(DERIVATION)]
    removed = selection.meeting_all_but(column) & ~selection.matches[column]
    levels = read_levels(selection.sources.fields[column].take(removed), (), Findings())
    if kinds := [name for name in levels.names if fold(name) in AVERAGES]:
        findings.warn(
            "averages_dropped",
            f"The condition on {quoted(column)} leaves out "
            f"{counted(levels.among(kinds).sum(), 'row')} of {listing(kinds)} that are flagged for "
            "analysis. Those summarise what was observed; to keep them, list that value too.",
        )


def _outcome_rows(analysis: Analysis, selection: Selection, schedule: VisitSchedule | None) -> Mask:
    """The rows that would give an outcome if they were selected."""
    fields = selection.sources.fields
    rows = np.any([fields[name].filled() for name in analysis.outcome.value_columns], axis=0)
    if schedule is None:
        return rows
    visits = fields[str(analysis.visit_column)].keys()
    return rows & np.isin(visits, visits[schedule.visit >= 0])
