"""From a whole spec to its trial. The data layer is given only the sections that it reads."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nami_cli.data.load import inspect_trial, refuse_pipes
from nami_cli.data.patients.sources import sharing_files
from nami_cli.data.request import Request, TrialRequest
from nami_cli.data.source import Source
from nami_cli.results.analysis import FailedAnalysis
from nami_cli.results.wording import combined
from nami_cli.runtime.progress import stage
from nami_cli.spec import Spec, load_spec
from nami_cli.spec.looks import Looks
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from pandas import DataFrame

SpecInput = str | PathLike[str] | Mapping[str, Any]


@stage("Reading the data")
def load(
    spec: SpecInput, data: "DataFrame | Path | str | None" = None
) -> tuple[Spec, Trial, Source]:
    """A mapping's relative paths start from the working directory, and a file's from its folder."""
    source = spec if isinstance(spec, Mapping) else Path(spec)
    loaded = load_spec(source)
    folder = source.parent if isinstance(source, Path) else Path()
    with reading_once([loaded] if loaded.variants else [], folder):
        return loaded, *load_trial(loaded, folder, data)


def load_trial(
    spec: Spec, folder: Path, data: "DataFrame | Path | str | None" = None
) -> tuple[Trial, Source]:
    """The spec's paths start from `folder`. `data` replaces its file; "-" is standard input.

    With `looks`, the trial is that of the last one listed.
    """
    trial, source = _read(_request(spec, spec.looks), folder, data)
    further: dict[str, tuple[Trial, Source] | FailedAnalysis] = {}
    for name, own in spec.variants.items():
        own_data = None if (name, "data") in spec.further_files() else data
        refuse_pipes(own, folder, own_data)
        try:
            further[name] = _read(_request(own, spec.looks), folder, own_data)
        except Exception as error:  # The primary analysis, and a plan's decisions, must stand.
            further[name] = FailedAnalysis.because(error)
    return trial, replace(source, sensitivity=further)


def _read(
    request: TrialRequest, folder: Path, data: "DataFrame | Path | str | None"
) -> tuple[Trial, Source]:
    inspection = inspect_trial(request, folder, data)
    if inspection.findings.errors or inspection.loaded is None:
        raise combined(inspection.findings.errors)
    return inspection.loaded


def reading_once(
    specs: Iterable[Spec], folder: Path, others: Iterable[Request] = ()
) -> AbstractContextManager[None]:
    """Within this context, a file that several specs or requests name is read once for all."""
    requests = (request for spec in specs for request in trial_requests(spec))
    return sharing_files([*requests, *others], folder)


def trial_requests(spec: Spec) -> list[TrialRequest]:
    """The spec's own, and then those of its sensitivity analyses."""
    return [_request(own, spec.looks) for own in (spec, *spec.variants.values())]


def _request(spec: Spec, looks: Looks | None) -> TrialRequest:
    return TrialRequest.of(spec, spec.subgroups, spec.dropout, looks)
