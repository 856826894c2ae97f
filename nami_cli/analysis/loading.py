"""From a whole spec to its trial. The data layer is given only the sections that it reads."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nami_cli.data.load import inspect_trial
from nami_cli.data.patients.sources import sharing_files
from nami_cli.data.request import TrialRequest
from nami_cli.data.source import Source
from nami_cli.results.wording import combined
from nami_cli.runtime.progress import stage
from nami_cli.spec import Spec, load_spec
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
    return loaded, *load_trial(loaded, source.parent if isinstance(source, Path) else Path(), data)


def load_trial(
    spec: Spec, folder: Path, data: "DataFrame | Path | str | None" = None
) -> tuple[Trial, Source]:
    """The spec's paths start from `folder`. `data` replaces its file; "-" is standard input.

    With `looks`, the trial is that of the last one listed.
    """
    inspection = inspect_trial(_request(spec), folder, data)
    if inspection.findings.errors or inspection.loaded is None:
        raise combined(inspection.findings.errors)
    return inspection.loaded


def reading_once(specs: Iterable[Spec], folder: Path) -> AbstractContextManager[None]:
    """Within this context, a file that several of the specs name is read once for them all."""
    return sharing_files(map(_request, specs), folder)


def _request(spec: Spec) -> TrialRequest:
    return TrialRequest.of(spec, spec.subgroups, spec.dropout, spec.looks)
