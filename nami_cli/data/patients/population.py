"""The patients of a `population`: their one value of a column, and what `where` hides of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.patients.adam import parameter_rows
from nami_cli.data.patients.roster import Agreement, Roster, differ
from nami_cli.data.patients.sources import Sources
from nami_cli.data.request import Request
from nami_cli.spec.outcome import Outcome
from nami_cli.spelling import fold

# If more of the patients have another value in their other rows, the column describes something
# else than a patient, such as a period or a test. Fewer are slips.
_MOST_DISAGREEMENTS = 0.1


def of_patients(field: Field, roster: Roster, parameter: Mask) -> Field:
    """A cell for each patient, from the rows of the selected `parameter` if they have one."""
    own = roster.agreement(field, parameter)
    if own.differs.any():
        hint = "`population` needs one value for each patient; to select rows, use `where`"
        raise roster.disagreement(field, own, hint)
    rows = _from_other_rows(field, roster, own, [~parameter] if _spans_parameters(field) else [])
    return field.take_or_blank(np.where(rows < 0, own.row, rows))


def with_placeholder_rows(
    request: Request,
    sources: Sources,
    roster: Roster,
    in_population: Mask,
    matches: Mapping[str, Mask],
) -> tuple[Sources, Roster]:
    """Add a placeholder row for each patient whose selected rows are none, or lack a covariate.

    It holds what the patient's other rows say, and no outcome.
    """
    fields, count = sources.fields, len(in_population)
    selected = np.all([in_population, *matches.values()], axis=0)
    parameter, first = parameter_rows(matches, count), roster.first()
    chosen: dict[str, Integers] = {}
    for name in filter(fields.__contains__, _known_at_baseline(request)):
        field, others = fields[name], [parameter & ~selected]
        if _spans_parameters(field):
            others.append(~parameter)
        chosen[name] = _from_other_rows(field, roster, roster.agreement(field, selected), others)
    borrows = np.any([rows >= 0 for rows in chosen.values()], axis=0)
    lacking = np.flatnonzero(roster.having(in_population) & (borrows | ~roster.having(selected)))
    if not lacking.size:
        return sources, roster
    chosen |= dict.fromkeys(request.cohort.id_columns, first)
    if request.outcome:
        chosen |= _joined_outcome(request.outcome, fields, roster, matches)

    def lengthened(field: Field, rows: Integers | None = None) -> Field:
        added = np.full(lacking.size, -1) if rows is None else rows[lacking]
        return field.take_or_blank(np.append(np.arange(count), added))

    longer = replace(
        sources,
        fields={name: lengthened(field, chosen.get(name)) for name, field in fields.items()},
        unnamed={name: lengthened(field) for name, field in sources.unnamed.items()},
        row_numbers=np.append(sources.row_numbers, sources.row_numbers[first[lacking]]),
    )
    return longer, replace(roster, patient=np.append(roster.patient, lacking))


def _known_at_baseline(request: Request) -> list[str]:
    cohort, outcome = request.cohort, request.outcome
    names = [*cohort.treatment.columns, cohort.weights, *request.patient_columns().values()]
    names += [column for item in request.covariates.values() for column in item.columns().values()]
    if outcome:
        names += [part.dates.start for part in outcome.parts if part.dates]
        names.append(outcome.baseline_column)
    return list(dict.fromkeys(filter(None, names)))


def _spans_parameters(field: Field) -> bool:
    """Whether a value may come from another parameter's rows. ADaM's `BASE` may not."""
    return field.section == "join" or not fold(field.name).startswith("base")


def _from_other_rows(field: Field, roster: Roster, own: Agreement, others: list[Mask]) -> Integers:
    """For each patient who has no value of their `own`, the row of `others` that has it, or -1.

    The first of `others` in which a patient has any value decides, and only if its rows agree.
    """
    rows, open_ = np.full(len(roster.ids), -1), ~own.known
    for candidates in others if open_.any() else ():
        found = roster.agreement(field, candidates)
        torn = roster.having(found.differs)
        clashes = (torn | differ(found.key, own.key))[own.known & found.known]
        if clashes.sum() > _MOST_DISAGREEMENTS * clashes.size:
            break
        # A word such as `NA` is taken only by a patient who has no row of their own.
        taken = open_ & ~torn & (found.known | ((own.row < 0) & (rows < 0)))
        rows[taken] = found.row[taken]
        open_ &= ~found.known
    return rows


def _joined_outcome(
    outcome: Outcome, fields: Mapping[str, Field], roster: Roster, matches: Mapping[str, Mask]
) -> dict[str, Integers]:
    """Find the rows from which placeholders take the outcome's columns of the joined file.

    Where the main file lists only the events, the joined one still tells of the follow-up.
    """
    names = [name for name in outcome.columns().values() if name in fields]
    joined = [name for name in names if fields[name].section == "join"]
    if len(joined) == len(names):
        return {}
    met = (rows for name, rows in matches.items() if fields[name].section == "join")
    return dict.fromkeys(joined, roster.first(np.all([roster.patient >= 0, *met], axis=0)))
