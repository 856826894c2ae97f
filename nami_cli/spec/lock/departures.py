"""What has changed since the lock, and which analyses it has."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nami_cli.results.lock import Departure, Lock, LockedAnalysis, LockStatus, Steps
from nami_cli.spec.lock.keys import NO_DEPARTURE, Keys

_NAMED = ("endpoints", "contrasts", "sensitivity", "subgroups", "tables")  # Analyses by name.
_SINGLE = ("dropout", "flow", "testing")
_REPEAT_PRIMARY = ("contrasts", "subgroups", "dropout")  # These change when it does.
# An edition sets these for the sake of `dropout`, and nothing else reads them without `assume`.
_OF_DROPOUT = (("inference", "variance"), ("inference", "start_from"))

Change = tuple[Steps, Any, Any]  # A key, with its value in the lock and now.


def compare(locked: Any, now: Keys) -> tuple[tuple[Departure, ...], tuple[LockedAnalysis, ...]]:
    found = list(_analyses((), locked, now, False))[int("endpoints" in now) :]  # A plan is none.
    departures = (
        Departure(place=".".join(own.steps + key), locked=a, now=b, analysis=own.steps, key=key)
        for own, changes in found
        for key, a, b in changes
    )
    return tuple(departures), tuple(own for own, _ in found)


def of_endpoint(lock: Lock, name: str) -> Lock:
    """Return an endpoint's share of its plan's lock, with any change in the plan's testing."""
    start = ("endpoints", name)
    departures = (
        replace(each, analysis=each.analysis[2:]) if each.analysis[:2] == start else each
        for each in lock.departures
        if each.analysis[:2] in (start, ("testing",))
    )
    analyses = (replace(a, steps=a.steps[2:]) for a in lock.analyses if a.steps[:2] == start)
    return replace(lock, departures=tuple(departures), analyses=tuple(analyses))


def _analyses(
    steps: Steps, locked: Any, now: Any, follows_change: bool
) -> Iterator[tuple[LockedAnalysis, list[Change]]]:
    """Yield this analysis and those within it, each with its own changes."""
    status: LockStatus
    changes: list[Change]
    if now is None:
        status, changes = "removed", [((), steps[-1], None)]
    elif locked is None:  # A test that was not planned is no mere addition: it makes claims.
        status, changes = "post_hoc", [((), None, steps[-1])] * (steps == ("testing",))
    else:
        changes = list(_own_changes(locked, now))
        status = "changed" if changes or follows_change else "prespecified"
    yield LockedAnalysis(place=".".join(steps) or None, status=status, steps=steps), changes
    before, after = _parts(locked), _parts(now)
    for part in (after | before) if now is not None else ():
        follows = status == "changed" and part[0] in _REPEAT_PRIMARY
        yield from _analyses(steps + part, before.get(part), after.get(part), follows)


def _parts(keys: Any) -> dict[Steps, Any]:
    keys = keys or {}
    parts: dict[Steps, Any] = {(k, n): own for k in _NAMED for n, own in keys.get(k, {}).items()}
    return parts | {(key,): keys[key] for key in _SINGLE if keys.get(key)}


def _own_changes(locked: Any, now: Any) -> Iterator[Change]:
    if locked.get("looks") and now.get("looks"):
        locked = locked | {"looks": _with_later_looks(locked["looks"], now["looks"])}
    is_assumed = any(event["assume"] for event in now.get("intercurrent", ()))
    is_spared = bool(locked.get("dropout")) != bool(now.get("dropout")) and not is_assumed
    spared = list(_OF_DROPOUT) if is_spared else []
    if "nami" not in now.get("methods", ()) and is_spared:
        spared.append(("options", "covariate_order"))
    for change in _changes((), locked, now):
        if change[0][0] not in _NAMED + _SINGLE and change[0] not in spared:
            yield change


def _with_later_looks(locked: dict[str, Any], now: Keys) -> dict[str, Any]:
    """Return the locked looks, brought up to date as far as the trial has gone by its plan."""
    listed, count = (len(each["cutoffs"] or each["data"]) for each in (locked, now))
    amounts = locked["spending"]["cumulative"] if isinstance(locked["spending"], dict) else None
    planned = max(listed, len({*locked["planned"], 1.0}), len(amounts or ()))
    may_go_on = not locked["final"] and (not locked["planned"] or count <= planned)
    looks = dict(locked)
    if count <= listed or may_go_on:
        if locked["cutoffs"] and locked["cutoffs"][:count] == now["cutoffs"][:listed]:
            looks["cutoffs"] = now["cutoffs"]
        looks["data"] = (locked["data"] + locked["data"][-1:] * count)[:count]
    looks["final"] = now["final"] if count >= planned else False
    if locked["final"] and count == listed:
        looks["final"] = True
    return looks


def _changes(key: Steps, locked: Any, now: Any) -> Iterator[Change]:
    if isinstance(locked, dict) and isinstance(now, dict):
        for name in now | locked:
            # A key that a later nami has added, and that has its default, changes nothing.
            if isinstance(now, Keys) and name in NO_DEPARTURE | (now.at_default - locked.keys()):
                continue
            yield from _changes((*key, name), locked.get(name), now.get(name))
    elif _are_sections(locked) and _are_sections(now):
        before, after = ([_name(each, at) for at, each in enumerate(x, 1)] for x in (locked, now))
        pairs = list(zip(after, locked, now, strict=False))
        if before != after:
            yield key, before, after
            named = dict(zip(before, locked, strict=True))
            pairs = [(n, named[n], own) for n, own in zip(after, now, strict=True) if n in named]
        for name, a, b in pairs:
            yield from _changes((*key, name), a, b)
    elif locked != now:
        yield key, _brief(locked), _brief(now)


def _are_sections(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _name(keys: dict[str, Any], number: int) -> str:
    """Name an item of a list: a variable, an event, a stage, a hypothesis, or else a snapshot."""
    if "endpoint" in keys:
        return f"{keys['endpoint']} ({keys['arm'] or keys['contrast']})"
    return str(keys.get("column") or keys.get("name") or keys.get("lower") or f"number {number}")


def _brief(value: Any) -> Any:
    """Leave out a section's keys that are unset, or are no departure."""
    if not isinstance(value, dict):
        return list(map(_brief, value)) if isinstance(value, list) else value
    return {
        name: _brief(own)
        for name, own in value.items()
        if own not in (None, [], {}) and (name not in NO_DEPARTURE or isinstance(own, list))
    }
