"""Methods for two arms, applied to each arm and the control on their own rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.trial import Trial
from nami_cli.methods.base import Estimate
from nami_cli.methods.regression.linear import cross_product
from nami_cli.methods.regression.sample import Sample, draw_sample
from nami_cli.results.common import Notice
from nami_cli.spec import Spec


@dataclass(frozen=True, slots=True, kw_only=True)
class PairEstimate:
    """One arm against control.

    `influence` is each patient's share of the error, where `variance` is its sum of squares.
    """

    effect: float
    variance: float
    influence: Floats | None = None
    p_value: float | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()


def compare_with_control(
    trial: Trial, spec: Spec, compare: Callable[[Sample, Spec], PairEstimate], *choices: str
) -> Estimate:
    """`choices` names the method's own options that ran."""
    samples = [draw_sample(trial, spec, arm) for arm in range(1, len(trial.arms))]
    comparisons = [compare(sample, spec) for sample in samples]

    # Two comparisons covary through the control's patients, whom they share.
    influence = np.zeros((len(trial.arm), len(samples)))
    for index, (sample, pair) in enumerate(zip(samples, comparisons, strict=True)):
        influence[sample.rows, index] = np.nan if pair.influence is None else pair.influence
    covariance = cross_product(influence, trial.weights)
    np.fill_diagonal(covariance, [pair.variance for pair in comparisons])

    p_values = [pair.p_value for pair in comparisons if pair.p_value is not None]
    return Estimate(
        effects=np.array([pair.effect for pair in comparisons]),
        covariance=covariance,
        n=tuple(sample.patients for sample in samples),
        p_values=np.array(p_values) if p_values else None,
        variant=describe_variant(spec, *choices),
        warnings=tuple(dict.fromkeys(each for pair in comparisons for each in pair.warnings)),
        notes=tuple(dict.fromkeys(each for pair in comparisons for each in pair.notes)),
    )


def describe_variant(spec: Spec, *choices: str) -> str:
    imputed = spec.options.missing_covariates == "impute"
    return ", ".join([*choices, "missing covariates imputed" if imputed else "complete rows"])
