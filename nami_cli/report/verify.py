"""The result of `nami verify`, on the terminal."""

import json

from rich.console import Console

from nami_cli.report import words
from nami_cli.report.formats.console import print_prose
from nami_cli.results.verification import NO_LOCK, Verification

_MOST_DIFFERENCES = 10


def print_verification(console: Console, verification: Verification) -> None:
    parts = {"data": verification.data, "spec": verification.spec, "numbers": verification.numbers}
    if verification.folder.status == "differs":
        parts["folder"] = verification.folder
    if verification.lock.detail != NO_LOCK:
        parts["lock"] = verification.lock
    for name, comparison in parts.items():
        prefix = f"{name:9}{comparison.status.replace('_', ' '):13}"
        print_prose(console, comparison.detail, prefix=prefix)
        for difference in comparison.differences[:_MOST_DIFFERENCES]:
            change = f"saved {_brief(difference.saved)}, now {_brief(difference.now)}"
            print_prose(console, f"{difference.place}: {change}", prefix="  ")
        if (more := len(comparison.differences) - _MOST_DIFFERENCES) > 0:
            print_prose(console, f"and {more} more, which --format json lists", prefix="  ")
    console.print()
    if verification.saved_version != verification.version:
        print_prose(
            console, f"Saved by nami {verification.saved_version}, run by {verification.version}."
        )
    differing = [name for name, comparison in parts.items() if comparison.status == "differs"]
    verdict = (
        f"Not verified: a difference in the {words.listed(differing)}."
        if differing
        else "Verified."
    )
    print_prose(console, verdict, style="bold")


def _brief(value: object) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 70 else f"{text[:67]}..."
