"""The account of every patient, where `id` or `join` says whose each row is."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.fields import Field
from nami_cli.data.findings import Findings
from nami_cli.data.flow import Ledger, Step
from nami_cli.data.join import key_texts
from nami_cli.data.levels import read_levels
from nami_cli.data.sources import Sources
from nami_cli.data.spelling import level_key, level_order
from nami_cli.data.trial import Trial
from nami_cli.results.common import ArmPatients, PatientExclusion, PatientFlow
from nami_cli.results.wording import counted, quoted
from nami_cli.spec.analysis import Spec

_NO_ROW = Step("no row in the data")


def patient_flow(spec: Spec, sources: Sources, ledger: Ledger, trial: Trial) -> PatientFlow | None:
    """A patient is left out by the step that takes their last row."""
    if not (by := _key_fields(spec, sources)) or spec.weights:
        return None
    lost: Counter[tuple[int, str | None]] = Counter()
    spare = sources.partners.spare if sources.partners else np.zeros(0, dtype=np.intp)
    if len(spare) or not ledger.kept.all():
        treatment = sources.fields[spec.treatment.column]
        known = _analysed_arms(treatment.take(ledger.kept), trial)
        lost.update(_lost(by, ledger, trial, _arm_names(spec, treatment.take(~ledger.kept), known)))
        field = sources.joined_treatment
        arms = _arm_names(spec, field.take(spare), known) if field else None
        lost.update((-1, arm) for arm in arms or [None] * len(spare))
    analysed: Counter[str | None] = Counter(
        dict(
            zip(trial.arms, np.bincount(trial.arm, minlength=len(trial.arms)).tolist(), strict=True)
        )
    )
    read = analysed.copy()
    for (_, arm), count in lost.items():
        read[arm] += count
    others = sorted(filter(None, read.keys() - analysed.keys()), key=level_order)
    order = [*trial.arms, *others, *([None] if None in read else [])]
    steps = [*ledger.steps, _NO_ROW]
    return PatientFlow(
        read=read.total(),
        analysed=analysed.total(),
        excluded=tuple(
            PatientExclusion(
                reason=steps[step].reason,
                column=steps[step].column,
                arm=arm,
                patients=lost[step, arm],
            )
            for step, arm in sorted(lost, key=lambda pair: (pair[0], order.index(pair[1])))
        ),
        arms=tuple(ArmPatients(arm=arm, read=read[arm], analysed=analysed[arm]) for arm in order),
    )


def _key_fields(spec: Spec, sources: Sources) -> Sequence[Field]:
    if spec.id in sources.fields:
        return [sources.fields[str(spec.id)]]
    return sources.partners.by if sources.partners else ()


def _lost(
    by: Sequence[Field], ledger: Ledger, trial: Trial, arms: Sequence[str | None]
) -> Iterator[tuple[int, str | None]]:
    """Each such patient's last step and arm. `arms` are those of the rows that were left out."""
    keys, steps = key_texts([f.take(~ledger.kept) for f in by]), ledger.left_at[~ledger.kept]
    kept = key_texts([f.take(ledger.kept) for f in by]) if trial.ids is None else trial.ids
    gone = set(keys).difference(kept, [""])
    last: dict[str, tuple[int, str | None]] = {}
    for row in np.argsort(steps, kind="stable").tolist():
        if (key := keys[row]) in gone:
            last[key] = int(steps[row]), arms[row] or last.get(key, (0, None))[1]
    return iter(last.values())


def _analysed_arms(field: Field, trial: Trial) -> dict[str, str]:
    """The output's name for each analysed text of the treatment's column."""
    texts, codes = field.cells.distinct()
    arm = np.zeros(len(texts), dtype=np.intp)
    arm[codes] = trial.arm
    return {text: trial.arms[index] for text, index in zip(texts, arm.tolist(), strict=True)}


def _arm_names(spec: Spec, field: Field, known: Mapping[str, str]) -> list[str | None]:
    """Of rows that were left out, in which no spelling may stop the analysis."""
    texts, codes = field.cells.distinct()
    each = replace(field, cells=replace(field.cells, values=np.arange(len(texts)), texts=texts))
    levels = read_levels(each, (), Findings())
    alike = {
        level_key(text): name for text, name in (*spec.treatment.labels.items(), *known.items())
    }
    names: list[str | None] = []
    for text, level in zip(texts, levels.codes.tolist(), strict=True):
        own = levels.names[level] if level >= 0 else None
        by_label = own and alike.get(level_key(own))
        names.append(known.get(text) or alike.get(level_key(text)) or by_label or own)
    return [names[code] for code in codes.tolist()]


def warn_of_unfilled(
    spec: Spec, sources: Sources, matches: Mapping[str, Mask], findings: Findings
) -> None:
    """`if_missing` cannot reach a patient who is in the population but has no row at the visit."""
    by = _key_fields(spec, sources)
    if not (spec.outcome.if_missing and by):
        return
    keys, patient = np.unique(np.array(key_texts(by), dtype=object), return_inverse=True)

    def any_row(rows: Mask) -> Mask:
        return np.bincount(patient[rows], minlength=len(keys)) > 0

    eligible, selected = keys != "", np.ones(len(patient), dtype=bool)
    for met in matches.values():
        selected &= met
        # A condition that no patient's rows differ in describes the population.
        if not (any_row(met) & any_row(~met)).any():
            eligible &= any_row(met)
    lacking = np.count_nonzero(eligible & ~any_row(selected))
    lacking += len(sources.partners.spare) if sources.partners else 0
    if lacking:
        findings.warn(
            "missing_row",
            f"There is no selected row of {quoted(spec.outcome.name)} for "
            f"{counted(lacking, 'patient')}. `if_missing` fills only the rows that exist, so they "
            "are left out: give each a row with a blank value if they should count.",
        )
