"""The registry of the kinds of interval. A fit says which kind runs for the one that is asked."""

from collections.abc import Callable
from typing import NamedTuple

from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.inference.index import on_index_scale
from nami_cli.inference.procedure import Conventional, Procedure, Score
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial


class IntervalRequest(NamedTuple):
    """The estimates that one of an analysis's methods has `found` on this trial."""

    method: str
    fit: MethodFit
    found: Estimates
    trial: Trial
    analysis: Analysis
    jobs: int = 1

    @property
    def design(self) -> Design:
        return design_of(self.analysis, self.trial)


def choose_procedure(kind: str, request: IntervalRequest) -> Procedure:
    kind = request.fit.intervals.get(kind, "own")
    if kind != "score":  # Only a score test can bound an infinite effect.
        request.fit.require_finite(request.found)
    return on_index_scale(_KINDS[kind](request), request.analysis)


def _own(request: IntervalRequest) -> Procedure:
    method = METHODS[request.method]
    procedure = Conventional if method.is_test else Procedure
    kind = request.fit.interval or method.interval_for(request.fit.target.effect)
    return procedure(request.fit, request.found, kind)


def _score(request: IntervalRequest) -> Procedure:
    robust, design = (_robust if request.fit.model else _own)(request), request.design
    return Score(robust, robust.variances or design.covariance, design.trial.arm_sizes)


# These four are imported on first use, since most analyses need one of them at most.


def _robust(request: IntervalRequest) -> Procedure:
    from nami_cli.inference.robust import Robust

    return Robust(request.fit, request.found, request.design)


def _profile(request: IntervalRequest) -> Procedure:
    from nami_cli.inference.profile import Profile

    return Profile(request.fit, request.found)


def _calibrated(request: IntervalRequest) -> Procedure:
    from nami_cli.inference.calibrated import Calibrated

    return Calibrated(request.fit, request.found, request.design, request.method)


def _bootstrap(request: IntervalRequest) -> Procedure:
    from nami_cli.inference.bootstrap import Bootstrap

    return Bootstrap(*request)


_KINDS: dict[str, Callable[[IntervalRequest], Procedure]] = {
    "own": _own,
    "score": _score,
    "robust": _robust,
    "profile": _profile,
    "calibrated": _calibrated,
    "bootstrap": _bootstrap,
}
