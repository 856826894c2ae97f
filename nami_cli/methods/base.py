"""What every estimator takes and returns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from nami_cli.arrays import Floats, Mask
from nami_cli.design.sandwich import Sandwich
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.own_tests import OwnTest
from nami_cli.summaries.score_tests import ScoreTest
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from nami_cli.methods.missing.loss import LossModels
    from nami_cli.methods.nami.fitted import FittedModel

Variances = Callable[[Floats], Sandwich]
"""From influence values to the covariance that a method has for them under the trial's design."""
ScoreTests = Callable[[Variances], Sequence[ScoreTest | None]]
"""For each arm after the control, its score test, or None if it has none."""


class Label(NamedTuple):
    """Which comparison an effect is."""

    arm: str
    control: str
    visit: str | None


def labels_of(trial: Trial) -> tuple[Label, ...]:
    return tuple(Label(arm, trial.arms[0], trial.effect_visit) for arm in trial.arms[1:])


def pair_rows(trial: Trial, arm: int) -> Mask:
    """The rows of this arm and of control that have an outcome."""
    return trial.outcome.present & ((trial.arm == 0) | (trial.arm == arm))


@dataclass(frozen=True, slots=True, kw_only=True)
class Quantity:
    """A summary of every arm, or a contrast of every arm after the control, on its own scale.

    A value that the data do not reach is NaN.
    """

    name: str
    time: float | None
    linearised: Linearised
    variances: Floats
    df: Floats | None = None
    score_tests: ScoreTests | None = None  # They test a ratio as its logarithm.


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """A method's effects, one for each of `labels`, on the scale of `target`.

    `linearised` holds them with an influence value for each of the trial's rows.
    `null_influence` is what those values would be without an effect, where that differs through
    an estimated unit, as Cohen's d has. `n` counts the patients behind each effect.

    The method's own interval refers to t if there are `df`. `p_values` is set only
    by a method with a test of its own, and `variant` names the options that ran. `quantities`
    gives what else the method estimates, and `model` is its likelihood, if it has one.

    An effect may be infinite if it has one of the `score_tests`. Its influence values are then 0,
    and `infinite` is the error of any kind of interval that needs a finite estimate.

    The effects are those at the primary visit. A method that joins the visits has `at_visit`,
    which gives the same fit's estimate at any of `Trial.visits`, or raises `EstimationError`.
    It has `over_visits` if it has its own variance for the mean effect of several.

    An effect that is no parameter of a model, such as that mean, may have one `behind` it.
    `sandwich` is what gave the covariance, if the influence values did. A reference-based
    estimate has both of its `variances`, by name.
    """

    target: Target
    labels: tuple[Label, ...]
    linearised: Linearised
    covariance: Floats
    null_influence: Floats | None = None
    before_adjustment: Linearised | None = None  # Of a method without a model, for baseline.
    n: tuple[int, ...]
    df: Floats | None = None
    p_values: Floats | None = None
    score_tests: ScoreTests | None = None
    own_tests: Sequence[OwnTest] = ()  # A conventional test's, for each effect.
    infinite: EstimationError | None = None
    variant: str | None = None
    quantities: Callable[[], Iterable[Quantity]] = tuple
    model: "FittedModel | None" = None
    behind: "FittedModel | None" = None
    sandwich: Variances | None = None
    variances: "Mapping[str, Estimate]" = field(default_factory=dict)
    over_visits: "Callable[[Sequence[int]], Estimate] | None" = None
    losses: "LossModels | None" = None  # The models of who is lost, under `loss: at_random`.
    at_visit: "Callable[[int], Estimate] | None" = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()

    @property
    def effects(self) -> Floats:
        return self.linearised.values

    @property
    def influence(self) -> Floats:
        return self.linearised.influence


Method = Callable[[Trial, Analysis, Target], Estimate]
"""Raises `EstimationError` where there is no estimate."""
