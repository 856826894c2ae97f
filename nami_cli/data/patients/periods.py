"""The periods of a crossover or a stepped wedge, within which the arms are compared."""

import numpy as np

from nami_cli.arrays import Integers
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import Levels, declared_order, read_levels
from nami_cli.data.findings import Findings
from nami_cli.data.patients.clusters import ONE_CLUSTER
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.selection import Selection
from nami_cli.errors import DataError
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.cohort import Cohort


def read_periods(field: Field, findings: Findings) -> Levels:
    levels = read_levels(field, (), findings)
    if (blank := levels.codes < 0).any():
        hint = "fill it in, or leave the row out with `where`"
        raise field.error(blank, "but every row needs a period", hint)
    return declared_order(field, levels)


def check_period_rows(cohort: Cohort, selection: Selection) -> None:
    """Refuse a blank period, and a patient who is twice in one period or in two clusters."""
    fields, kept = selection.sources.fields, selection.ledger.kept
    if (field := fields.get(cohort.treatment.period or "")) is None:
        return
    periods = read_periods(field.take(kept), Findings())
    if not (cohort.id and set(cohort.id_columns) <= fields.keys()):
        return
    roster = Roster.by([fields[name].take(kept) for name in cohort.id_columns])
    in_file = selection.sources.in_file[kept]
    period = Levels(periods.names, periods.codes[in_file])
    _refuse_repeats(field.take(kept).take(in_file), roster.take(in_file), period)
    for name in filter(fields.__contains__, cohort.treatment.cluster or ()):
        cluster = fields[name].take(kept)
        if (found := roster.agreement(cluster)).differs.any():
            hint = f"{ONE_CLUSTER}; if ids start again in each, add {quoted(name)} to `id`"
            raise roster.disagreement(cluster, found, hint)


def _refuse_repeats(field: Field, roster: Roster, periods: Levels) -> None:
    cells: Integers = roster.patient * len(periods.names) + periods.codes
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    if (again := np.flatnonzero(first[cell] != np.arange(len(cells)))).size:
        row = again[0]
        raise DataError(
            f"{field.place}, rows {field.row_numbers[first[cell[row]]]} and "
            f"{field.row_numbers[row]}: the patient {quoted(roster.ids[roster.patient[row]])} is "
            f"twice in the period {quoted(periods.names[periods.codes[row]])} "
            f"({counted(again.size, 'repeat')} in all)",
            "keep one row for each patient and period with `where`",
        )
