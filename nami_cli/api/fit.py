"""One analysis, and its folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from nami_cli.analysis import analyse_trial, as_analysed
from nami_cli.analysis.loading import SpecInput, load
from nami_cli.api import IN_MEMORY, tell
from nami_cli.api.presentable import Presentable
from nami_cli.data.source import Source
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.analysis import Result
from nami_cli.runtime.progress import stage
from nami_cli.spec import Spec
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from nami_cli.api.presentable import Tables
    from nami_cli.report.document import Document
    from nami_cli.results.diagnostics import Diagnostics
    from nami_cli.runtime.folder import OutputFolder


class PresentedResult(Presentable, Result):
    """The result of `analyse`, or of one endpoint of a plan."""

    @classmethod
    def _of(cls, result: Result, writer: Callable[[Path], Any] | None = None) -> Self:
        further = {name: cls._of(own) for name, own in result.variants.items()}
        return super()._of(replace(result, sensitivity={**result.sensitivity, **further}), writer)

    def _document(self) -> "Document":
        from nami_cli.report.fit.document import brief_document

        return replace(brief_document(self), closing=())

    def _tables(self) -> "Tables":
        from nami_cli.report.fit.statistics import statistics_of

        return statistics_of(self).wide()


def analyse(spec: SpecInput, data: Any = None, *, jobs: int = 1) -> PresentedResult:
    """Run the analysis that `spec`, a path or a mapping, describes.

    `data` replaces the spec's file: a path, or a pandas, polars or Arrow table. `jobs` processes
    share a bootstrap. A bad spec raises `SpecError`, and bad data `DataError`. A method that cannot
    be estimated raises nothing: its rows have `converged` False and an `error`, and
    `Result.failed` is True.
    """
    loaded = load(spec, data)
    result = analyse_trial(*loaded, jobs=jobs)
    if data is not None:
        data = Path(data if isinstance(data, str | PathLike) else IN_MEMORY).absolute()
    place = Path(IN_MEMORY if isinstance(spec, Mapping) else spec).absolute()
    return PresentedResult._of(result, partial(_save, result, loaded, place, data))


def _save(
    result: Result, loaded: tuple[Spec, Trial, Source], spec: Path, data: Path | None, out: Path
) -> Result:
    from nami_cli.runtime.folder import OutputFolder

    return write_fit(OutputFolder(out, "fit", tell), result, loaded, {}, spec, data)[0]


def write_fit(
    folder: "OutputFolder",
    result: Result,
    loaded: tuple[Spec, Trial, Source],
    models: Mapping[str, FittedModel],
    spec_path: Path,
    data: Path | str | None,
    skip: frozenset[str] = frozenset(),
) -> tuple[Result, "Diagnostics | None"]:
    """Write the folder, and return the result as saved and its diagnostics.

    The diagnostics reuse the fitted `models`, and fit any other that they need.
    """
    from nami_cli.report.fit.bundle import render_bundle
    from nami_cli.studies.saved import with_paths

    spec, trial, source = loaded
    diagnostics = None
    if "diagnostics" not in skip:
        from nami_cli.analysis.diagnosis import diagnose

        diagnostics = diagnose(spec, *as_analysed(result, trial, source), models)
    result = with_paths(result, folder.path, spec, spec_path, data)
    with stage("Writing the report"):
        files = render_bundle(result, diagnostics, skip=skip)
    folder.write(files)
    return result, diagnostics
