"""The effects that are no contrast of the arms' summaries, from each arm and control alone."""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.base import Design
from nami_cli.linearised import Linearised
from nami_cli.methods.base import pair_rows
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.nami import mi
from nami_cli.outcomes import kind_of
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.score_tests import ScoreTest


class PairEffects(NamedTuple):
    """`to_null` is what the influence values gain at the null. An infinite effect has a test."""

    effects: Linearised
    to_null: Floats
    source: str
    tests: list[ScoreTest | None]


def pair_effects(
    design: Design, analysis: Analysis, target: Target, completion: Completion
) -> PairEffects:
    """An effect that the outcome has no statistic for comes from the model of its margin."""
    trial = completion.weighted(design.weighted)
    statistics = kind_of(trial.outcome.type).statistics(trial.outcome, analysis.options)
    statistic = statistics.get(target.effect.key)
    effects, at_null, tests = [], [], []
    for arm in range(1, len(trial.arms)):
        rows = pair_rows(trial, arm)
        pair, null_influence = trial.take(rows).pair(arm), None
        test = statistic.if_infinite(pair) if statistic else None
        if test:
            effect = Linearised.scalar(test.estimate, np.zeros(len(pair.arm)))
        elif statistic:
            effect = statistic.estimate(pair)
        else:
            found = mi.estimate(pair, analysis, target)
            effect, null_influence = found.linearised, found.null_influence
        null = effect if null_influence is None else Linearised(effect.values, null_influence)
        effects.append(effect.expanded(rows, trial.weights))
        at_null.append(null.expanded(rows, trial.weights))
        tests.append(test)
    own, nulls = (
        design.from_weighted(completion.completed(Linearised.stack(each), design.weighted.weights))
        for each in (effects, at_null)
    )
    source = statistic.source if statistic else "the unadjusted model (MI)"
    return PairEffects(own, nulls.influence - own.influence, source, tests)
