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
from nami_cli.results.common import NO_ARM, NOT_COMPARED
from nami_cli.results.wording import counted, listing, quoted, suggestion
from nami_cli.spec import limits
from nami_cli.spec.cohort import Cohort
from nami_cli.spelling import fold
from nami_cli.trial import Trial

_TINY = 4


class Arms(NamedTuple):
    """The arms that are compared, control first, by their names in the output.

    `of_rows` has the index of the arm of each row that was read, or -1. `label` is the file's label
    for the treatment's column.
    """

    names: tuple[str, ...]
    of_rows: Integers
    aliases: Mapping[str, tuple[str, ...]]
    label: str | None


def assign_arms(cohort: Cohort, selection: Selection, findings: Findings) -> Arms:
    """Find each row's arm. The ledger loses the rows with no arm, or one that is not compared."""
    sources, ledger = selection.sources, selection.ledger
    field = sources.fields[cohort.treatment.column].take(ledger.kept)
    arms, levels = _read_arms(cohort, field, findings)
    blank, arm = levels.codes < 0, levels.positions(arms)
    if (in_file := blank & ledger.counted).any():
        first = sources.row_numbers[ledger.kept][in_file][0]
        findings.warn(
            "missing_arm",
            f"{quoted(field.name)} is missing in {counted(in_file.sum(), 'row')}, first in "
            f"row {first}. A row with no arm is left out.",
        )
    if rowless := np.count_nonzero(blank & ~ledger.counted):
        findings.warn(
            "missing_arm",
            f"The population holds {counted(rowless, 'patient')} with no selected row and no "
            f"value of {quoted(field.name)}, who are left out.",
            "If the joined file has their arm, name that column." if cohort.join else "",
        )
    of_rows = np.full(len(ledger.kept), -1)
    of_rows[ledger.kept] = arm
    ledger.drop(blank, NO_ARM)
    ledger.drop_by_arm(arm[~blank] < 0, NOT_COMPARED, levels.codes[~blank], levels.names)
    aliases = {name: levels.codings.get(name, ()) for name in levels.names}
    return Arms(arms, of_rows, aliases, field.cells.label)


def _read_arms(cohort: Cohort, field: Field, findings: Findings) -> tuple[tuple[str, ...], Levels]:
    """The arms to analyse, control first, and every row's arm, by their names in the output."""
    treatment = cohort.treatment
    named: dict[str, str] = {}
    listed = [treatment.value_of(arm) for arm in (treatment.control, *(treatment.arms or ()))]
    for value in treatment.named_values:
        named.setdefault(fold(value), value)
    # Where the arms are listed, the row flow says what became of every other value.
    told = Findings() if treatment.arms else findings
    levels = read_levels(field, list(dict.fromkeys([*listed, *named.values()])), told)
    warn_of_spellings(field, levels.names, [*listed, *named.values()], findings, named_only=True)
    arms = [_find_arm(cohort, field, levels, value, index) for index, value in enumerate(listed)]
    if len(set(arms)) < len(arms):
        place = cohort.place(("treatment", "arms"))
        raise SpecError(f"{place}: one arm is named twice, by its code and its label", "keep one")
    if not treatment.arms:
        arms += [name for name in levels.names if name != arms[0]]
    if len(arms) == 1:
        hint = "a comparison needs a second arm; check `treatment.column` and `where`"
        raise DataError(f"{field.place}: the only arm is {quoted(treatment.control)}", hint)
    if len(arms) > limits.ARMS:
        raise DataError(
            f"{field.place}: {len(arms):,} arms are more than the limit of {limits.ARMS}",
            "check `treatment.column`, or choose some with `treatment.arms`",
        )
    shown = _output_names(cohort, levels, arms)
    levels, names = levels.renamed(shown), tuple(shown.get(arm, arm) for arm in arms)
    with findings.collecting():
        _check_allocation(cohort, names, levels)
    if not cohort.weights:
        _warn_of_stray_arms(field, levels, findings)
    return names, levels


def _find_arm(cohort: Cohort, field: Field, levels: Levels, value: str, index: int) -> str:
    if (arm := levels.find(value)) is not None:
        return arm
    key = ("arms", index - 1) if index else ("control",)
    selected = " that `where` selects" if cohort.where else ""
    choices = [*levels.choices, *cohort.treatment.labels.values()]
    empty = "the column is empty"
    if cohort.where:
        empty += " there; to take the arm from a patient's other rows, give `id` and `population`"
    raise SpecError(
        f"{cohort.place(('treatment', *key))}: no row{selected} has {quoted(value)} in the "
        f"column {quoted(field.name)}",
        suggestion(value, choices) if levels.names else empty,
    )


def _output_names(cohort: Cohort, levels: Levels, arms: list[str]) -> Mapping[str, str]:
    """An arm's label, or else its key in `allocation`, by which the methods find its share."""
    pools = cohort.treatment.pooled_values
    joined = {value for values in pools.values() for value in values} - pools.keys()
    labels = {
        value: label for value, label in cohort.treatment.labels.items() if value not in joined
    }
    planned = [name for name in cohort.treatment.planned_shares if name not in labels.values()]
    pairs = [*((name, name) for name in (*pools, *planned)), *labels.items()]
    shown = {level: name for value, name in pairs if (level := levels.find(value)) is not None}
    for value, label in labels.items():
        place, level = cohort.place(("treatment", "labels", value)), levels.find(value)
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


def check_arms_have_outcomes(trial: Trial, findings: Findings) -> None:
    """A tiny arm without any fails alone, once the methods run."""
    seen = [np.bincount(trial.arm, c.present, len(trial.arms)) > 0 for c in trial.visits]
    for index in np.flatnonzero((trial.arm_sizes == 0) & ~tiny_arms(trial)):
        hint = "check the data, or leave the arm out with `treatment.arms`"
        if any(arms[index] for arms in seen) and not any(arms.all() for arms in seen):
            hint = (
                "no visit has values in every arm; if each arm has its own name for a visit, join "
                "the names with `outcome.visits.pool`"
            )
        findings.refuse(
            DataError(
                f"the arm {quoted(trial.arms[index])} has no patient with a value of the outcome "
                f"{trial.outcome.quoted_name}",
                hint,
            )
        )


def tiny_arms(trial: Trial) -> Mask:
    """Those of a few patients, if control and another arm are far larger."""
    sizes = np.bincount(trial.arm, trial.weights, len(trial.arms))
    sizes = np.where(trial.arm_sizes > 0, trial.arm_sizes, sizes)
    is_tiny = (sizes > 0) & (sizes <= _TINY) & (_TINY * sizes <= trial.arm_sizes[1:].max())
    return is_tiny & (np.arange(len(sizes)) > 0)
