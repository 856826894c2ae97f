"""The warning that a plan's endpoints rest on data from different times."""

from collections.abc import Collection, Iterator, Mapping

from nami_cli.results.analysis import Result
from nami_cli.results.common import Notice
from nami_cli.results.wording import quoted


def mixed_cutoffs(results: Mapping[str, Result], tested: Collection[str]) -> Iterator[Notice]:
    """Warn where one outcome has several cut-offs, or an untested endpoint escapes the cut-off.

    Different outcomes may well end at different looks, and `tested_without_looks` covers a tested
    endpoint that has none.
    """
    named: set[str] = set()
    for name, result in results.items():
        for other, second in results.items():
            if result.monitoring is None or _data_of(result) == _data_of(second):
                continue
            escapes = result.cutoff and second.monitoring is None and other not in tested
            if escapes or _outcome_of(result) == _outcome_of(second):
                named |= {name, other}
    if named:
        each = (f"{quoted(n)} uses {r.extent}" for n, r in results.items() if n in named)
        yield Notice(
            "mixed_cutoffs",
            f"The endpoints rest on data from different times: {'; '.join(each)}.",
            "To analyse them at one cut-off, give them the same `looks`.",
        )


def _data_of(result: Result) -> str | None:
    """Return what tells apart the times of two analyses: the cut-off, or else the file's hash."""
    if result.monitoring and (snapshots := result.provenance.snapshot_sha256):
        return snapshots[result.monitoring.shown - 1]
    return result.cutoff or result.provenance.data_sha256


def _outcome_of(result: Result) -> tuple[str | None, ...]:
    return result.outcome.name, result.outcome.label, result.outcome.primary_visit
