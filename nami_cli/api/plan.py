"""An analysis plan, and its folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from nami_cli.api import IN_MEMORY, tell
from nami_cli.api.fit import PresentedResult
from nami_cli.api.presentable import Presentable
from nami_cli.errors import NamiError
from nami_cli.results.analysis import FailedAnalysis
from nami_cli.results.plan import PlanResult
from nami_cli.runtime.folder import OutputFolder
from nami_cli.runtime.parallel import every_core
from nami_cli.spec.plan import load_analysis_plan
from nami_cli.studies.plan.run import PlanData, PlanRun, endpoint_folders, read_plan, run_plan
from nami_cli.studies.plan.tables import table_files

if TYPE_CHECKING:
    from nami_cli.api.presentable import Tables
    from nami_cli.report.document import Document


class PresentedPlan(Presentable, PlanResult):
    """The result of `plan`."""

    endpoints: Mapping[str, PresentedResult | FailedAnalysis]

    @classmethod
    def _of(cls, result: PlanResult, writer: Callable[[Path], Any] | None = None) -> Self:
        analysed = {name: PresentedResult._of(own) for name, own in result.analysed.items()}
        return super()._of(replace(result, endpoints={**result.endpoints, **analysed}), writer)

    def _document(self) -> "Document":
        from nami_cli.report.plan.summary import summary_document

        return summary_document(self, brief=True)

    def _tables(self) -> "Tables":
        from nami_cli.report.flow import flow_statistics
        from nami_cli.report.lock import lock_records
        from nami_cli.report.plan.summary import plan_records
        from nami_cli.report.tables.statistics import table_records

        tables = {name: table_records(own) for name, own in self.tables.items()}
        tables |= flow_statistics(self.flow).wide() if self.flow else {}
        of_lock = {"lock": lock_records(self.lock)} if self.lock else {}
        return of_lock | tables | {"results": plan_records(self)}


def plan(
    spec: str | PathLike[str] | Mapping[str, Any],
    data: Mapping[str, Any] | None = None,
    *,
    jobs: int | None = None,
) -> PresentedPlan:
    """Run a plan, which is a path or a mapping: its tables, its endpoints and its hypotheses.

    `data` has pandas, polars or Arrow tables, each under the path of the file that it replaces, as
    the plan writes it. `jobs` processes share the endpoints. By default there is one, and `save`
    uses every core. A bad plan raises `SpecError`, and a table's bad data `DataError`. An endpoint
    that fails raises nothing, and has an `error` instead.
    """
    check_frames(data)
    prepared = PreparedPlan(spec, jobs, frames=data)

    def save(out: Path) -> PlanResult:
        folder = prepared.folder(out)
        return prepared.write(prepared.run(reports=True), folder)

    return PresentedPlan._of(prepared.run().result, save)


def check_frames(data: Any) -> None:
    if data is not None and not (
        isinstance(data, Mapping)
        and all(isinstance(name, str | PathLike) and own is not None for name, own in data.items())
    ):
        hint = 'give each table under its file\'s name, as in data={"adsl.xpt": table}'
        raise NamiError("a plan's `data` is a mapping from names to tables", hint)


class PreparedPlan:
    """A validated plan. Its data are read once, however often it runs."""

    def __init__(
        self,
        spec: str | PathLike[str] | Mapping[str, Any],
        jobs: int | None,
        skip: frozenset[str] = frozenset(),
        frames: Mapping[str, Any] | None = None,
    ) -> None:
        self._plan, self._jobs, self._skip = load_analysis_plan(spec), jobs, skip
        self._path = Path(IN_MEMORY if isinstance(spec, Mapping) else spec)
        self._saved_path, self._frames = self._path.absolute(), frames

    @cached_property
    def _data(self) -> PlanData:
        return read_plan(self._plan, self._path, self._frames)

    def folder(self, out: Path) -> OutputFolder:
        expected = [f"{place}/results.json" for place in endpoint_folders(self._plan).values()]
        return OutputFolder(out, "plan", tell, expected)

    def run(self, *, reports: bool = False) -> PlanRun:
        """By default only a run with `reports` uses workers, which take time to start."""
        from nami_cli.report.fit.bundle import render_bundle

        jobs = self._jobs or (every_core() if reports else 1)
        if reports and jobs > 1 and self._plan.endpoints:
            _prepare_for_forks()
        render = partial(render_bundle, in_plan=True, skip=self._skip) if reports else None
        checks = "diagnostics" not in self._skip
        return run_plan(
            self._plan, self._path, render, jobs=jobs, data=self._data, diagnostics=checks
        )

    def write(self, run: PlanRun, folder: OutputFolder) -> PlanResult:
        from nami_cli.report.plan.bundle import plan_files

        result, own_files = run.saved_in(folder.path, self._saved_path)
        folders, tables = endpoint_folders(self._plan), table_files(self._plan)
        folder.write(plan_files(result, folders, own_files, self._skip, tables))
        return result


def _prepare_for_forks() -> None:
    """Import the drawing code once, since forked workers inherit this process's modules."""
    from nami_cli.runtime.forks import can_fork

    if can_fork():
        for module in ("fit.page", "fit.figures.plots", "diagnose.figures", "formats.html"):
            import_module(f"nami_cli.report.{module}")
