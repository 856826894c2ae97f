"""The registry of the kinds of interval."""

from nami_cli.data.trial import Trial
from nami_cli.inference.calibrated import Calibrated
from nami_cli.inference.procedure import Wald
from nami_cli.inference.profile import Profile
from nami_cli.methods.base import Estimate
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.spec import Spec

_FROM_A_LIKELIHOOD = {"profile": Profile, "calibrated": Calibrated}


def choose_procedure(
    kind: str, method: str, estimate: Estimate, trial: Trial, spec: Spec, jobs: int
) -> Wald:
    """A method without a likelihood keeps its Wald interval, unless it is the bootstrap."""
    if kind == "bootstrap":
        from nami_cli.inference.bootstrap import Bootstrap

        return Bootstrap(method, estimate, trial, spec, jobs)
    if kind in _FROM_A_LIKELIHOOD and isinstance(estimate, ModelEstimate):
        return _FROM_A_LIKELIHOOD[kind](estimate)
    return Wald(estimate)
