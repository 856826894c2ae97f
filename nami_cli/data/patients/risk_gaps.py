"""Start-and-stop rows of recurrent events that leave a patient out of risk for a time."""

from contextlib import suppress

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.findings import Findings
from nami_cli.data.patients.every_column import sampled_columns
from nami_cli.data.patients.sources import Sources
from nami_cli.errors import DataError
from nami_cli.results.wording import quoted
from nami_cli.spec.outcome import Outcome

_MOST_SLIPS = 0.1  # Of the rows, in a column that is taken for their starts.
_FEWEST_LATER_ROWS = 5
_LEAST_GAPS = 0.005  # Of all follow-up.
_ROUNDING = 1e-6
_GLANCE = 200  # Rows by which most columns are ruled out, before the rest is parsed.


def warn_of_gaps_in_risk(
    outcome: Outcome, sources: Sources, patient: Integers, findings: Findings
) -> None:
    """Warn of a column that lies between each row's time and the one before, and leaves gaps.

    `patient` has the trial's row for each row of `sources`, or -1 if it is not analysed.
    """
    if outcome.start or not outcome.kind.has_row_per_event:
        return
    table, field = sources.main, sources.fields[outcome.name]
    rows = np.flatnonzero(patient[: len(table.row_numbers)] >= 0)
    stop, before = np.full((2, len(table.row_numbers)), np.nan)
    stop[rows] = parse_numbers(field.take(rows)).numbers
    rows = rows[np.lexsort([stop[rows], patient[rows]])]
    before[rows] = np.where(np.diff(patient[rows], prepend=-1), 0.0, np.roll(stop[rows], 1))
    for name, cells, own in sampled_columns(table, stop > before):
        column = Field(
            name=name,
            cells=cells,
            file=table.name,
            row_numbers=table.row_numbers[own],
            marks=table.marks,
        )
        with suppress(DataError):  # A fault in a column that nothing uses has no effect.
            if (gaps := _gaps(column, before[own], stop[own])) is None:
                continue
            if (share := gaps.sum() / (stop - before)[own].sum()) >= _LEAST_GAPS:
                findings.warn(
                    "gaps_in_risk",
                    f"By {quoted(name)}, patients are not at risk for {share:.1%} of their "
                    f"follow-up, as before row {column.row_numbers[gaps > 0][0]}. Those gaps count "
                    "as time at risk here, which lowers the rates, and biases the effect if the "
                    "gaps differ by arm.",
                    f"To leave them out, add `start: {name}` to the outcome.",
                )
                return


def _gaps(column: Field, before: Floats, stop: Floats) -> Floats | None:
    """Return the gap before each row, or None if the column does not hold the rows' starts."""
    later = np.flatnonzero(before > 0)
    if len(later) < _FEWEST_LATER_ROWS:
        return None
    for rows in (later[:_GLANCE], np.arange(len(stop))):
        start = parse_numbers(column.take(rows)).numbers
        fits = (start >= before[rows] * (1 - _ROUNDING)) & (start <= stop[rows])
        if fits.mean() < 1 - _MOST_SLIPS or (start < stop[rows]).mean() < 0.5:
            return None
    gaps = np.where(fits & (start > before * (1 + _ROUNDING)), start - before, 0.0)
    # Where both ends count as days at risk, each row starts on the day after the last one's stop.
    return gaps - (gaps == 1) if (gaps[later] == 1).mean() > 0.5 else gaps
