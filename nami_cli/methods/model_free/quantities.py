"""Each arm's own value by a method without a model, and the further contrasts of those values."""

from collections.abc import Callable, Iterator

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design.base import Design
from nami_cli.errors import EstimationError
from nami_cli.linearised import TRANSFORMS, Linearised
from nami_cli.methods.arm_values import ArmValues, contrasted
from nami_cli.methods.base import Quantity
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.model_free.pairs import pair_effects
from nami_cli.methods.model_free.summaries import summarise_arms
from nami_cli.outcomes import kind_of
from nami_cli.results.effects import EFFECTS, SUMMARIES, EffectType, Target, difference_of
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial

Adjustment = Callable[[Linearised], Linearised]
"""From each arm's effect against control to a better estimate of the same effects."""


def arm_quantities(
    design: Design,
    completion: Completion,
    times: tuple[float, ...],
    adjust: Adjustment | None,
    target: Target,
    plain: Linearised,
    found: Linearised,
) -> Iterator[Quantity]:
    """Adjustment took the `target` from `plain` to `found`, which is not computed twice."""
    trial = design.trial
    wanted = [
        (name, time)
        for time in (None, *times)
        for name in kind_of(trial.outcome.type).summaries(trial.outcome)
        if SUMMARIES[name].timed == (time is not None)
    ]

    def df(influence: Floats) -> Floats:
        return design.covariance(influence).df

    for summary, time in wanted:
        samples = summarise_arms(design, summary, time, completion)
        arms, is_target = samples.arms, (summary, time) == (target.effect.summary, target.at)
        if adjust and is_target and np.isfinite(found.values).all():
            arms = _moved(trial, target.effect, arms, found - plain)
        elif adjust:
            # Only the influence values matter to the change, and an arm's value may be unknown.
            effect = difference_of(summary)
            gaps = contrasted(effect, Linearised(np.zeros(len(trial.arms)), arms.influence))
            arms = _moved(trial, effect, arms, adjust(gaps) - gaps)
        values = np.clip(arms.values, *SUMMARIES[summary].bounds(time))
        yield from ArmValues(
            summary=summary,
            time=time,
            linearised=Linearised(values, arms.influence),
            covariance=design.covariance(arms.influence).covariance + np.diag(samples.unseen),
            df=df,
            samples=samples,
        ).quantities()


def further_effects(
    design: Design,
    completion: Completion,
    analysis: Analysis,
    adjust: Adjustment | None,
    target: Target,
    found: Linearised,
) -> Iterator[Quantity]:
    """The outcome's statistics that are always shown. `found` is the one that `target` names."""
    outcome = design.trial.outcome
    for key, statistic in kind_of(outcome.type).statistics(outcome, analysis.options).items():
        if not statistic.always_shown:
            continue
        effect, own = EFFECTS[key], found
        if effect != target.effect:
            try:
                own = pair_effects(design, analysis, Target(effect), completion).effects
            except EstimationError:
                continue
            own = adjust(own) if adjust else own
        own = own.transformed_back(TRANSFORMS["log" if effect.is_ratio else "identity"])
        covariance, df = design.covariance(own.influence)
        yield Quantity(
            name=effect.name, time=None, linearised=own, variances=covariance.diagonal(), df=df
        )


def _moved(trial: Trial, effect: EffectType, arms: Linearised, change: Linearised) -> Linearised:
    """Share each effect's `change` between its two arms, so that they still contrast to it.

    The smaller arm lies further from the pooled covariates, and moves further. With several arms
    the control moves by the mean of its moves, and each arm keeps its effect's distance from it.
    """
    transform, sizes = TRANSFORMS[effect.transform], trial.arm_sizes
    of_control = sizes[1:] / (sizes[1:] + sizes[0]) / (len(sizes) - 1)
    moves = change.combined(np.eye(len(sizes))[:, 1:] - of_control)
    return (arms.transformed(transform) + moves).transformed_back(transform)
