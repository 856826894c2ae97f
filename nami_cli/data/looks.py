"""The trial at each of a spec's looks. Each is put together from its own rows alone."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from nami_cli.arrays import Mask
from nami_cli.data.assemble import Inspection, assemble
from nami_cli.data.findings import Findings
from nami_cli.data.patients.sources import Sources, read_sources
from nami_cli.data.request import TrialRequest
from nami_cli.data.source import LookData
from nami_cli.errors import DataError, SpecError
from nami_cli.results.common import Notice
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec.files import DataFile
from nami_cli.trial import Column, Trial

# These describe a look that was still small, and are no fault in its data.
_OF_A_SMALL_LOOK = {
    "few_clusters",
    "covariate_constant",
    "single_arm_stratum",
    "stray_arm",
    "outlier",
    "covariate_presence",
}
_NAME_THEIR_LOOK = {"outcome_changed"}
_LEAST_KEPT = 0.98  # Corrections to the data may leave this share of what was known.
_USUAL_CHANGES = 0.05  # The share of the known outcomes that they may change.
_ROUNDING = 1e-6


def assemble_looks(request: TrialRequest, folder: Path, data: Any, inspection: Inspection) -> None:
    """Read every look. `inspection` ends up with the last, or the first that is unreadable."""
    looks: list[LookData] = []
    inherited: list[Notice] = []  # The warnings of the earlier looks, each naming its look.
    for number, (own, sources, cutoff) in enumerate(_read(request, folder, data, inspection), 1):
        findings = inspection.findings
        with findings.collecting():
            assemble(own, sources, inspection, cutoff)
            if inspection.loaded and not findings.errors:
                trial, source = inspection.loaded
                look = LookData(trial, source, cutoff.isoformat() if cutoff else None)
                _check_against_earlier(looks, look, findings)
                codes = {warning.code for warning in findings.warnings}
                inherited = [each for each in inherited if each.code not in codes]
                warnings, notes = (*findings.warnings, *inherited), tuple(findings.notes)
                source = replace(source, warnings=warnings, notes=notes)
                looks.append(look._replace(source=source))
                inherited = [*_for_later_looks(findings.warnings, number), *inherited]
        if len(looks) < number:
            named = f"look {number} ({cutoff or sources.main.name})"
            errors = [type(e)(f"{named}: {e.message}", e.hint) for e in findings.errors]
            inspection.findings, inspection.loaded = replace(findings, errors=errors), None
            return
    last = looks[-1].source
    inspection.findings = Findings(warnings=list(last.warnings), notes=list(last.notes))
    inspection.loaded = looks[-1].trial, replace(last, looks=tuple(looks))


def _read(
    request: TrialRequest, folder: Path, data: Any, inspection: Inspection
) -> Iterator[tuple[TrialRequest, Sources, date | None]]:
    """Yield each look's request, files and cut-off, after giving `inspection` fresh findings."""
    assert request.looks is not None
    shared, cut = inspection.findings, []
    if request.snapshots and data is not None:
        message = "this spec reads the snapshots under `looks.data`, and no other data"
        raise SpecError(message, "leave out --data, and list the file there")
    if request.looks.cutoffs:
        cut = [read_sources(request, folder, data, shared)]
    elif request.cohort.data:
        name = Path(request.cohort.data.path).name
        if name not in {Path(file.path).name for file in request.snapshots}:
            message = f"The snapshots are read, and not {quoted(name)} of `data`."
            shared.warn("data_not_read", message)
    for cutoff in request.looks.cutoffs:
        inspection.findings, inspection.loaded = shared.copy(), None
        yield request, cut[0], cutoff
    for file in request.snapshots:
        own, findings = _for_snapshot(request, file), shared.copy()
        inspection.findings, inspection.loaded = shared, None  # For a file that cannot be read.
        sources = read_sources(own, folder, None, findings)
        if not sources.in_file.all():
            findings.warn(
                "join_spans_looks",
                f"The joined file has {counted((~sources.in_file).sum(), 'patient')} whom this "
                "snapshot lacks. They count as lacking the outcome, even if they entered later, "
                "so this look changes as that file grows.",
                "Put its columns into each snapshot.",
            )
        inspection.findings = findings
        yield own, sources, None


def _for_snapshot(request: TrialRequest, file: DataFile) -> TrialRequest:
    analysis = request.analysis.changed(data=file)
    return replace(request, cohort=analysis, analysis=analysis)


def _check_against_earlier(earlier: list[LookData], look: LookData, findings: Findings) -> None:
    arms = look.trial.arms
    for number, before in enumerate(earlier, 1):
        if (arms[0], set(arms)) != (before.trial.arms[0], set(before.trial.arms)):
            raise DataError(
                f"its arms are {listing(arms)}, and look {number} has {listing(before.trial.arms)}",
                "every look needs the same arms; give one that opened later a spec of its own",
            )
        if look.cutoff is None:
            _compare(before, look, number, findings, len(earlier))


def _for_later_looks(warnings: list[Notice], number: int) -> list[Notice]:
    """What is doubtful in the data of look `number` still bears on the looks after it."""
    return [
        each if each.code in _NAME_THEIR_LOOK else each.prefixed(f"At look {number}: ")
        for each in warnings
        if each.code not in _OF_A_SMALL_LOOK
    ]


def _compare(before: LookData, now: LookData, number: int, findings: Findings, last: int) -> None:
    """Refuse or warn of a snapshot that contradicts `before`, which is look `number`.

    Arms, clusters and weights are compared with every earlier look. The rest is compared only with
    the look just before `now`, whose number is `last`.
    """
    old, new = before.trial, now.trial
    old_ids, new_ids = (np.asarray(trial.ids, dtype=str) for trial in (old, new))
    ids, then, here = np.intersect1d(old_ids, new_ids, return_indices=True)
    for what, was, is_now in (
        ("arm", np.array(old.arms)[old.arm], np.array(new.arms)[new.arm]),
        ("cluster", np.asarray(before.source.units), np.asarray(now.source.units)),
        ("weight", old.weights, new.weights),
    ):
        if (changed := was[then] != is_now[here]).any():
            raise DataError(
                f"the patient {quoted(ids[changed][0])} has another {what} than at look {number} "
                f"({counted(changed.sum(), 'patient')} in all)",
                f"a patient keeps their {what}: correct the snapshot that is wrong",
            )
    if number < last:
        return
    gone, known = len(old.arm) - len(ids), (_amount_known(old), _amount_known(new))
    if 2 * gone > len(old.arm) and len(new.arm) > len(ids):
        raise DataError(
            f"it lacks {gone:,} of the {len(old.arm):,} patients of look {number}",
            "a snapshot holds all patients so far, each under the same id",
        )
    if known[1] < _LEAST_KEPT * known[0] or (
        gone and len(new.arm) == len(ids) and known[1] < known[0]
    ):
        message = f"the looks are out of order: it holds less than look {number} does"
        raise DataError(message, "list the snapshots oldest first")
    _report_changed_outcomes(old.take(then), new.take(here), number, findings)
    if gone:
        findings.warn(
            "patient_left_snapshot",
            f"Look {number + 1} lacks {counted(gone, 'patient')} of look {number}, such as "
            f"{quoted(np.setdiff1d(old_ids, ids)[0])}.",
            "A patient who leaves the trial should stay in the data, with what is missing left "
            "blank.",
        )


def _report_changed_outcomes(old: Trial, new: Trial, number: int, findings: Findings) -> None:
    """Report outcomes that changed between look `number` and the next. A few are usual."""
    parts = ([part for visit in trial.visits for part in visit.parts] for trial in (old, new))
    changed = np.any([_contradicts(*pair) for pair in zip(*parts, strict=False)], axis=0)
    if changed.any():
        tell = (
            findings.warn if changed.sum() > _USUAL_CHANGES * old.followed.sum() else findings.note
        )
        first = np.asarray(new.ids)[changed][0]
        tell(
            "outcome_changed",
            f"At look {number + 1} the outcome differs from what look {number} knew of it for "
            f"{counted(changed.sum(), 'patient')}, such as {quoted(first)}.",
            "Check that both snapshots have the same units and codes.",
        )


def _contradicts(old: Column, new: Column) -> Mask:
    """Mark the rows whose value changed, other than a time or a count that grew with follow-up."""
    both = old.present & new.present
    if old.levels:
        was, now = (np.array(c.levels)[np.nan_to_num(c.lower).astype(int)] for c in (old, new))
        return both & (was != now)
    slack = _ROUNDING * np.abs(np.nan_to_num(old.lower, neginf=0))
    may_grow = "rate" in old.kind.summaries
    return both & (
        (new.lower < old.lower - slack) | ((new.upper > old.upper + slack) & (not may_grow))
    )


def _amount_known(trial: Trial) -> float:
    """Measure what can only grow as a trial goes on: its values, or its time under observation."""
    total = 0.0
    for part in (part for visit in trial.visits for part in visit.parts):
        amount = part.lower if part.kind.is_time else part.present
        amount = amount if part.exposure is None else part.exposure
        total += trial.weights @ np.where(part.present & np.isfinite(amount), amount, 0)
    return total
