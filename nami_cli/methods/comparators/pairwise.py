"""Methods for two arms, applied to each arm and the control on their own rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nami_cli.design import design_of
from nami_cli.linearised import Linearised
from nami_cli.methods.base import Estimate, labels_of
from nami_cli.methods.regression.sample import Sample, describe_variant, draw_sample
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


@dataclass(frozen=True, slots=True, kw_only=True)
class PairEstimate:
    """One arm against control, with an influence value for each row of their sample."""

    effect: Linearised
    variance: float
    p_value: float | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()


def compare_with_control(
    trial: Trial,
    analysis: Analysis,
    target: Target,
    compare: Callable[[Sample, Analysis], PairEstimate],
    *choices: str,
) -> Estimate:
    """`choices` names the method's own options that ran."""
    samples = [draw_sample(trial, analysis, arm) for arm in range(1, len(trial.arms))]
    pairs = [compare(sample, analysis) for sample in samples]

    # Two comparisons covary through the control's patients, whom they share.
    effects = Linearised.stack(
        [
            pair.effect.expanded(sample.rows, trial.weights)
            for sample, pair in zip(samples, pairs, strict=True)
        ]
    )
    p_values = [pair.p_value for pair in pairs if pair.p_value is not None]
    return Estimate(
        target=target,
        labels=labels_of(trial),
        linearised=effects,
        covariance=design_of(analysis, trial).with_variances(
            effects.influence, np.array([pair.variance for pair in pairs])
        ),
        n=tuple(sample.patients for sample in samples),
        p_values=np.array(p_values) if p_values else None,
        variant=describe_variant(analysis, *choices),
        warnings=tuple(dict.fromkeys(each for pair in pairs for each in pair.warnings)),
        notes=tuple(dict.fromkeys(each for pair in pairs for each in pair.notes)),
    )
