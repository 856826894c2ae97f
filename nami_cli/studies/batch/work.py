"""Runs many analyses on workers, for a batch or a plan. One that fails does not stop the others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from nami_cli.analysis import analyse_with_runs, as_analysed, models_of
from nami_cli.analysis.diagnosis import diagnose
from nami_cli.analysis.loading import load_trial
from nami_cli.analysis.looks import Monitored
from nami_cli.analysis.method_run import MethodRun
from nami_cli.data.source import Source
from nami_cli.results.analysis import FailedAnalysis, Result
from nami_cli.results.decisions import Decision
from nami_cli.results.diagnostics import Diagnostics
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.spec import Spec
from nami_cli.studies.batch.items import Item, data_files
from nami_cli.studies.saved import with_paths
from nami_cli.trial import Trial

Render = Callable[[Result, Diagnostics | None], dict[str, bytes]]
_PATH_FIELDS = ("spec_path", "data_path", "join_path")


@dataclass(frozen=True, slots=True)
class Job:
    """One analysis for a worker, which reads the data itself unless `data` holds them.

    In a plan, `tests` tests the endpoint's hypotheses, and `looks` holds its interim looks, already
    judged at the plan's levels.
    """

    item: Item
    spec: Spec
    data: tuple[Trial, Source] | None = None
    tests: Callable[[MethodRun], Sequence[Decision]] | None = None
    looks: Monitored | None = None

    def read(self) -> tuple[Trial, Source]:
        return self.data or load_trial(self.spec, self.item.spec.parent, self.item.data)


@dataclass(frozen=True, slots=True)
class Analysed:
    result: Result
    files: dict[str, bytes]
    tested: Sequence[Decision]
    render_error: str | None = None
    diagnostics: Diagnostics | None = None  # Kept only until the files are made.

    def saved_in(self, folder: Path, job: Job) -> "Analysed":
        """Add the inputs' paths from `folder`, which `nami verify` needs and no worker knows."""
        result = with_paths(self.result, folder, job.spec, job.item.spec, job.item.data)
        files = self.files | {"results.json": result.to_json().encode()}
        return replace(self, result=result, files=files)


def analyse_all(
    pending: Sequence[Job],
    render: Render | None,
    *,
    diagnostics: bool,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Analysed | FailedAnalysis]:
    """Each job's answer, in order. `render` makes its files, with or without `diagnostics`."""
    if not pending:
        return iter(())
    work = partial(_analyse_and_render, render, diagnostics)
    # A cluster's workers may have no disk in common with this process.
    tasks = pending if scheduler is None else map(_with_data, pending)
    answers = run_tasks(work, tasks, jobs=min(jobs, len(pending)), scheduler=scheduler)
    return track(answers, len(pending), "Analysing")


def _with_data(job: Job) -> Job | FailedAnalysis:
    try:
        return replace(job, data=job.read())
    except Exception as error:
        return FailedAnalysis.because(error)


def _analyse_and_render(
    render: Render | None, diagnostics: bool, job: Job | FailedAnalysis
) -> Analysed | FailedAnalysis:
    if isinstance(job, FailedAnalysis):
        return job
    try:
        data = job.read()
        result, runs = analyse_with_runs(job.spec, *data, looks=job.looks)
        tested = job.tests(runs[result.primary]) if job.tests else ()
    except Exception as error:  # Not even a fault in nami may stop the others.
        return FailedAnalysis.because(error)
    try:
        loaded = job.spec, *as_analysed(result, *data)
        checks = diagnose(*loaded, models_of(runs)) if diagnostics else None
    except Exception as error:  # Nor may a diagnostic or a figure decide a hypothesis.
        return Analysed(result, {}, tested, FailedAnalysis.because(error).error)
    answer = Analysed(result, {}, tested, diagnostics=checks)
    return _render(render, (job, answer)) if render else answer


def render_all(
    pending: Sequence[tuple[Job, Analysed]], render: Render, *, jobs: int = 1
) -> Iterator[Analysed]:
    """Make the files of answers that had to wait, as a plan's do for its decisions."""
    if not pending:
        return iter(())
    tasks = [(Job(job.item, job.spec), answer) for job, answer in pending]  # Without the data.
    answers = run_tasks(partial(_render, render), tasks, jobs=min(jobs, len(tasks)))
    return track(answers, len(tasks), "Writing the reports")


def _render(render: Render, task: tuple[Job, Analysed]) -> Analysed:
    job, answer = task
    try:
        files = render(_with_file_names(answer.result, job), answer.diagnostics)
    except Exception as error:
        return replace(answer, render_error=FailedAnalysis.because(error).error, diagnostics=None)
    return replace(answer, files=files, diagnostics=None)


def _with_file_names(result: Result, job: Job) -> Result:
    """Return the result with the names of its input files, for the report to show."""
    files = [path.name for path in (job.item.spec, *data_files(job.item, job.spec))]
    if result.monitoring and job.spec.snapshots:
        files[1:] = [Path(job.spec.snapshots[result.monitoring.shown - 1].path).name, *files[2:3]]
    names: dict[str, Any] = dict(zip(_PATH_FIELDS[: 2 + bool(job.spec.join)], files, strict=False))
    return replace(result, provenance=replace(result.provenance, **names))
