"""Many analyses on workers, for a batch or a plan. The failure of one is only its own answer."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from nami_cli.analysis import analyse_with_models
from nami_cli.data.load import load_trial
from nami_cli.data.trial import Source, Trial
from nami_cli.diagnostics import diagnose
from nami_cli.errors import BAD_INPUT, INTERNAL_ERROR, NamiError
from nami_cli.results.analysis import Result
from nami_cli.results.diagnostics import Diagnostics
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.spec import Spec
from nami_cli.studies.batch.items import Item, data_files
from nami_cli.studies.saved import with_paths

Render = Callable[[Result, Diagnostics | None], dict[str, bytes]]
_PATH_FIELDS = ("spec_path", "data_path", "join_path")


@dataclass(frozen=True, slots=True)
class Job:
    item: Item
    spec: Spec

    def read(self) -> tuple[Trial, Source]:
        return load_trial(self.spec, self.item.spec.parent, self.item.data)


@dataclass(frozen=True, slots=True)
class Analysed:
    result: Result
    files: dict[str, bytes]

    def saved_in(self, folder: Path, job: Job) -> "Analysed":
        """For `nami verify`. A worker cannot know the way from the folder to the inputs."""
        result = with_paths(self.result, folder, job.spec, job.item.spec, job.item.data)
        return Analysed(result, self.files | {"results.json": result.to_json().encode()})


@dataclass(frozen=True, slots=True)
class NotAnalysed:
    error: str
    exit_code: int = BAD_INPUT

    @classmethod
    def because(cls, error: Exception) -> "NotAnalysed":
        if isinstance(error, NamiError):
            return cls(str(error), error.exit_code)
        fault = f"a fault in nami itself: {type(error).__name__}: {error}"
        return cls(f"{fault}; run `nami fit` on this analysis alone", INTERNAL_ERROR)


@dataclass(frozen=True, slots=True)
class _Task:
    """`read` is None where the worker reads the data. `file_names` are for the report to show."""

    job: Job
    read: tuple[Trial, Source] | None
    file_names: dict[str, Any]


def analyse_all(
    pending: Sequence[Job],
    render: Render | None,
    *,
    diagnostics: bool,
    read_here: bool,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Analysed | NotAnalysed]:
    """Each job's answer, in order. With `read_here` a task carries its data to the worker."""
    if not pending:
        return iter(())
    work = partial(_analyse_and_render, render, diagnostics)
    tasks = _tasks(pending, read_here)
    answers = run_tasks(work, tasks, jobs=min(jobs, len(pending)), scheduler=scheduler)
    return track(answers, len(pending), "Analysing")


def _tasks(pending: Iterable[Job], read_here: bool) -> Iterator[_Task | NotAnalysed]:
    for job in pending:
        try:
            files = [path.name for path in (job.item.spec, *data_files(job.item, job.spec))]
            names = dict(zip(_PATH_FIELDS, files, strict=False))
            yield _Task(job, job.read() if read_here else None, names)
        except Exception as error:
            yield NotAnalysed.because(error)


def _analyse_and_render(
    render: Render | None, diagnostics: bool, task: _Task | NotAnalysed
) -> Analysed | NotAnalysed:
    if isinstance(task, NotAnalysed):
        return task
    try:
        loaded = task.job.spec, *(task.read or task.job.read())
        result, models = analyse_with_models(*loaded)
        if render is None:
            return Analysed(result, {})
        named = replace(result, provenance=replace(result.provenance, **task.file_names))
        return Analysed(result, render(named, diagnose(*loaded, models) if diagnostics else None))
    except Exception as error:  # Not even a fault in nami may stop the others.
        return NotAnalysed.because(error)
