"""What every method takes and returns. It is fitted once, and then asked for any contrasts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from nami_cli.arrays import Floats
from nami_cli.contrasts import against_control
from nami_cli.linearised import Linearised
from nami_cli.methods.estimates import Estimates, Variances
from nami_cli.results.common import Notice
from nami_cli.results.covariance import ArmByVisit, CovarianceModel
from nami_cli.results.effects import Target
from nami_cli.results.estimates import OverallTest
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import EffectTest
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from nami_cli.methods.missing.loss import LossModels
    from nami_cli.methods.nami.fitted import FittedModel


class MethodFit(ABC):
    """A method on one trial. Whatever has no estimate raises `EstimationError`.

    `variant` names the options that ran, and `model` is the likelihood that it rests on, if any.
    `intervals` maps a kind of interval that a spec may ask for to the kind that then runs. Under
    any other kind, the method keeps its own.
    """

    variant: str | None = None
    model: "FittedModel | None" = None
    loss_models: "LossModels | None" = None  # Of who is lost, under `loss: at_random`.
    covariance_model: CovarianceModel | None = None  # Of a mixed model.
    interval: str | None = None  # The name of its own kind, where the registry does not give it.
    intervals: Mapping[str, str] = {"bootstrap": "bootstrap"}
    effects_are_the_models = False  # Whether refitting `model` alone gives the effects again.
    adds_up = (
        True  # Whether a pair's effect is the difference of its arms' effects against control.
    )
    sandwich: Variances | None = None  # What gives the covariance, if the influence values do.

    def __init__(self, trial: Trial, target: Target) -> None:
        self.trial, self.target = trial, target

    @abstractmethod
    def contrast(self, contrasts: Floats) -> Estimates:
        """Estimate the target for each row of weights on the arms, with the method's variance."""

    def against_control(self) -> Estimates:
        return self.contrast(against_control(len(self.trial.arms)))

    def score_tests(self, found: Estimates, variances: Variances) -> Sequence[EffectTest | None]:
        """Return the score test of each effect, or nothing if the effects have no score form."""
        return ()

    def require_finite(self, found: Estimates) -> None:
        """Say why an effect is infinite, to a kind of interval that cannot bound it."""
        return

    def quantities(self, for_score_tests: Variances | None) -> Iterable[Estimates]:
        """Return what else the method estimates, such as each arm's risk, on its natural scale."""
        return ()

    def overall_test(self) -> OverallTest | None:
        """Return a conventional test's form for all arms, unless the data leave it nothing."""
        raise NotImplementedError("this method's overall test comes from its estimates")

    def before_adjustment(self, contrasts: Floats) -> Linearised:
        """Return the effects before a model-free method adjusts them for the covariates."""
        raise NotImplementedError("this method has no separate step of adjustment")

    def by_variance(self, contrasts: Floats) -> Mapping[str, Estimates]:
        """Return a reference-based estimate under each of its two variances, by name."""
        return {}

    def at_visit(self, index: int) -> "MethodFit":
        """Return the same fit, seen from another of `Trial.visits`."""
        raise NotImplementedError("this method does not join the visits")

    def arm_by_visit(self) -> ArmByVisit | None:
        """Return the test that the effects are the same at every visit, if the method has one."""
        return None

    def over_visits(self, indices: Sequence[int]) -> "MethodFit | None":
        """Return the mean over these visits, if the method has its own variance for that."""
        return None


Method = Callable[[Trial, Analysis, Target], MethodFit]


def censoring_notes(analysis: Analysis) -> tuple[Notice, ...]:
    """Return the note of a method that cannot allow for dependent censoring."""
    if analysis.outcome.censoring == "independent":
        return ()
    message = "`censoring: dependent` reaches only NAMI; other methods take it as independent."
    return (Notice("independent_censoring", message),)
