"""The arm of each row."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import Levels, read_levels, warn_of_spellings
from nami_cli.data.findings import Findings
from nami_cli.data.patients.selection import Selection
from nami_cli.errors import DataError, SpecError
from nami_cli.results.analysis import FactorSummary
from nami_cli.results.common import NO_ARM, NOT_COMPARED
from nami_cli.results.wording import counted, listing, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.base import Key
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.treatment import KnownArms, Treatment
from nami_cli.spelling import fold, level_key
from nami_cli.trial import Trial

_TINY = 4
_EVERY_CELL = (
    "a factorial trial needs every combination of its factors; check the data and `where`, or "
    "analyse one column of arms with `treatment.column`"
)


class Arms(NamedTuple):
    """The arms that are compared, control first, by their names in the output.

    `of_rows` has the index of the arm of each row that was read, or -1. `aliases` are as `Patients`
    holds them. `label` is the file's label for the treatment's column.
    """

    names: tuple[str, ...]
    of_rows: Integers
    aliases: Mapping[str, tuple[str, ...]]
    label: str | None
    factors: tuple[FactorSummary, ...]


def assign_arms(cohort: Cohort, selection: Selection, findings: Findings) -> Arms:
    """Find each row's arm. The ledger loses the rows with no arm, or one that is not compared."""
    treatment, ledger = cohort.treatment, selection.ledger
    label: str | None = None
    factors: tuple[FactorSummary, ...] = ()
    if treatment.factors:
        levels, factors = _read_cells(cohort, selection, findings)
        arms = levels.names
    else:
        field = selection.sources.fields[treatment.column].take(ledger.kept)
        arms, levels = _read_arms(cohort, ("treatment",), field, findings)
        _warn_of_blanks(cohort, field.name, levels.codes < 0, selection, findings)
        label = field.cells.label
    aliases = {name: levels.codings.get(name, ()) for name in levels.names}
    with findings.collecting():
        _check_allocation(cohort, arms, levels)
    if treatment.doses is not None:
        with findings.collecting():
            _check_doses(cohort, arms, aliases, selection.sources.fields[treatment.column])
    blank, arm = levels.codes < 0, levels.positions(arms)
    of_rows = np.full(len(ledger.kept), -1)
    of_rows[ledger.kept] = arm
    ledger.drop(blank, NO_ARM)
    ledger.drop_by_arm(arm[~blank] < 0, NOT_COMPARED, levels.codes[~blank], levels.names)
    return Arms(arms, of_rows, aliases, label, factors)


def _read_cells(
    cohort: Cohort, selection: Selection, findings: Findings
) -> tuple[Levels, tuple[FactorSummary, ...]]:
    """Each kept row's cell of a factorial trial, which is missing if any of its factors is."""
    names, factors, positions = cohort.treatment.cells, [], []
    for name, factor in cohort.treatment.factors.items():
        field = selection.sources.fields[factor.column].take(selection.ledger.kept)
        (control, active), levels = _read_arms(
            cohort, ("treatment", "factors", name), field, findings
        )
        _warn_of_blanks(cohort, field.name, levels.codes < 0, selection, findings)
        factors.append(FactorSummary(name=name, column=field.name, control=control, active=active))
        positions.append(levels.positions([control, active]))
    is_active = np.array(positions)
    cell = np.where((is_active < 0).any(axis=0), -1, 2 ** np.arange(len(factors)) @ is_active)
    sizes = np.bincount(cell[cell >= 0], minlength=len(names))
    if empty := [name for name, size in zip(names, sizes, strict=True) if not size]:
        cells = "cells" if empty[1:] else "cell"
        raise DataError(f"no patient is in the {cells} {listing(empty, len(names))}", _EVERY_CELL)
    return Levels(names, cell), tuple(factors)


def _warn_of_blanks(
    cohort: Cohort, column: str, blank: Mask, selection: Selection, findings: Findings
) -> None:
    sources, ledger = selection.sources, selection.ledger
    if (in_file := blank & ledger.counted).any():
        first = sources.row_numbers[ledger.kept][in_file][0]
        findings.warn(
            "missing_arm",
            f"{quoted(column)} is missing in {counted(in_file.sum(), 'row')}, first in "
            f"row {first}. A row with no arm is left out.",
        )
    if rowless := np.count_nonzero(blank & ~ledger.counted):
        findings.warn(
            "missing_arm",
            f"The population holds {counted(rowless, 'patient')} with no selected row and no "
            f"value of {quoted(column)}, who are left out.",
            "If the joined file has their arm, name that column." if cohort.join else "",
        )


def _read_arms(
    cohort: Cohort, key: Key, field: Field, findings: Findings
) -> tuple[tuple[str, ...], Levels]:
    """The arms to analyse, control first, and every row's arm, by their names in the output.

    `key` is that of the treatment, or of a factor, whose two levels then stand for the arms.
    """
    treatment = cohort.treatment.parts()[key]
    named: dict[str, str] = {}
    listed = [treatment.value_of(arm) for arm in (treatment.control, *(treatment.arms or ()))]
    for value in treatment.named_values:
        named.setdefault(fold(value), value)
    # Where the arms are listed, the row flow says what became of every other value.
    told = Findings() if treatment.arms else findings
    levels = read_levels(field, list(dict.fromkeys([*listed, *named.values()])), told)
    warn_of_spellings(field, levels.names, [*listed, *named.values()], findings, named_only=True)
    arms = [
        _find_arm(cohort, key, field, levels, value, index) for index, value in enumerate(listed)
    ]
    if len(set(arms)) < len(arms):
        place = cohort.place(("treatment", "arms"))
        raise SpecError(f"{place}: one arm is named twice, by its code and its label", "keep one")
    if not treatment.arms:
        arms += [name for name in levels.names if name != arms[0]]
    if cohort.treatment.factors and len(arms) != 2:
        raise DataError(
            f"{field.place}: the factor {quoted(key[-1])} needs two levels, and has "
            f"{len(arms):,}: {listing(arms)}",
            "join levels with its `pool`, or select two with `where`"
            if arms[2:]
            else "check its `column` and `pool`, and `where`",
        )
    if len(arms) == 1:
        hint = "a comparison needs a second arm; check `treatment.column` and `where`"
        raise DataError(f"{field.place}: the only arm is {quoted(treatment.control)}", hint)
    if len(arms) > limits.ARMS:
        raise DataError(
            f"{field.place}: {len(arms):,} arms are more than the limit of {limits.ARMS}",
            "check `treatment.column`, or choose some with `treatment.arms`",
        )
    shown = _output_names(cohort, key, levels, arms)
    levels, names = levels.renamed(shown), tuple(shown.get(arm, arm) for arm in arms)
    if not cohort.weights:
        _warn_of_stray_arms(field, levels, findings)
    return names, levels


def _find_arm(
    cohort: Cohort, key: Key, field: Field, levels: Levels, value: str, index: int
) -> str:
    if (arm := levels.find(value)) is not None:
        return arm
    place = cohort.place((*key, "arms", index - 1) if index else (*key, "control"))
    selected = " that `where` selects" if cohort.where else ""
    choices = [*levels.choices, *cohort.treatment.parts()[key].labels.values()]
    empty = "the column is empty"
    if cohort.where:
        empty += " there; to take the arm from a patient's other rows, give `id` and `population`"
    raise SpecError(
        f"{place}: no row{selected} has {quoted(value)} in the column {quoted(field.name)}",
        suggestion(value, choices) if levels.names else empty,
    )


def _output_names(cohort: Cohort, key: Key, levels: Levels, arms: list[str]) -> Mapping[str, str]:
    """Name each level for the output: by its label, or as `pool` or `allocation` spells it."""
    treatment = cohort.treatment.parts()[key]
    pools = treatment.pooled_values
    joined = {value for values in pools.values() for value in values} - pools.keys()
    labels = {value: label for value, label in treatment.labels.items() if value not in joined}
    planned = [name for name in treatment.planned_shares if name not in labels.values()]
    pairs = [*((name, name) for name in (*pools, *planned)), *labels.items()]
    shown = {level: name for value, name in pairs if (level := levels.find(value)) is not None}
    for value, label in labels.items():
        place, level = cohort.place((*key, "labels", value)), levels.find(value)
        # `where` may leave out a labelled arm; but beside an arm with no label, it is a slip.
        if level is None and any(arm not in shown for arm in arms):
            raise SpecError(f"{place}: there is no such arm", suggestion(value, levels.choices))
        if level not in (None, label) and label in levels.names and label not in shown:
            message = f"{place}: {quoted(label)} is already another arm"
            raise SpecError(message, "give each arm a label of its own")
    return shown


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


def _check_allocation(cohort: Cohort, arms: tuple[str, ...], levels: Levels) -> None:
    planned = cohort.treatment.allocation
    if not isinstance(planned, dict):
        return
    for name in planned:
        if name not in levels.names:
            place = cohort.place(("treatment", "allocation", name))
            raise SpecError(f"{place}: there is no such arm", suggestion(name, levels.names))
    if lacking := [name for name in arms if name not in planned]:
        place = cohort.place(("treatment", "allocation"))
        raise SpecError(f"{place}: no share is given for {listing(lacking)}", "give every arm one")


def _check_doses(cohort: Cohort, arms: tuple[str, ...], known: KnownArms, field: Field) -> None:
    """Refuse doses for unknown arms, and compared arms that lack one or all have the same.

    `field` has the rows that were left out too, since their arms may also be given a dose.
    """
    treatment = cohort.treatment
    keys: dict[str, str] = {}
    for name in treatment.doses or ():
        place, arm = cohort.place(("treatment", "doses", name)), treatment.find_arm(name, known)
        if arm is None:
            everyone = read_levels(field, (), Findings())
            if level_key(treatment.value_of(name)) not in map(level_key, everyone.choices):
                message = f"{place}: there is no arm {quoted(name)}"
                raise SpecError(message, suggestion(name, list(known)))
        elif (first := keys.setdefault(arm, name)) != name:
            raise SpecError(f"{place}: it is the same arm as {quoted(first)}", "remove one")
    place, doses = cohort.place(("treatment", "doses")), treatment.doses_of(arms, known)
    if lacking := [name for name in arms if name not in doses]:
        raise SpecError(f"{place}: no dose is given for {listing(lacking)}", "give every arm one")
    if len(set(doses.values())) == 1:
        message = f"{place}: the arms that are compared all have the same dose"
        raise SpecError(message, "correct the doses, or remove the key")


def check_arms_have_outcomes(treatment: Treatment, trial: Trial, findings: Findings) -> None:
    """Refuse an arm with no outcome. A tiny one fails alone later, unless it is a factorial's."""
    needed = np.ones(len(trial.arms), dtype=bool) if treatment.factors else ~tiny_arms(trial)
    seen = [np.bincount(trial.arm, c.present, len(trial.arms)) > 0 for c in trial.visits]
    for index in np.flatnonzero((trial.arm_sizes == 0) & needed):
        hint = "check the data, or leave the arm out with `treatment.arms`"
        hint = _EVERY_CELL if treatment.factors else hint
        if any(arms[index] for arms in seen) and not any(arms.all() for arms in seen):
            hint = (
                "no visit has values in every arm; if each arm has its own name for a visit, join "
                "the names with `outcome.visits.pool`"
            )
        findings.refuse(
            DataError(
                f"the {'cell' if treatment.factors else 'arm'} {quoted(trial.arms[index])} has no "
                f"patient with a value of the outcome {trial.outcome.quoted_name}",
                hint,
            )
        )


def tiny_arms(trial: Trial) -> Mask:
    """Mark the arms of a few patients, other than control, beside which another is far larger."""
    sizes = np.bincount(trial.arm, trial.weights, len(trial.arms))
    sizes = np.where(trial.arm_sizes > 0, trial.arm_sizes, sizes)
    is_tiny = (sizes > 0) & (sizes <= _TINY) & (_TINY * sizes <= trial.arm_sizes[1:].max())
    return is_tiny & (np.arange(len(sizes)) > 0)
