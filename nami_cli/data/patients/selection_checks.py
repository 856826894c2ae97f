"""Conditions of `where` that probably select other patients than were meant."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.usual_names import ANALYSIS_FLAG, AVERAGES, DERIVATION, OF_RECORDS
from nami_cli.data.findings import Findings
from nami_cli.data.patients.account import NO_ROW, LeftOut, varies_within
from nami_cli.data.patients.ledger import NOT_SELECTED
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.schedule import VisitSchedule
from nami_cli.data.patients.selection import Selection
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.cohort import Cohort
from nami_cli.spelling import fold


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
            "and `if_missing` does not count them.",
            advice,
        )
    else:
        findings.warn(
            "patients_dropped",
            f"`where` selects rows by {listing(dict.fromkeys(columns))}, and leaves none for "
            f"{patients}, who are left out.",
            advice,
        )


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
