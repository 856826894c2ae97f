"""Whether the items of a batch are separate trials that ask the same question."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from nami_cli.analysis.loading import load
from nami_cli.errors import NamiError
from nami_cli.results.common import Notice
from nami_cli.results.outcomes import type_in_words
from nami_cli.spec import Spec
from nami_cli.spec.conditions import Condition
from nami_cli.studies.batch.items import Item

# Two trials can have the same few counts by chance, but not this many distinct outcomes.
_DISTINCT_OUTCOMES = 10
_ONCE_EACH = "pool one comparison from each trial, so that no patient counts twice"


@dataclass(frozen=True, slots=True, kw_only=True)
class _Patients:
    """The facts about an item's patients that can show whether it overlaps with another item."""

    name: str
    file: str | None
    sheet: str | None
    parameter: Condition | None
    rows: frozenset[int]
    ids: frozenset[Any]
    arms: tuple[str, ...]
    outcome_type: str
    hierarchy: tuple[tuple[object, ...], ...]  # Each component's type and rule.
    unit: str | None  # Of an effect that is in the outcome's units.
    levels: tuple[str, ...]
    control_outcomes: bytes | None


def check_independent(items: Sequence[Item]) -> tuple[Notice, ...]:
    """Refuse what must not be pooled, and return warnings of what the data cannot settle."""
    found: dict[str, Notice] = {}
    for first, second in combinations(map(_read, items), 2):
        both = f"`{first.name}` and `{second.name}`"
        _refuse_overlap(first, second, both)
        _refuse_opposite_signs(first, second, both)
        for warning in _pair_warnings(first, second, both):
            found.setdefault(warning.code, warning)
    return tuple(found.values())


def _read(item: Item) -> _Patients:
    spec, trial, source = load(item.spec, item.data)
    if spec.treatment.factors:
        raise NamiError(
            f"`{item.name}` is a factorial trial, and has no single effect to pool",
            "give one factor as `treatment.column` and `control`, in place of `factors`",
        )
    if len(trial.arms) > 2:
        raise NamiError(
            f"the arms of `{item.name}` share a control, so their effects are not independent",
            "name one arm under `treatment.arms` in its spec",
        )
    control = trial.take((trial.arm == 0) & trial.outcome.present)
    ends = np.column_stack(
        [end for part in control.outcome.parts for end in (part.lower, part.upper)]
    )
    ends = np.nan_to_num(ends, nan=-1, posinf=np.inf, neginf=-np.inf)
    outcomes, place = np.unique(ends, axis=0, return_inverse=True)
    counted = np.column_stack([outcomes, np.bincount(place.ravel(), control.weights)])
    return _Patients(
        name=item.name,
        file=source.data_sha256,
        sheet=spec.data.sheet if spec.data else None,
        parameter=_parameter(spec),
        rows=frozenset(trial.row_numbers.tolist()),
        ids=frozenset(() if trial.ids is None else trial.ids),
        arms=trial.arms,
        outcome_type=trial.outcome.type,
        hierarchy=tuple((each.column.type, *each[1:]) for each in trial.outcome.components),
        unit=trial.outcome.unit if spec.named_target.effect.scale == "outcome's units" else None,
        levels=trial.outcome.levels,
        control_outcomes=counted.tobytes() if len(outcomes) >= _DISTINCT_OUTCOMES else None,
    )


def _parameter(spec: Spec) -> Condition | None:
    """In ADaM data, each parameter is another outcome of the same patients."""
    return next((values for key, values in spec.where.items() if key.upper() == "PARAMCD"), None)


def _same_table(first: _Patients, second: _Patients) -> bool:
    return (first.file, first.sheet) == (second.file, second.sheet)


def _refuse_overlap(first: _Patients, second: _Patients, both: str) -> None:
    if _same_table(first, second):
        if shared := len(first.rows & second.rows):
            raise NamiError(f"{both} share {shared:,} of their rows of the same data", _ONCE_EACH)
        if shared := len(first.ids & second.ids):
            raise NamiError(f"{both} share {shared:,} of their patients, by id", _ONCE_EACH)
        if first.parameter != second.parameter and not (first.ids and second.ids):
            raise NamiError(f"{both} are different outcomes (PARAMCD) of one file", _ONCE_EACH)
    if first.control_outcomes and first.control_outcomes == second.control_outcomes:
        raise NamiError(f"{both} share a control arm: its outcomes are the same", _ONCE_EACH)


def _refuse_opposite_signs(first: _Patients, second: _Patients, both: str) -> None:
    if first.arms == second.arms[::-1]:
        raise NamiError(
            f"{both} compare the same arms the other way round", "give both the same `control`"
        )
    if first.levels and first.levels == second.levels[::-1]:
        raise NamiError(
            f"{both} order the outcome's levels the other way round",
            "give both the same `event`, or the same `levels`",
        )


def _pair_warnings(first: _Patients, second: _Patients, both: str) -> Iterator[Notice]:
    if _same_table(first, second) and not (first.ids and second.ids):
        yield Notice(
            "same_file",
            f"{both} use different rows of one file, and are pooled as different patients.",
            "Give `id` in their specs to have that checked.",
        )
    if first.ids and first.ids == second.ids:
        yield Notice(
            "same_ids",
            f"{both} have the same ids in different files, and are pooled as different patients. "
            "If they are the same patients, the pooled intervals are too narrow.",
        )
    if first.outcome_type != second.outcome_type:
        yield Notice(
            "mixed_outcomes",
            f"{both} have different types of outcome: {type_in_words(first.outcome_type)} and "
            f"{type_in_words(second.outcome_type)}.",
        )
    elif first.hierarchy != second.hierarchy:
        yield Notice(
            "mixed_outcomes",
            f"{both} have hierarchies that differ in a component's type, direction, threshold or "
            "`at`, so their wins mean different things.",
        )
    if first.unit and second.unit and first.unit != second.unit:
        yield Notice(
            "mixed_units",
            f"{both} give the effect in different units: {first.unit}, and {second.unit}. Nothing "
            "is converted, so the pooled effect is right only if these are the same.",
        )
