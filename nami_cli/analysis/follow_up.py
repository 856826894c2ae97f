"""Warnings where patients who are compared were not followed alike."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.results.common import Notice
from nami_cli.results.wording import counted, listing, quoted
from nami_cli.spec import Spec
from nami_cli.trial import Column, Trial

_FALSE_ALARMS = 0.01  # For all levels and arms together.
_BRIEF = 0.2  # Of the usual follow-up.
_NEARLY_ALL = 0.9
_FEWEST_IN_LEVEL = 3
_SHORTER, _MANY_SHORTER = 0.8, 0.1  # Of the usual follow-up, and of an arm's patients.
_FEWEST_TIED = 0.001  # Of the pairs. A few times are equal by coincidence.
_LATER = 1 + 1e-7  # Beyond rounding, and before any later time.


def follow_up_warnings(spec: Spec, trial: Trial, earlier: Sequence[Notice]) -> Iterator[Notice]:
    """`earlier` are the warnings from reading the data."""
    yield from _unfollowed_levels(spec, trial)
    if trial.outcome.components:
        yield from _unequal_counts(trial)
        is_cut_named = any(notice.code == "event_at_cut" for notice in earlier)
        for level, component in enumerate(trial.outcome.components):
            if component.column.kind.is_time and not component.threshold:
                yield from _tied_events(trial, level, is_cut_named)


def _usual(times: Floats, weights: Floats) -> float:
    """The upper quartile, which stays put even if half of the patients leave at once."""
    order = np.argsort(times)
    reached = np.cumsum(weights[order])
    return float(times[order[reached.searchsorted(0.75 * reached[-1])]])


def _unseen(trial: Trial) -> tuple[Mask, Mask]:
    """Mark who has no outcome or left almost at once; and those too who had a very early event."""
    column = next((part for part in trial.outcome.parts if part.kind.is_time), trial.outcome)
    present, length = column.present, column.exposure
    if column.kind.is_time:
        length = np.where(np.isfinite(column.upper), column.upper, column.lower)
    if length is None:
        return ~present, ~present
    brief = ~present | (length < _BRIEF * _usual(length[present], trial.weights[present]))
    return brief & (~present | column.is_open) if column.kind.is_time else brief, brief


def _unfollowed_levels(spec: Spec, trial: Trial) -> Iterator[Notice]:
    """Warn of a level that only some arms show, since no weighting can stand in for it."""
    unseen, brief = _unseen(trial)
    if not unseen.any():
        return
    columns = {c.name: c for c in (*trial.subgroups, *trial.covariates) if c.levels}
    count = sum(len(column.levels) for column in columns.values()) + trial.strata.max()
    level_of_test = _FALSE_ALARMS / max(count * len(trial.arms), 1)
    places: list[tuple[str, int, float, float]] = []
    for name, column in columns.items():
        codes = np.nan_to_num(column.lower, nan=len(column.levels)).astype(np.intp)
        for level, *cell in _empty_cells(trial, codes, unseen, brief, level_of_test):
            value = quoted(column.levels[level]) if level < len(column.levels) else "missing"
            places.append((f"whose {quoted(name)} is {value}", int(cell[0]), cell[1], cell[2]))
    if not places and trial.strata.any():
        for level, *cell in _empty_cells(trial, trial.strata, unseen, brief, level_of_test):
            row = trial.row_numbers[trial.strata == level][0]
            place = f"with the same {listing(spec.treatment.strata)} as row {row}"
            places.append((place, int(cell[0]), cell[1], cell[2]))
    if not places:
        return
    place, arm, lacking, size = max(places, key=lambda each: each[2])
    what = "no outcome"
    if (unseen & trial.outcome.present).any():
        what = "no outcome or next to no follow-up"
    more = f" The same holds for {counted(len(places) - 1, 'other level')}." if places[1:] else ""
    yield Notice(
        "level_not_followed",
        f"In {quoted(trial.arms[arm])}, {lacking:,.0f} of the {counted(size, 'patient')} {place} "
        f"have {what}, though another arm's were followed.{more} The arms' results then come from "
        "different kinds of patient, and no weighting can make up for that.",
        "Set beside it an analysis that leaves that level out of every arm.",
    )


def _empty_cells(
    trial: Trial, codes: Integers, unseen: Mask, brief: Mask, level_of_test: float
) -> Iterator[tuple[int, int, float, float]]:
    """Give the level and arm of each such cell, with its unseen patients and all of them."""
    arms = len(trial.arms)
    cell, cells = codes * arms + trial.arm, (codes.max() + 1) * arms
    sizes, lacking, short = (
        np.bincount(cell, trial.weights * rows, cells).reshape(-1, arms)
        for rows in (True, unseen, brief)
    )
    # Fewer patients, if one standard deviation apart, would bias by a quarter of a standard error.
    matters = sizes >= np.maximum(np.sqrt(sizes.sum(axis=0)) / 3, _FEWEST_IN_LEVEL)
    is_empty = matters & (short >= _NEARLY_ALL * sizes) & (2 * lacking > sizes)
    is_empty &= (2 * short < sizes).any(axis=1, keepdims=True)
    for level, arm in np.argwhere(is_empty).tolist():
        own, size = lacking[level, arm], sizes[level, arm]
        usual = lacking[:, arm].sum() / sizes[:, arm].sum()
        if bdtrc(own - 1, round(size), usual) < level_of_test:
            yield level, arm, own, size


def _unequal_counts(trial: Trial) -> Iterator[Notice]:
    """Take the hierarchy's first time for each patient's follow-up, over which a count was made."""
    parts, weights = trial.outcome.parts, trial.weights
    counts = [_name(part) for part in parts if part.type == "count"]
    time = next((part for part in parts if part.kind.is_time), None)
    if not (counts and time and (censored := time.is_open).any()):
        return
    left = censored & (time.lower < _SHORTER * _usual(time.lower[censored], weights[censored]))
    sizes, shorter, totals = (
        np.bincount(trial.arm, weights * each)
        for each in (time.present, left, np.maximum(np.nan_to_num(time.lower), 0))
    )
    if (shorter > _MANY_SHORTER * sizes).any():
        means = zip(trial.arms, totals / np.maximum(sizes, 1), strict=True)
        each = ", ".join(f"{_rounded(mean)} in {quoted(arm)}" for arm, mean in means)
        yield Notice(
            "counts_over_unequal_times",
            f"The counts of {listing(counts)} are compared as they stand, but they seem to cover "
            f"unequal times: {quoted(_name(time))} is censored early for "
            f"{counted(shorter.sum(), 'patient')}, and its mean is {each}. A patient who was "
            "followed for less time has fewer events for that reason alone.",
            "Count over a period that all patients share, or use the time to the first such event.",
        )


def _tied_events(trial: Trial, level: int, is_cut_named: bool) -> Iterator[Notice]:
    """Count the pairs that tie because one patient is censored at the time of the other's event."""
    trial = replace(trial, covariates=(), subgroups=())
    component = trial.outcome.components[level]
    pairs = [trial.pair(arm) for arm in range(1, len(trial.arms))]
    least = _FEWEST_TIED * sum(pair.arm_sizes.prod() for pair in pairs)
    skipped = component.at if is_cut_named else None
    tied = sum(_equal_times(pair, level, skipped) for pair in pairs)
    if level and tied > least:  # An earlier component may have decided them.
        tied = sum(_left_undecided(pair, level, skipped) for pair in pairs)
    if tied > least:
        yield Notice(
            "event_tied_with_censored",
            f"In {counted(round(tied), 'pair')}, one patient has the event of "
            f"{quoted(_name(component.column))} at the very time at which the other is censored. "
            "That component ties them, as it would two events, though only one had the event.",
            "For the event to decide those pairs, add a little to every censored time.",
        )


def _censored(column: Column, skipped: float | None) -> Mask:
    return column.is_open & (column.lower != (np.nan if skipped is None else skipped))


def _equal_times(pair: Trial, level: int, skipped: float | None) -> float:
    column = pair.outcome.parts[level]
    times, slot = np.unique(column.lower, return_inverse=True)
    events, censored = (
        np.bincount(2 * slot + pair.arm, pair.weights * rows, 2 * len(times)).reshape(-1, 2)
        for rows in (column.exact, _censored(column, skipped))
    )
    return float((events * censored[:, ::-1]).sum())


def _left_undecided(pair: Trial, level: int, skipped: float | None) -> float:
    """Count the further pairs that this level would decide if censoring came just after events."""
    from nami_cli.summaries.wins import count_wins  # Only a hierarchy needs it.

    pair = pair.take(pair.outcome.present)
    *above, own = pair.outcome.components[: level + 1]
    lower = own.column.lower * np.where(_censored(own.column, skipped), _LATER, 1.0)
    moved = (*above, own._replace(column=replace(own.column, lower=lower)))
    other = pair.replace_outcome(replace(pair.outcome, components=moved))
    return float((count_wins(other).by_level[level] - count_wins(pair).by_level[level]).sum())


def _name(column: Column) -> str:
    return column.label or column.name


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
