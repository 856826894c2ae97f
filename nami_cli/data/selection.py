"""Which rows a spec selects, and the arm and weight of each."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats, Mask
from nami_cli.data.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.join import key_texts, refuse_repeated_keys
from nami_cli.data.levels import Levels, read_levels
from nami_cli.data.numbers import read_numbers
from nami_cli.data.sources import CENSORING, PARAMETER, SUBJECT, Sources
from nami_cli.data.spelling import fold
from nami_cli.errors import DataError, SpecError
from nami_cli.results.wording import counted, listing, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.analysis import Spec

_ONE_ROW_EACH = "each patient needs one row; select one parameter and visit with `where`"


def match_where(spec: Spec, fields: Mapping[str, Field], findings: Findings) -> dict[str, Mask]:
    """The rows that meet each condition. One that cannot be tested is left out."""
    matches = {}
    for column, values in spec.where.items():
        if column not in fields:
            continue
        with findings.collecting():
            levels = read_levels(fields[column], values, Findings(), words_are_levels=True)
            for value in values:
                if value not in levels.names:
                    place = spec.place(("where", column))
                    message = f"{place}: no row has the value {quoted(value)}"
                    raise SpecError(message, suggestion(value, levels.names))
            matches[column] = levels.among(values)
    return matches


def check_adam(spec: Spec, sources: Sources, selected: Mask, findings: Findings) -> None:
    parameter = sources.unnamed.get(PARAMETER)
    if parameter and fold(PARAMETER) not in map(fold, spec.where):
        names = read_levels(parameter.take(selected), (), Findings(), words_are_levels=True).names
        if len(names) > 1:
            raise DataError(
                f"{parameter.place}: the rows belong to several parameters: {listing(names, 30)}",
                f"choose one, as in `where: {{{PARAMETER}: {names[0]}}}`",
            )
    outcome = spec.outcome
    if CENSORING in sources.unnamed and outcome.type == "survival" and not outcome.is_censored:
        findings.warn(
            "censoring_unused",
            f"The data have a column `{CENSORING}`, but every time was read as an event. "
            f"To use it, add `censored: {CENSORING}` to the outcome.",
        )


def read_ids(
    spec: Spec, sources: Sources, rows: Mask, findings: Findings
) -> NDArray[np.object_] | None:
    if sources.partners:
        by = [field.take(rows) for field in sources.partners.by]
        if [fold(field.name) for field in by] != [fold(spec.id or "")]:
            refuse_repeated_keys(by, key_texts(by), _ONE_ROW_EACH)
    if spec.id and spec.id in sources.fields:
        field = sources.fields[spec.id].take(rows)
        keys = key_texts([field])
        ids = np.array(keys, dtype=object)
        if (blank := ids == "").any():
            raise field.error(blank, "expected an id", "fill it in, or remove the key `id`")
        refuse_repeated_keys([field], keys, _ONE_ROW_EACH)
        return ids
    if SUBJECT in sources.unnamed:
        keys = key_texts([sources.unnamed[SUBJECT].take(rows)])
        if (subjects := len(set(keys))) < len(keys) and any(keys):
            findings.warn(
                "repeated_subjects",
                f"The {len(keys):,} rows hold only {counted(subjects, 'value')} of "
                f"`{SUBJECT}`, but each row counts as a patient. Select one visit with `where`.",
            )
    return None


def read_arms(spec: Spec, field: Field, findings: Findings) -> tuple[tuple[str, ...], Levels]:
    """The arms to analyse, control first, and every row's value."""
    treatment = spec.treatment
    listed = (treatment.control, *(treatment.arms or ()))
    planned = treatment.allocation or {}
    also = [name for name in planned if fold(name) not in map(fold, listed)]
    # Where the arms are listed, the row flow says what became of every other value.
    levels = read_levels(field, [*listed, *also], Findings() if treatment.arms else findings)
    for index, name in enumerate(listed):
        if name not in levels.names:
            key = ("arms", index - 1) if index else ("control",)
            selected = " that `where` selects" if spec.where else ""
            raise SpecError(
                f"{spec.place(('treatment', *key))}: no row{selected} has {quoted(name)} in the "
                f"column {quoted(field.name)}",
                suggestion(name, levels.names) if levels.names else "the column is empty",
            )
    others = treatment.arms or [name for name in levels.names if name != treatment.control]
    arms = (treatment.control, *others)
    if len(arms) == 1:
        hint = "a comparison needs a second arm; check `treatment.column` and `where`"
        raise DataError(f"{field.place}: the only arm is {quoted(treatment.control)}", hint)
    if len(arms) > limits.ARMS:
        raise DataError(
            f"{field.place}: {len(arms):,} arms are more than the limit of {limits.ARMS}",
            "check `treatment.column`, or choose some with `treatment.arms`",
        )
    with findings.collecting():
        _check_allocation(spec, arms, levels)
    if not spec.weights:
        _warn_of_stray_arms(field, levels, findings)
    return arms, levels


def _warn_of_stray_arms(field: Field, levels: Levels, findings: Findings) -> None:
    rows = np.bincount(levels.codes[levels.codes >= 0])
    stray = np.flatnonzero((rows <= 2) & (rows.max() >= 10 * rows))
    if stray.size:
        first = field.row_numbers[np.argmax(levels.codes == stray[0])]
        findings.warn(
            "stray_arm",
            f"In {quoted(field.name)}, only one or two rows have "
            f"{listing(levels.names[index] for index in stray)}, first row {first}. That counts as "
            "an arm of its own: check that it is no typing error.",
        )


def _check_allocation(spec: Spec, arms: tuple[str, ...], levels: Levels) -> None:
    planned = spec.treatment.allocation
    if planned is None:
        return
    for name in planned:
        if name not in levels.names:
            place = spec.place(("treatment", "allocation", name))
            raise SpecError(f"{place}: there is no such arm", suggestion(name, levels.names))
    if lacking := [name for name in arms if name not in planned]:
        place = spec.place(("treatment", "allocation"))
        raise SpecError(f"{place}: no share is given for {listing(lacking)}", "give every arm one")


def read_weights(field: Field) -> Floats:
    weights = read_numbers(field)
    if (bad := ~(weights >= 0) | (weights != np.floor(weights))).any():
        raise field.error(
            bad,
            "expected a whole number of patients",
            "`weights` counts identical patients; it cannot hold sampling or propensity weights",
        )
    if weights.sum() > limits.PATIENTS:
        raise DataError(
            f"{field.place}: the weights add up to more than the limit of {limits.PATIENTS:,}",
            "check that the column counts patients",
        )
    return weights
