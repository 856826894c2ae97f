"""ADaM's columns, which are read where a file has them, to name things and to catch slips."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.usual_names import (
    ACTUAL_ARMS,
    CENSORING,
    DERIVATION,
    PARAMETER,
    PARAMETER_NAME,
    PLANNED_ARMS,
)
from nami_cli.data.findings import ByArm, Findings
from nami_cli.data.patients.sources import Sources
from nami_cli.data.request import Request
from nami_cli.errors import DataError
from nami_cli.results.wording import listing, quoted
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.outcome import Outcome
from nami_cli.spelling import fold, level_key
from nami_cli.trial import Column

# Their labels, such as "Analysis Value", do not say what was measured.
_VALUE_COLUMNS = re.compile(r"avalc?|p?chg|r2base|(aval|p?chg)cat?\d+n?")
# ADaM's parameter, and its unit, describe `AVAL`.
_DERIVED_VALUES = {
    "chg": "Change from baseline in",
    "pchg": "Percent change from baseline in",
    "r2base": "Ratio to baseline of",
}


def parameter_rows(matches: Mapping[str, Mask], rows: int) -> Mask:
    """Mark the rows of the parameter that `where` selects. `matches` meet each condition."""
    own = (met for name, met in matches.items() if re.fullmatch(r"param(cd|n)?", fold(name)))
    return np.all([np.ones(rows, dtype=bool), *own], axis=0)


def check_adam(request: Request, sources: Sources, selected: Mask, findings: Findings) -> None:
    parameter = sources.unnamed.get(PARAMETER)
    if parameter and not _is_selected_by(request.cohort, PARAMETER):
        names = _values(parameter.take(selected))
        if len(names) > 1:
            raise DataError(
                f"{parameter.place}: the rows belong to several parameters: {listing(names, 30)}",
                f"choose one, as in `where: {{{PARAMETER}: {names[0]}}}`",
            )
    parts = request.outcome.parts if request.outcome else ()
    uncensored = any(part.is_time and not part.is_censored for part in parts)
    if CENSORING in sources.unnamed and uncensored:
        findings.warn(
            "censoring_unused",
            f"The data have a column `{CENSORING}`, but every time was read as an event.",
            f"To use it, add `censored: {CENSORING}` to the outcome.",
        )


def named_by_parameter(
    visits: list[Column], outcome: Outcome, sources: Sources, rows: Mask
) -> list[Column]:
    field = sources.unnamed.get(PARAMETER_NAME)
    if outcome.label or not field or not _VALUE_COLUMNS.fullmatch(fold(outcome.name)):
        return visits
    names = _values(field.take(rows))
    if len(names) != 1:
        return visits
    kind = re.sub(r"cat?\d+n?$", "", fold(outcome.name))
    label = f"{_DERIVED_VALUES.get(kind, '')} {names[0]}".lstrip()
    return [replace(column, label=label) for column in visits]


def check_actual_arm(column: str, sources: Sources, rows: Mask, findings: Findings) -> None:
    """Warn if the column is ADaM's treatment received, and not the arm as randomised."""
    if column.upper() not in ACTUAL_ARMS:
        return
    actual = sources.fields[column].take(rows)
    start = f"In ADaM, {quoted(actual.name)} is the treatment received"
    planned = next(
        (sources.unnamed[name] for name in PLANNED_ARMS if name in sources.unnamed), None
    )
    if planned is None:
        findings.note(
            "actual_arm", f"{start}.", "For the arm as randomised, use `TRT01P` or `TRTP`."
        )
        return
    pairs = np.stack([actual.keys(), planned.take(rows).keys()])
    pairs = np.unique(pairs[:, ~np.isnan(pairs).any(axis=0)], axis=1)
    if len(set(pairs[1])) < pairs.shape[1] or len(set(pairs[0])) < pairs.shape[1]:
        findings.warn(
            "actual_arm",
            f"{start}, and it differs from the arm as randomised, {quoted(planned.name)}. The "
            "randomisation does not protect this comparison.",
        )


def check_derived(
    cohort: Cohort, sources: Sources, rows: Mask, by_arm: ByArm, findings: Findings
) -> None:
    field = sources.unnamed.get(DERIVATION)
    if field and (sentence := describe_derived(field.take(rows), by_arm)):
        if _is_selected_by(cohort, DERIVATION):
            findings.note("derived_rows", sentence)
        else:
            findings.warn(
                "derived_rows",
                sentence,
                f'To leave them out, add `{DERIVATION}: ""` to `where`; to keep them, list their '
                'values there beside `""`.',
            )


def describe_derived(field: Field, by_arm: ByArm) -> str | None:
    """A sentence on the rows whose value was imputed or computed; None if there are none."""
    levels = read_levels(field, (), Findings())
    # ADaM's derivations are words such as LOCF; numbers belong to another column of that name.
    kinds = [name for name in levels.names if isinstance(level_key(name), str)]
    if not kinds:
        return None
    return (
        f"{quoted(field.name)} marks {by_arm.rows(levels.among(kinds), of_outcome=False)} as "
        f"derived, not observed: {listing(kinds, 5)}."
    )


def _is_selected_by(cohort: Cohort, column: str) -> bool:
    return any(fold(column) == fold(str(name)) for _, name in cohort.conditions())


def _values(field: Field) -> tuple[str, ...]:
    return read_levels(field, (), Findings(), words_are_levels=True).names
