"""A summary of each arm, such as its risk, from its own patients alone."""

from dataclasses import replace

import numpy as np

from nami_cli.design.base import Design
from nami_cli.linearised import Linearised
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.missing.completion import Completion
from nami_cli.outcomes import kind_of
from nami_cli.results.effects import SUMMARIES

_MOST_OF_THE_WAY = 0.9


def summarise_arms(
    design: Design, summary: str, time: float | None, completion: Completion | None = None
) -> ArmSamples:
    """An arm's value is NaN where its follow-up does not reach the time."""
    completion = completion or Completion(design.trial)
    trial = completion.weighted(design.weighted)
    estimate, unseen_variance, size, _ = kind_of(trial.outcome.type).summaries(trial.outcome)[
        summary
    ]
    arms, unseen, sizes = [], np.zeros(len(trial.arms)), np.full(len(trial.arms), np.nan)
    for arm in range(len(trial.arms)):
        rows = trial.outcome.present & (trial.arm == arm)
        outcome, weights = trial.outcome.take(rows), trial.weights[rows]
        arms.append(estimate(outcome, weights, time).expanded(rows, trial.weights))
        if trial.importance is not None:  # Unequal weights count for fewer patients (Kish).
            weights = weights / np.average(trial.importance[rows], weights=weights)
        if unseen_variance and size:
            unseen[arm] = unseen_variance(outcome, weights, time)
            sizes[arm] = size(outcome, weights, time)
    plain = Linearised.stack(arms)
    whole = completion.completed(plain, design.weighted.weights)
    # One step must not take a risk or a rate to its bound, where no ratio is left.
    nearest = (
        plain.values + _MOST_OF_THE_WAY * (end - plain.values)
        for end in SUMMARIES[summary].bounds(time)
    )
    return ArmSamples(
        design=design,
        summary=summary,
        time=time,
        arms=replace(whole, values=np.clip(whole.values, *nearest)).through(design.from_weighted),
        unseen=unseen,
        bound_sizes=sizes,
    )
