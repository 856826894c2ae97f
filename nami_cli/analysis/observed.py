"""The outcome by arm and visit, as it was observed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.outcomes import kind_of
from nami_cli.results.observed import Observed
from nami_cli.spec import Spec
from nami_cli.trial import Column, Trial


def summarise_observed(
    spec: Spec, trial: Trial, without_values: Sequence[int] = ()
) -> tuple[Observed, ...]:
    """`without_values` counts each arm's patients who have no value at all, and so no row."""
    unseen = without_values or [0] * len(trial.arms)
    return tuple(
        row
        for column in trial.visits
        for row in _by_arm(trial, column, unseen, spec.inference.level)
    )


def summarise_factors(spec: Spec, trial: Trial, unseen: Mapping[str, int]) -> tuple[Observed, ...]:
    """Return a factorial trial's margins: the patients without and with each factor."""
    rows = []
    for place, factor in enumerate(spec.treatment.factors):
        for active, word in enumerate(("without", "with")):
            cells = [c for at, c in enumerate(spec.treatment.cells) if at >> place & 1 == active]
            own = np.isin(trial.arms, cells)[trial.arm]
            lacking, level = sum(unseen.get(cell, 0) for cell in cells), spec.inference.level
            rows.append(_observe(f"{word} {factor}", trial, trial.outcome, own, lacking, level))
    return tuple(rows)


def _by_arm(
    trial: Trial, column: Column, unseen: Sequence[int], level: float
) -> Iterator[Observed]:
    for index, arm in enumerate(trial.arms):
        row = _observe(arm, trial, column, trial.arm == index, unseen[index], level)
        yield kind_of(column.type).compare(row, trial, index) if index else row


def _observe(
    name: str, trial: Trial, column: Column, own: Mask, unseen: int, level: float
) -> Observed:
    present = column.present
    seen, weights = column.take(own & present), trial.weights[own & present]
    missing = round(trial.weights[own & ~present].sum()) + unseen
    row = Observed(arm=name, visit=column.visit, n=round(weights.sum()), missing=missing)
    row = kind_of(column.type).observe(row, seen, weights, column, level)
    if seen.imputed is not None:
        row = replace(row, imputed=round(weights[seen.imputed].sum()))
    if trial.cluster is not None:  # These limits take patients to be independent.
        row = replace(row, mean_low=None, mean_high=None, median_low=None, median_high=None)
        row = replace(row, geometric_mean_low=None, geometric_mean_high=None)
    return row
