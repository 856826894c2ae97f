"""The lock file: writing it, reading it, and setting a spec or a plan against it."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from nami_cli import __version__
from nami_cli.errors import SpecError
from nami_cli.results.common import Notice
from nami_cli.results.lock import Lock
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.runtime.digests import digest
from nami_cli.spec.editions import may_predate_locks
from nami_cli.spec.heading import Heading
from nami_cli.spec.lock.departures import compare, of_endpoint
from nami_cli.spec.lock.keys import keys_of
from nami_cli.spec.spec import Spec

if TYPE_CHECKING:
    from nami_cli.spec.plan import AnalysisPlan

_FORMAT = 1
_START = b'{\n  "nami_lock"'
_TRACE = re.compile(rb"\bnami_(lock|checksum)\b")
_MOST_BYTES = 1 << 27


class LockFile(NamedTuple):
    path: Path
    sha256: str
    version: str
    keys: dict[str, Any]

    @property
    def is_of_plan(self) -> bool:
        return "endpoints" in self.keys

    def against(self, planned: "Spec | AnalysisPlan") -> Lock:
        if self.is_of_plan == isinstance(planned, Spec):
            kind = "a plan" if self.is_of_plan else "one analysis"
            hint = "rename one of the two, or lock again with `nami lock --force`"
            raise SpecError(f"{self.path} is the lock of {kind}, and its spec is not that", hint)
        departures, analyses = compare(self.keys, keys_of(planned))
        return Lock(
            sha256=self.sha256, version=self.version, departures=departures, analyses=analyses
        )


def lock_content(planned: "Spec | AnalysisPlan") -> bytes:
    return _content(__version__, keys_of(planned))


def _content(version: str, keys: dict[str, Any]) -> bytes:
    """Nami's name stands at both ends, so that either half of a lock is known for one."""
    body = {"nami_lock": _FORMAT, "nami_version": version, "spec": keys}
    body["nami_checksum"] = digest(json.dumps(body).encode())
    return f"{json.dumps(body, indent=2, ensure_ascii=False)}\n".encode(errors="backslashreplace")


def read_lock(path: Path) -> LockFile | None:
    """Return None for a file that shows no sign of having been a lock. Refuse a damaged one."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES).replace(b"\r\n", b"\n")  # As git may have left it.
    except OSError:
        return None
    try:
        body = json.loads(content)
        if body["nami_lock"] > _FORMAT:
            raise SpecError(f"{path} was written by a later nami, or is damaged", "upgrade nami")
        if content == _content(body["nami_version"], body["spec"]):
            return LockFile(path, digest(content), body["nami_version"], body["spec"])
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    if _TRACE.search(content.replace(b"\0", b"")) or (content and _START.startswith(content)):
        hint = "restore the file that `nami lock` wrote; a new lock would have another SHA-256"
        raise SpecError(f"the lock {path} is damaged, or has been edited", hint)
    return None


def spec_under_lock(spec: Spec, path: Path) -> Spec:
    return spec.with_lock(*_standing(spec, spec, path))


def plan_under_lock(plan: "AnalysisPlan", path: Path) -> "AnalysisPlan":
    lock, warnings = _standing(plan, plan.heading, path)
    endpoints = {
        name: replace(own, spec=own.spec.with_lock(lock and of_endpoint(lock, name), ()))
        for name, own in plan.endpoints.items()
    }
    return replace(plan, endpoints=endpoints, lock=lock, lock_warnings=warnings)


def _standing(
    planned: "Spec | AnalysisPlan", heading: Heading, path: Path
) -> tuple[Lock | None, tuple[Notice, ...]]:
    if (file := read_lock(path)) is None:
        advice = "restore the lock if it was one, and otherwise rename it or the spec"
        if not may_predate_locks(heading):
            raise SpecError(f"{path} is damaged, or is no lock of nami's", advice)
        finding = f"{quoted(path.name)} is not a lock that nami can read, and was not used."
        return None, (Notice("lock_not_read", finding, f"{advice.capitalize()}."),)
    lock = file.against(planned)
    if not lock.departures:
        return lock, ()
    finding = f"There {'are' if lock.departures[1:] else 'is'} "
    finding += f"{counted(len(lock.departures), 'departure')} from the locked analysis."
    places = listing((each.place for each in lock.departures), most=4)
    advice = f"Restore {places}, or give the reason under `accept`."
    return lock, (Notice("departs_from_lock", finding, advice),)
