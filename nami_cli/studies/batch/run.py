"""Running a batch. Workers analyse and render; only this process writes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

from nami_cli.errors import NamiError
from nami_cli.results.analysis import FailedAnalysis, Result
from nami_cli.results.batch import ItemEffect, ItemResult
from nami_cli.results.compared import compared
from nami_cli.results.estimates import Effect
from nami_cli.results.wording import quoted
from nami_cli.runtime.folder import OutputFolder
from nami_cli.spec import load_spec
from nami_cli.spec.extras import require_extras
from nami_cli.studies.batch import receipt
from nami_cli.studies.batch.items import Item, data_files, fingerprint
from nami_cli.studies.batch.work import Analysed, Job, Render, analyse_all

_PAGE = "report.html"


def run_batch(
    items: Sequence[Item],
    out: OutputFolder,
    render: Render,
    *,
    reports: bool,
    skip: frozenset[str] = frozenset(),
    jobs: int = 1,
    scheduler: str | None = None,
) -> tuple[tuple[ItemResult, ...], int]:
    """Every item's result, and how many were skipped.

    `reports` says if `render` makes a page, and `skip` what it leaves out.
    """
    results: dict[str, ItemResult] = {}
    refused: dict[Item, str] = {}
    pending, fingerprints = [], {}
    for item in items:
        try:
            folder = out.item(item.name)
            job = Job(item, load_spec(item.spec))
            fingerprints[item] = ",".join([fingerprint(item, job.spec, folder.path), *sorted(skip)])
        except NamiError as error:
            refused[item] = str(error)
            continue
        earlier = receipt.saved(folder.path, fingerprints[item])
        if earlier and (earlier.report or not reports) and _rereadable(job):
            results[item.name] = earlier
        else:
            pending.append(job)
    skipped = len(results)
    require_extras({name for job in pending for name in job.spec.all_methods}, scheduler)
    out.path.mkdir(parents=True, exist_ok=True)
    results |= {item.name: _failed(item, out, error) for item, error in refused.items()}
    checks = reports and "diagnostics" not in skip
    answers = analyse_all(pending, render, diagnostics=checks, jobs=jobs, scheduler=scheduler)
    for job, answer in zip(pending, answers, strict=True):
        results[job.item.name] = _store(job, out, fingerprints[job.item], answer)
    return tuple(results[item.name] for item in items), skipped


def _rereadable(job: Job) -> bool:
    return all(path.is_file() for path in data_files(job.item, job.spec))


def _store(
    job: Job, out: OutputFolder, inputs: str, answer: Analysed | FailedAnalysis
) -> ItemResult:
    item = job.item
    if isinstance(answer, FailedAnalysis):
        return _failed(item, out, answer.error)
    if answer.render_error:
        return _failed(item, out, answer.render_error)
    answer = answer.saved_in(out.path / item.name, job)
    summary = _summarise(job, answer)
    out.withdraw()  # If the run stops after this item, the old summary must not contradict it.
    try:
        receipt.save(out.item(item.name), inputs, summary, answer.files)
    except NamiError as error:
        return _failed(item, out, str(error))
    return summary


def _summarise(job: Job, answer: Analysed) -> ItemResult:
    item, result = job.item, answer.result
    return ItemResult(
        name=item.name,
        spec=item.spec.name,
        data=data_files(item, job.spec)[0].name,
        title=result.title,
        primary=result.primary,
        notes=result.notes,
        outcome_type=result.outcome.type,
        level=result.inference.level,
        results=tuple(_item_effect(result, effect) for effect in result.results),
        contrasts=tuple(dict.fromkeys(row.name for row in result.contrasts)),
        warnings=result.all_warnings,
        error="; ".join(dict.fromkeys(_errors(result))) or None,
        report=f"{item.name}/{_PAGE}" if _PAGE in answer.files else None,
    )


def _errors(result: Result | FailedAnalysis) -> Iterator[str]:
    if isinstance(result, FailedAnalysis):
        yield result.error
        return
    rows = (*result.results, *result.contrasts)
    yield from (f"{row.method}: {row.error}" for row in rows if not row.converged)
    for name, own in result.sensitivity.items():
        yield from (f"sensitivity analysis {quoted(name)}: {error}" for error in _errors(own))


def _item_effect(result: Result, effect: Effect) -> ItemEffect:
    values: dict[str, Any] = dict(
        zip(("patients", "with_outcome"), compared(result, effect), strict=True)
    )
    decisions = [row.decision for row in result.looks if row.arm == effect.arm]
    values["decision"] = decisions[-1] if decisions and effect.method == result.primary else None
    shared = (field.name for field in fields(ItemEffect) if field.name not in values)
    return ItemEffect(**{name: getattr(effect, name) for name in shared} | values)


def _failed(item: Item, out: OutputFolder, error: str) -> ItemResult:
    out.withdraw()
    with suppress(NamiError):  # The summary reports it all the same.
        receipt.save_error(out.item(item.name), error)
    data = item.data.name if item.data else None
    return ItemResult(name=item.name, spec=item.spec.name, data=data, error=error)
