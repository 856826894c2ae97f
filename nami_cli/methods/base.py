"""What every estimator takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass

from nami_cli.arrays import Floats
from nami_cli.data.trial import Trial
from nami_cli.results.analysis import EffectName, Estimand
from nami_cli.results.common import Notice
from nami_cli.spec import Spec


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """A method's effects, one for each arm after the control.

    `covariance` holds NaN off its diagonal where the method analyses each pair of arms apart.
    `n` counts the patients behind each effect. `p_values` is set only by a method that has a
    test of its own, and `variant` names the options that ran.
    """

    effects: Floats
    covariance: Floats
    n: tuple[int, ...]
    p_values: Floats | None = None
    variant: str | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()


@dataclass(frozen=True, slots=True)
class Method:
    """`fit` raises `EstimationError` where there is no estimate; `target` says what it would be."""

    fit: Callable[[Trial, Spec], Estimate]
    target: Callable[[Trial, Spec], tuple[EffectName, Estimand]]
