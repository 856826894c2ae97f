"""Data in which a patient may have several rows: their one value of each column."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.usual_names import ANALYSIS_FLAG, DERIVATION
from nami_cli.data.findings import Findings
from nami_cli.data.patients.ids import ONE_OUTCOME_EACH
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.schedule import VisitSchedule
from nami_cli.data.patients.selection import Selection
from nami_cli.data.request import Request
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.cohort import Cohort
from nami_cli.spelling import fold, level_key

_UNCHANGING = (
    "a patient has one arm, and one value of whatever was measured before randomisation: use the "
    "column of its baseline value, or leave rows out with `where`"
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Panel:
    """The analysed patients' `rows` of the file, whose patients `roster` gives.

    `kept` marks the ones that count as analysed. The others, of visits that are not listed,
    still tell of their patient's covariates.
    """

    rows: Integers
    roster: Roster
    kept: Mask

    @property
    def patient(self) -> Integers:
        """The patient of each row that is kept."""
        return self.roster.patient[self.kept]

    @property
    def first(self) -> Integers:
        """Each patient's first row, counted among those that are kept."""
        return Roster(self.patient, self.roster.ids).first()

    def per_patient(self, field: Field, hint: str = _UNCHANGING) -> Field:
        """A cell for each patient, in a column that must not change. A blank is no change."""
        field = field.take(self.rows)
        if not self.roster.has_repeats:
            return field
        found = self.roster.agreement(field)
        if found.differs.any():
            raise self.roster.disagreement(field, found, hint)
        return field.take(found.row)


def fill_arm_and_weight(request: Request, selection: Selection, findings: Findings) -> Selection:
    """Copy each patient's arm and weight into all their selected rows, which then stay together.

    Without visits, a row that names another arm keeps it, since that arm may not be compared.
    """
    roster, fields = selection.roster, selection.sources.fields
    if roster is None or not roster.has_repeats:
        return selection
    filled = {}
    for name in _arm_and_weight(request.cohort, fields):
        found = roster.agreement(fields[name], selection.selected)
        if request.visit_column and found.differs.any():
            raise roster.disagreement(fields[name], found, _UNCHANGING)
        own = np.arange(len(roster.patient))
        rows = np.where(selection.selected & ~found.differs, found.row[roster.patient], own)
        if name in request.cohort.treatment.columns:
            _check_spellings(fields[name], roster, rows, selection.selected, findings)
        filled[name] = fields[name].take(rows)
    return selection.with_fields(filled)


def _arm_and_weight(cohort: Cohort, fields: Mapping[str, Field]) -> list[str]:
    return [name for name in (*cohort.treatment.columns, cohort.weights or "") if name in fields]


def _check_spellings(
    field: Field, roster: Roster, rows: Integers, selected: Mask, findings: Findings
) -> None:
    """Warn of or refuse an arm that is spelt in two ways within a patient.

    Each row takes its spelling from the row that `rows` gives for it, which is its patient's first.
    """
    texts, codes = field.cells.distinct()
    spelling = np.array(texts, dtype=object)[codes]
    is_word = np.array([isinstance(level_key(text), str) for text in texts])[codes]
    respelt = np.flatnonzero(is_word & field.filled() & (spelling != spelling[rows]))
    if not respelt.size:
        return
    uses, taken = Counter(spelling[selected]), set(spelling[rows[selected]])
    pairs = [sorted((row, rows[row]), key=lambda at: uses[spelling[at]]) for row in respelt]
    for rare, usual in pairs:
        if {spelling[rare], spelling[usual]} <= taken:  # It would make an arm of its own.
            raise field.error(
                np.arange(len(codes)) == rare,
                f"but the same patient, {quoted(roster.ids[roster.patient[rare]])}, has "
                f"{quoted(spelling[usual])} in row {field.row_numbers[usual]}",
                "spell each arm one way, or join the spellings with `treatment.pool`",
            )
    findings.warn(
        "similar_levels",
        f"In {quoted(field.name)}, {listing(spelling[pairs[0]])} differ only in spelling within a "
        f"patient, first in row {field.row_numbers[pairs[0][0]]}, and were read as one arm.",
    )


def read_panel(
    request: Request, selection: Selection, schedule: VisitSchedule | None, findings: Findings
) -> Panel:
    """Put each patient's rows together, once the ledger has lost every row that is not analysed."""
    roster, kept, sources = selection.roster, selection.ledger.kept, selection.sources
    assert roster is not None
    rows = np.flatnonzero(
        selection.selected & roster.having(kept)[roster.patient] if schedule else kept
    )
    panel = Panel(rows=rows, roster=roster.take(rows), kept=kept[rows])
    if not panel.roster.has_repeats:
        return panel
    visit = schedule.visit[rows] if schedule else np.zeros_like(rows)
    for name in request.outcome.single_columns if request.outcome else ():
        # A value of the joined file is one outcome, however many rows it is joined to.
        if (field := sources.fields.get(name)) and field.section == "data":
            field = field.take(rows)
            with_outcome = np.where(field.filled(), visit, -1)
            refuse_repeats(field, panel.roster, with_outcome, schedule, selection)
    if schedule is None:
        for name in _arm_and_weight(request.cohort, sources.fields):
            panel.per_patient(sources.fields[name])
        if (count := np.count_nonzero(sources.in_file[rows])) > len(panel.roster.ids):
            patients = counted(len(panel.roster.ids), "patient")
            findings.note("rows_combined", f"The {count:,} rows were combined into {patients}.")
    return panel


def refuse_repeats(
    field: Field,
    roster: Roster,
    visit: Integers,
    schedule: VisitSchedule | None,
    selection: Selection,
) -> None:
    """Refuse two outcomes for a patient and visit. `visit` is negative for a row without one."""
    listed = np.flatnonzero(visit >= 0)
    cells = (roster.patient * (visit.max() + 1) + visit)[listed]
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    if not (again := np.flatnonzero(first[cell] != np.arange(len(cells)))).size:
        return
    row, earlier = listed[again[0]], listed[first[cell[again[0]]]]
    what, hint = "is repeated, with two outcomes", ONE_OUTCOME_EACH
    if schedule:
        what = f"has the visit {quoted(schedule.names[visit[row]])} twice"
        hint = "keep one row for each patient and visit with `where`"
    if {fold(ANALYSIS_FLAG), fold(DERIVATION)} & set(map(fold, selection.sources.main.header)):
        hint += (
            f". In ADaM, `{ANALYSIS_FLAG}: Y` usually chooses the record of each visit, and "
            f'`{DERIVATION}: ""` leaves out derived ones'
        )
    raise DataError(
        f"{field.place}, rows {field.row_numbers[earlier]} and {field.row_numbers[row]}: the "
        f"patient {quoted(roster.ids[roster.patient[row]])} {what} "
        f"({counted(again.size, 'repeat')} in all)",
        hint,
    )
