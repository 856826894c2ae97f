"""The registry of the kinds of interval."""

from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.inference.calibrated import Calibrated
from nami_cli.inference.own_tests import ByOwnTests
from nami_cli.inference.procedure import Procedure
from nami_cli.inference.profile import Profile
from nami_cli.inference.robust import Robust
from nami_cli.inference.score import Score
from nami_cli.methods.base import Estimate, Variances
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial


def choose_procedure(
    kind: str, method: str, estimate: Estimate, trial: Trial, analysis: Analysis, jobs: int
) -> Procedure:
    """A method without a model keeps its own interval under any kind that needs a model."""
    if estimate.own_tests:
        return ByOwnTests(estimate, trial.arm_sizes)
    if estimate.variances and kind != "bootstrap":
        return Procedure(estimate, "robust")
    if estimate.behind and kind in ("robust", "calibrated", "score"):
        return Robust(estimate, estimate.behind, design_of(analysis, trial))
    if kind == "score" and not METHODS[method].is_conventional:
        return _score(estimate, design_of(analysis, trial))
    if estimate.infinite:
        raise estimate.infinite
    if kind == "bootstrap":
        from nami_cli.inference.bootstrap import Bootstrap

        return Bootstrap(method, estimate, trial, analysis, jobs)
    if estimate.model is None or kind == "wald":
        return Procedure(estimate, METHODS[method].interval)
    if kind == "robust":
        return Robust(estimate, estimate.model, design_of(analysis, trial))
    if kind == "calibrated":
        return Calibrated(estimate, estimate.model, design_of(analysis, trial), method)
    return Profile(estimate, estimate.model)


def _score(estimate: Estimate, design: Design) -> Procedure:
    """Where the effect has no score form, this is the robust interval."""
    variances: Variances
    procedure: Procedure
    if estimate.model is None:
        procedure, variances = Procedure(estimate, "robust"), design.covariance
    else:
        procedure = Robust(estimate, estimate.model, design)
        variances = procedure.variances
    tests = estimate.score_tests(variances) if estimate.score_tests else ()
    if any(tests):
        procedure = Score(procedure, tests, design.trial.arm_sizes)
    procedure.for_score_tests = variances
    return procedure
