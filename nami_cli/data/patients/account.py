"""The account of every patient: randomised, in the population, and analysed or left out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.data.cells.conditions import match_condition
from nami_cli.data.cells.fields import Field
from nami_cli.data.cells.levels import read_levels
from nami_cli.data.cells.numbers import parse_numbers
from nami_cli.data.findings import Findings
from nami_cli.data.patients.arms import Arms
from nami_cli.data.patients.ids import usual_subject
from nami_cli.data.patients.ledger import NOT_SELECTED, Step
from nami_cli.data.patients.roster import Roster
from nami_cli.data.patients.selection import Selection
from nami_cli.data.request import Request
from nami_cli.errors import DataError
from nami_cli.results.common import (
    ENTERED_LATER,
    ArmPatients,
    ArmRows,
    PatientExclusion,
    PatientFlow,
    RowFlow,
)
from nami_cli.spec.cohort import Cohort
from nami_cli.spec.treatment import Treatment
from nami_cli.spelling import level_key, level_order
from nami_cli.trial import Trial

NO_ROW = Step("no row in the data")


class LeftOut(NamedTuple):
    """Why some patients were left out, their arm, and whether they were in the population."""

    step: Step
    arm: str | None
    in_population: bool


def known_patients(request: Request, selection: Selection) -> Roster | None:
    """Say whose each row is: by `id` or `join`, or by a column such as `USUBJID` that is an id."""
    cohort, sources, kept = request.cohort, selection.sources, selection.ledger.kept
    if selection.roster or not cohort.where or not (subject := usual_subject(request, sources)):
        return selection.roster
    roster = Roster.by([subject])
    arms = (roster.agreement(sources.fields[name]) for name in cohort.treatment.columns)
    is_id = not (
        any(each.differs.any() for each in arms)
        or roster.take(kept).has_repeats
        or (roster.ids == "").any()
    )
    return roster if is_id else None


def count_losses(
    cohort: Cohort, selection: Selection, roster: Roster | None, arms: Arms
) -> Counter[LeftOut]:
    """Count the patients who are not analysed, by weight."""
    sources, ledger = selection.sources, selection.ledger
    has_spare = sources.partners and sources.partners.spare.size and cohort.population is None
    if ledger.kept.all() and not has_spare:
        return Counter()
    known = _ArmNames(cohort.treatment, selection, arms)
    losses = _without_rows(cohort, selection, known) if has_spare else Counter()
    if roster is None:
        roster = Roster.of_rows(len(ledger.kept))
        gone = ~ledger.kept
    else:
        gone = ~roster.having(ledger.kept) & (roster.ids != "")
    rows = np.flatnonzero(gone[roster.patient])
    rows = rows[np.argsort(ledger.left_at[rows], kind="stable")][::-1]
    if not rows.size:
        return losses
    # Each patient counts at the last of their rows to go, in the arm of the last that has one.
    own = roster.take(rows)
    names, codes = known.of([sources.fields[name].take(rows) for name in cohort.treatment.columns])
    named = own.first(np.array([name is not None for name in names])[codes])
    last = rows[own.first()]
    meant = _in_population(cohort, selection, roster)[roster.patient[last]]
    kinds = ledger.left_at[last], codes[np.where(named < 0, own.first(), named)], meant.astype(int)
    totals = np.zeros((len(ledger.steps), len(names), 2))
    np.add.at(totals, kinds, _weights(cohort, selection, last))
    for step, code, inside in np.argwhere(totals).tolist():
        loss = LeftOut(ledger.steps[step], names[code], bool(inside))
        losses[loss] += round(totals[step, code, inside])
    return losses


def varies_within(roster: Roster, met: Mask, rows: Mask) -> bool:
    """Whether among these `rows` some patient has one that is `met`, and one that is not."""
    return bool((roster.having(rows & met) & roster.having(rows & ~met)).any())


def _in_population(cohort: Cohort, selection: Selection, roster: Roster) -> Mask:
    """Mark the patients of the population.

    Without `population`, the conditions of `where` that hold for whole patients define it.
    """
    if cohort.population is not None:
        return roster.having(selection.in_population)
    rows, conditions = selection.in_population, selection.matches.values()
    flags = (met for met in conditions if not varies_within(roster, met, rows))
    return roster.having(np.all([rows, *flags], axis=0))


def _weights(cohort: Cohort, selection: Selection, rows: Integers) -> Floats:
    """Read the weights of rows that were left out, where a faulty weight is no error."""
    if field := selection.sources.fields.get(cohort.weights or ""):
        with suppress(DataError):
            numbers = parse_numbers(field.take(rows)).numbers
            return np.where(np.isfinite(numbers) & (numbers > 0), numbers, 0.0)
    return np.ones(len(rows))


def _without_rows(cohort: Cohort, selection: Selection, known: "_ArmNames") -> Counter[LeftOut]:
    """Count the patients who are only in the joined file, such as those who failed screening."""
    sources = selection.sources
    count = sources.partners.spare.size if sources.partners else 0
    steps = [NO_ROW] * count
    for column in reversed([column for column in cohort.where if column in sources.spare]):
        with suppress(DataError):  # A fault in a row that is left out has no effect.
            field, condition = sources.spare[column], cohort.where[column]
            met = match_condition(field, condition, Findings(), words_are_levels=True).met
            for row in np.flatnonzero(~met).tolist():
                steps[row] = Step(NOT_SELECTED, column)
    arms: list[str | None] = [None] * count
    if set(cohort.treatment.columns) <= sources.spare.keys():
        names, codes = known.of([sources.spare[name] for name in cohort.treatment.columns])
        arms = [names[code] for code in codes.tolist()]
    return Counter(
        LeftOut(step, arm, step == NO_ROW) for step, arm in zip(steps, arms, strict=True)
    )


class _ArmNames:
    """Names the arms of rows that were left out as the analysed rows name them."""

    def __init__(self, treatment: Treatment, selection: Selection, arms: Arms) -> None:
        self._parts, self._cells = list(treatment.parts().values()), treatment.cells
        self._factors, kept = arms.factors, selection.ledger.kept
        arm = arms.of_rows[kept]
        levels = [(arm >> at & 1, [f.control, f.active]) for at, f in enumerate(arms.factors)]
        self._known = [
            _analysed_arms(selection.sources.fields[name].take(kept), *own)
            for name, own in zip(treatment.columns, levels or [(arm, [*arms.names])], strict=True)
        ]

    def of(self, fields: Sequence[Field]) -> tuple[list[str | None], Integers]:
        """The arms in these fields of the treatment's columns, and each row's index among them."""
        names, codes = zip(*map(_arm_names, self._parts, fields, self._known), strict=True)
        if not self._factors:
            return names[0], codes[0]
        combinations, index = np.unique(codes, axis=1, return_inverse=True)
        levels = ([own[at] for own, at in zip(names, each, strict=True)] for each in combinations.T)
        return list(map(self._cell, levels)), index.ravel()

    def _cell(self, levels: Sequence[str | None]) -> str | None:
        """A level that was not analysed belongs to no cell, so the levels themselves are named."""
        if None in levels:
            return None
        pairs = list(zip(self._factors, levels, strict=True))
        if any(level not in (factor.control, factor.active) for factor, level in pairs):
            return ", ".join(f"{factor.name} {level}" for factor, level in pairs)
        return self._cells[sum((level == f.active) << at for at, (f, level) in enumerate(pairs))]


def _analysed_arms(field: Field, of_rows: Integers, arms: Sequence[str]) -> dict[str, str]:
    """The output's name for each analysed text of the treatment's column."""
    texts, codes = field.cells.distinct()
    arm = np.zeros(len(texts), dtype=np.intp)
    arm[codes] = of_rows
    return {text: arms[index] for text, index in zip(texts, arm.tolist(), strict=True)}


def _arm_names(
    treatment: Treatment, field: Field, known: Mapping[str, str]
) -> tuple[list[str | None], Integers]:
    """Name the arms of rows that were left out, and give each row's index among the names.

    No spelling is a fault in such rows. `known` has the names of the texts that were analysed.
    """
    texts, codes = field.cells.distinct()
    each = replace(field, cells=replace(field.cells, values=np.arange(len(texts)), texts=texts))
    levels = read_levels(each, (), Findings())
    pools = treatment.pooled_values.items()
    joined = ((value, known.get(name, name)) for name, values in pools for value in values)
    pairs = (*treatment.labels.items(), *joined, *known.items())
    alike = {level_key(text): name for text, name in pairs}
    names: list[str | None] = []
    for text, level in zip(texts, levels.codes.tolist(), strict=True):
        own = levels.names[level] if level >= 0 else None
        by_label = own and alike.get(level_key(own))
        names.append(known.get(text) or alike.get(level_key(text)) or by_label or own)
    return names, codes


def row_flow(
    cohort: Cohort,
    selection: Selection,
    losses: Mapping[LeftOut, int],
    trial: Trial,
    *,
    are_patients: bool,
) -> RowFlow:
    """Account for every row. `are_patients` is False if `losses` count rows and not patients."""
    ledger, has_patients = selection.ledger, selection.roster and not cohort.weights
    return RowFlow(
        read=ledger.read,
        analysed=int(ledger.counted.sum()),
        excluded=tuple(ledger.excluded),
        arms=_arm_rows(trial, losses, are_patients),
        patients=_patient_flow(losses, [*ledger.steps, NO_ROW], trial) if has_patients else None,
    )


def _arm_rows(
    trial: Trial, losses: Mapping[LeftOut, int], are_patients: bool
) -> tuple[ArmRows, ...]:
    present = trial.outcome.present
    rows, patients, complete, with_outcome, seen, unseen = (
        np.bincount(trial.arm, weights, len(trial.arms)).round().astype(int).tolist()
        for weights in (
            *(None, trial.weights, trial.complete, present),
            *(trial.weights * present, trial.weights * ~trial.followed),
        )
    )
    lost: Counter[str | None] = Counter()
    meant: Counter[str | None] = Counter()
    for loss, count in losses.items():
        if loss.step.reason == ENTERED_LATER:  # They were not yet randomised.
            continue
        lost[loss.arm] += count
        meant[loss.arm] += count if loss.in_population else 0
    return tuple(
        ArmRows(
            arm=name,
            rows=rows[index],
            patients=patients[index],
            complete=complete[index],
            missing_outcome=rows[index] - with_outcome[index],
            missing_covariate=with_outcome[index] - complete[index],
            no_visit=None if trial.outcome.visit is None else unseen[index],
            randomised=patients[index] + lost[name] if are_patients else None,
            in_population=patients[index] + meant[name],
            with_outcome=seen[index],
        )
        for index, name in enumerate(trial.arms)
    )


def _patient_flow(
    losses: Mapping[LeftOut, int], steps: Sequence[Step], trial: Trial
) -> PatientFlow:
    sizes = np.bincount(trial.arm, minlength=len(trial.arms)).tolist()
    analysed: Counter[str | None] = Counter(dict(zip(trial.arms, sizes, strict=True)))
    read = analysed.copy()
    lost: Counter[tuple[Step, str | None]] = Counter()
    for loss, count in losses.items():
        read[loss.arm] += count
        lost[loss.step, loss.arm] += count
    others = sorted(filter(None, read.keys() - analysed.keys()), key=level_order)
    arms = [*trial.arms, *others, *([None] if None in read else [])]
    return PatientFlow(
        read=read.total(),
        analysed=analysed.total(),
        excluded=tuple(
            PatientExclusion(reason=step.reason, column=step.column, arm=arm, patients=number)
            for step in steps
            for arm in arms
            if (number := lost[step, arm])
        ),
        arms=tuple(ArmPatients(arm=arm, read=read[arm], analysed=analysed[arm]) for arm in arms),
    )
