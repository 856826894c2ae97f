"""The percentile bootstrap. The trial's design says how a resample is drawn."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Procedure
from nami_cli.methods import fit_by
from nami_cli.methods.base import MethodFit
from nami_cli.methods.estimates import Estimates, Variances
from nami_cli.methods.nami.estimate import effects_at
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.refit import refit
from nami_cli.results.common import Notice
from nami_cli.results.effects import Target
from nami_cli.results.estimates import Resampling
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.effect_tests import CountingTest
from nami_cli.trial import Trial

_BATCH = 25
_WORRYING_SHARE = 0.01  # Of failed resamples.
_HOPELESS_SHARE = 0.5


class Bootstrap(Procedure):
    def __init__(
        self,
        method: str,
        fit: MethodFit,
        found: Estimates,
        trial: Trial,
        analysis: Analysis,
        jobs: int,
    ) -> None:
        super().__init__(fit, found, "bootstrap")
        effects_of: Callable[[Floats], Floats] = partial(
            _fit_afresh, method, design_of(analysis, trial), analysis, found.weights
        )
        if fit.model and fit.effects_are_the_models:
            trial = fit.model.trial
            effects_of = partial(_fit_again, fit.model, fit.target, found.weights)
        resampler = design_of(analysis, trial).resampler()
        count = analysis.inference.resamples
        batches = (range(at, min(at + _BATCH, count)) for at in range(0, count, _BATCH))
        work = partial(_resample, effects_of, resampler.draw, analysis.inference.seed)
        drawn = chain.from_iterable(run_tasks(work, batches, jobs=jobs))
        shown = track(drawn, count, f"Resampling {method}")
        self._draws = draws = np.array([effects for effects in shown if effects is not None])
        failed = count - len(draws)
        if failed > _HOPELESS_SHARE * count:
            raise EstimationError(
                f"{failed} of {count} bootstrap resamples had no estimate",
                "use `interval: calibrated`",
            )
        self.resampling = Resampling(resamples=count, failed=failed)
        self.notices = _failures(method, failed, count) + resampler.warnings
        both, null = zip(found.values.tolist(), draws.T, strict=True), fit.target.effect.null
        tests = tuple(_Percentiles(value, own, null) for value, own in both)
        self.use(replace(found, covariance=np.atleast_2d(np.cov(draws.T)), df=None, tests=tests))

    def limits(self, level: float) -> Floats:
        if (len(self._draws) + 1) * (1 - level) / 2 < 1 - 1e-9:
            self.notices += (_out_of_reach(len(self._draws), level),)
        return super().limits(level)

    def quantities(self, for_score_tests: Variances | None = None) -> Iterable[Estimates]:
        return (replace(each, df=None) for each in super().quantities())


@dataclass(frozen=True)
class _Percentiles(CountingTest):
    estimate: float
    draws: Floats
    null: float = 0.0

    def p_value(self) -> float:
        return min(2 * min(self.one_sided_p(self.null, side) for side in (1, -1)), 1.0)

    def one_sided_p(self, value: float, side: int) -> float:
        against = np.count_nonzero(side * (self.draws - value) <= 0)
        return (int(against) + 1) / (len(self.draws) + 1)

    def limits(self, level: float) -> tuple[float, float]:
        # Order statistics at (B + 1) p, which is how the p-value counts.
        tail = (1 - level) / 2
        low, high = np.quantile(self.draws, [tail, 1 - tail], method="weibull")
        return low, high


def _resample(
    effects_of: Callable[[Floats], Floats],
    draw: Callable[[np.random.Generator], Floats],
    seed: int,
    numbers: range,
) -> list[Floats | None]:
    """Each resample has its own seed, so the workers and the batches do not matter."""
    found: list[Floats | None] = []
    for number in numbers:
        try:
            effects = effects_of(draw(np.random.default_rng([seed, number])))
            found.append(effects if np.isfinite(effects).all() else None)
        except EstimationError:
            found.append(None)
    return found


def _fit_afresh(
    method: str, design: Design, analysis: Analysis, contrasts: Floats, weights: Floats
) -> Floats:
    return fit_by(method, design.resampled(weights), analysis).contrast(contrasts).values


def _fit_again(model: FittedModel, target: Target, contrasts: Floats, weights: Floats) -> Floats:
    return effects_at(refit(model, weights), target, contrasts)


def _failures(method: str, failed: int, count: int) -> tuple[Notice, ...]:
    if failed <= _WORRYING_SHARE * count:
        return ()
    message = (
        f"For {method}, {failed} of {count} bootstrap resamples had no estimate. They are usually "
        "the most extreme ones, so the interval may be too narrow; prefer `interval: calibrated`."
    )
    return (Notice("bootstrap_failures", message),)


def _out_of_reach(draws: int, level: float) -> Notice:
    message = (
        f"{draws} bootstrap estimates cannot give an interval at a level of {100 * level:.4g}%: "
        f"their whole range, which is shown, covers only {100 * (draws - 1) / (draws + 1):.4g}%. "
        f"Set `inference.resamples` well above {2 / (1 - level):,.0f}."
    )
    return Notice("bootstrap_level", message)
