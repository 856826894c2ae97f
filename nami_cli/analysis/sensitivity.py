"""Adds the sensitivity analyses to a result. Each is a whole analysis, at the primary's look."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from nami_cli.analysis.look_checks import as_nominal
from nami_cli.data.source import Source
from nami_cli.errors import EstimationError
from nami_cli.results.analysis import FailedAnalysis, Result
from nami_cli.results.common import further_key
from nami_cli.spec import Spec
from nami_cli.trial import Trial

Analyse = Callable[[Spec, Trial, Source], Result]
Data = tuple[Trial, Source] | FailedAnalysis


def with_sensitivity(
    result: Result, spec: Spec, data: Mapping[str, Data], analyse: Analyse
) -> Result:
    look = result.monitoring.shown if result.monitoring else None
    found = {
        name: _run(spec.variants[name], data[name], look, analyse) for name in spec.sensitivity
    }
    digests = {
        further_key(name, key): getattr(own[1], f"{key}_sha256")
        for name, key in spec.further_files()
        if not isinstance(own := data[name], FailedAnalysis)
    }
    provenance = replace(result.provenance, further_sha256=digests)
    return replace(result, sensitivity=found, provenance=provenance)


def _run(spec: Spec, data: Data, look: int | None, analyse: Analyse) -> Result | FailedAnalysis:
    if isinstance(data, FailedAnalysis):
        return data
    try:
        if look is None:
            return analyse(spec, *data)
        if reason := data[1].looks[look - 1].too_thin:
            raise EstimationError(f"look {look} is too early for it: {reason}")
        return as_nominal(analyse(spec, *data[1].at_look(look)), look)
    except Exception as error:  # The primary analysis, and a plan's decisions, must stand.
        return FailedAnalysis.because(error)
