"""The unadjusted analysis that each adjusted one is set against, and the precision gained."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from nami_cli.analysis.method_run import MethodRun, run_method
from nami_cli.results.estimates import Effect
from nami_cli.spec import Spec
from nami_cli.spec.contrasts import Contrast
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

_MODEL_FREE = "unadjusted"


class Baselines:
    """A baseline that the spec does not list is run here, under the same kind of interval."""

    def __init__(
        self,
        spec: Spec,
        trial: Trial,
        runs: Mapping[str, MethodRun],
        contrasts: Sequence[Contrast],
        jobs: int,
    ) -> None:
        self._spec, self._trial, self._contrasts, self._jobs = spec, trial, contrasts, jobs
        self._listed, self._runs = set(runs), dict(runs)

    def of(self, method: str) -> MethodRun | None:
        """None where the method is unadjusted itself, or estimates another effect."""
        spec, kind = self._spec, METHODS[method]
        if kind.baseline is None or spec.target(method) != spec.named_target:
            return None
        name = kind.baseline
        # Only what sees the same visits has the same limit.
        if not kind.joins_visits and (spec.outcome.visits or _MODEL_FREE in self._listed):
            name = _MODEL_FREE
        if spec.follows_events(method) and not spec.follows_events(name):
            return None
        if name not in self._runs:
            kinds = [spec.inference.interval]
            runs = run_method(
                name,
                spec,
                self._trial,
                kinds,
                self._contrasts,
                randomisation=False,
                jobs=self._jobs,
            )
            self._runs[name] = next(runs)
        return self._runs[name]

    def with_gain(self, method: str) -> list[Effect]:
        """Return the method's rows and contrasts, with the gain that their standard errors show."""
        run = self._runs[method]
        rows, baseline = [each.row for each in run.tested], self.of(method) if run.fit else None
        if baseline is None:
            return rows
        return [
            replace(
                own,
                precision_gain=(plain.std_error / own.std_error) ** 2 - 1,
                precision_baseline=plain.method,
            )
            if plain.std_error and own.std_error
            else own
            for own, (plain, *_) in zip(rows, baseline.tested, strict=True)
        ]
