"""Running a batch. Workers analyse and render; only this process writes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from nami_cli.analysis import analyse_with_models, load
from nami_cli.data.trial import Source, Trial
from nami_cli.diagnostics import diagnose
from nami_cli.errors import NamiError
from nami_cli.results.analysis import Result
from nami_cli.results.batch import ItemEffect, ItemResult
from nami_cli.results.diagnostics import Diagnostics
from nami_cli.runtime.parallel import run_tasks
from nami_cli.runtime.progress import track
from nami_cli.spec import Spec, load_spec
from nami_cli.studies.batch import receipt
from nami_cli.studies.batch.items import Item, data_files, fingerprint
from nami_cli.studies.saved import with_paths

Render = Callable[[Result, Diagnostics | None], dict[str, bytes]]
Rendered = tuple[Result, dict[str, bytes]]
_PAGE = "report.html"
_PATH_FIELDS = ("spec_path", "data_path", "join_path")


@dataclass(frozen=True, slots=True)
class _Job:
    item: Item
    spec: Spec
    fingerprint: str


@dataclass(frozen=True, slots=True)
class _Task:
    """`inputs` is an item to read, or what reading it gave.

    `file_names` are for the report to show, by their fields in the provenance.
    """

    inputs: Item | tuple[Spec, Trial, Source]
    file_names: dict[str, Any]


def run_batch(
    items: Sequence[Item],
    out: Path,
    render: Render,
    *,
    reports: bool,
    jobs: int = 1,
    scheduler: str | None = None,
) -> tuple[tuple[ItemResult, ...], int]:
    """Every item's result, and how many were skipped. `reports` says if `render` makes a page."""
    results: dict[str, ItemResult] = {}
    pending, skipped = [], 0
    for item in items:
        try:
            spec = load_spec(item.spec)
            job = _Job(item, spec, fingerprint(item, spec))
        except NamiError as error:
            results[item.name] = _failed(item, out, str(error))
            continue
        earlier = receipt.saved(out / item.name, job.fingerprint)
        if earlier and (earlier.report or not reports) and _rereadable(job):
            results[item.name] = earlier
            skipped += 1
        else:
            pending.append(job)
    if pending:
        tasks = _tasks(pending, shared_disk=scheduler is None)
        work = partial(_analyse_and_render, render, reports)
        answers = run_tasks(work, tasks, jobs=min(jobs, len(pending)), scheduler=scheduler)
        for job, answer in zip(pending, track(answers, len(pending), "Analysing"), strict=True):
            results[job.item.name] = _store(job, out, answer)
    return tuple(results[item.name] for item in items), skipped


def _rereadable(job: _Job) -> bool:
    return all(path.is_file() for path in data_files(job.item, job.spec))


def _tasks(pending: Sequence[_Job], *, shared_disk: bool) -> Iterator[_Task | str]:
    """Each job's task, or why it has none. Without a shared disk, a task carries its data."""
    for job in pending:
        item = job.item
        files = [path.name for path in (item.spec, *data_files(item, job.spec))]
        names: dict[str, Any] = dict(zip(_PATH_FIELDS, files, strict=False))
        try:
            yield _Task(item if shared_disk else load(item.spec, item.data), names)
        except Exception as error:
            yield _explain(error)


def _analyse_and_render(render: Render, reports: bool, task: _Task | str) -> Rendered | str:
    if isinstance(task, str):
        return task
    try:
        inputs = task.inputs
        loaded = load(inputs.spec, inputs.data) if isinstance(inputs, Item) else inputs
        result, models = analyse_with_models(*loaded)
        named = replace(result, provenance=replace(result.provenance, **task.file_names))
        return result, render(named, diagnose(*loaded, models) if reports else None)
    except Exception as error:  # Not even a fault in nami may stop the other items.
        return _explain(error)


def _explain(error: Exception) -> str:
    if isinstance(error, NamiError):
        return str(error)
    return f"a fault in nami itself: {type(error).__name__}: {error}; run `nami fit` on this item"


def _store(job: _Job, out: Path, answer: Rendered | str) -> ItemResult:
    item, folder = job.item, out / job.item.name
    if isinstance(answer, str):
        return _failed(item, out, answer)
    result, files = answer
    # For `nami verify`. A worker cannot know the way from the folder to the inputs.
    result = with_paths(result, folder, job.spec, item.spec, item.data)
    files["results.json"] = result.to_json().encode()
    failures = dict.fromkeys(f"{e.method}: {e.error}" for e in result.results if not e.converged)
    summary = ItemResult(
        name=item.name,
        spec=item.spec.name,
        data=data_files(item, job.spec)[0].name,
        title=result.title,
        primary=result.primary,
        notes=result.notes,
        level=result.inference.level,
        results=tuple(
            ItemEffect(**{field.name: getattr(effect, field.name) for field in fields(ItemEffect)})
            for effect in result.results
        ),
        warnings=result.warnings,
        error="; ".join(failures) or None,
        report=f"{item.name}/{_PAGE}" if _PAGE in files else None,
    )
    try:
        receipt.save(folder, job.fingerprint, summary, files)
    except NamiError as error:
        return _failed(item, out, str(error))
    return summary


def _failed(item: Item, out: Path, error: str) -> ItemResult:
    with suppress(NamiError):  # The summary reports it all the same.
        receipt.save_error(out / item.name, error)
    data = item.data.name if item.data else None
    return ItemResult(name=item.name, spec=item.spec.name, data=data, error=error)
