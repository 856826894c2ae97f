"""Patients as typed columns, and a trial as a view of them with one outcome."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.results.outcomes import OUTCOME_TYPES, OutcomeType
from nami_cli.results.wording import quoted


class Coding(NamedTuple):
    """A level's two names, where it has a value label."""

    code: str
    label: str


class Recurrences(NamedTuple):
    """The recurrent events of each row, or its gaps in risk.

    `counts` has each row's number of them, and `times` has their times, row after row. A gap has
    two times: it begins just after the first, and includes the second.
    """

    counts: Integers
    times: Floats

    @property
    def rows(self) -> Integers:
        """The row of each event."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def only(self, kept: Mask) -> "Recurrences":
        """Keep these of the events, and every row."""
        counts = np.bincount(self.rows[kept], minlength=len(self.counts))
        return Recurrences(counts, self.times[kept])

    def take(self, rows: Integers | Mask) -> "Recurrences":
        counts = self.counts[rows]
        moved = np.cumsum(self.counts)[rows] - np.cumsum(counts)
        return Recurrences(counts, self.times[np.arange(counts.sum()) + np.repeat(moved, counts)])


class Intercurrent(NamedTuple):
    """The intercurrent event that governs each patient's value at one visit.

    `assumption` is the index in `ASSUMPTIONS` that the event names, or NaN if the patient has no
    event or it names none. `since` is the index of the event's first visit. `is_composite` marks
    the values that a composite strategy gave.
    """

    assumption: Floats
    since: Integers
    is_composite: Mask

    def take(self, rows: Integers | Mask) -> "Intercurrent":
        return Intercurrent(self.assumption[rows], self.since[rows], self.is_composite[rows])


class Before(NamedTuple):
    """Each patient's baseline, in the data's units, and what the outcome is beside it, if known."""

    values: Floats
    outcome_is: Literal["value", "change"] | None

    def take(self, rows: Integers | Mask) -> "Before":
        return Before(self.values[rows], self.outcome_is)


class Component(NamedTuple):
    """One level of a hierarchy. A time is already cut at `at`.

    If `events_first`, an event comes before any censoring at the same time.
    """

    column: "Column"
    better: Literal["lower", "higher"]
    threshold: float = 0.0
    at: float | None = None
    events_first: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Column:
    """One variable, in the data's units, with the margin that the spec gives it.

    Each cell lies between `lower` and `upper`. They are equal for a number, an exact time or a
    level, which is its index in `levels`; both are NaN for a missing cell. A right-censored time
    has `upper` inf, a left-censored one has `lower` -inf, and every finite time is positive.
    A binary outcome's event is level 1. `basis` is None for a variable with levels, or with no
    margin.

    A competing event ends a time as censoring does, and `competed` tells the two apart. With
    `recurrences`, the cell is the end of follow-up, which is no event of its own. With `components`
    it is 0, or missing if they all are.
    """

    name: str
    type: str
    lower: Floats
    upper: Floats
    label: str | None = None
    unit: str | None = None
    visit: str | None = None
    levels: tuple[str, ...] = ()
    codings: Mapping[str, Coding] = field(default_factory=dict)
    link: str = "probit"
    basis: Literal["linear", "bernstein"] | None = None
    order: int = 6
    scale: Literal["identity", "log"] = "identity"
    support: tuple[float, float] | None = None
    logged: bool = False
    """Whether the cells, `support` and `baseline` hold logarithms, for a geometric mean ratio."""
    exposure: Floats | None = None
    """For a count: each row's time at risk, in the units that its rate refers to."""
    causes: tuple[str, ...] = ()
    """For a time: the names of the competing events."""
    cause: Integers | None = None
    """The number among `causes`, from 1, of the event that ended each row's follow-up, or 0."""
    recurrences: Recurrences | None = None
    gaps: Recurrences | None = None
    """For recurrent events: when each row is not at risk. A late entry's gap begins before 0."""
    per: float = 1.0
    """For recurrent events: the length of follow-up that their rate refers to."""
    components: tuple[Component, ...] = ()
    measured: Floats | None = None
    """For a response: the score from which it was derived."""
    baseline: Floats | None = None
    """For a return to baseline: each patient's value of no change."""
    intercurrent: Intercurrent | None = None
    imputed: Mask | None = None
    """The values that a rule gave: `if_missing`, a composite strategy, or the file's `DTYPE`."""
    before: Before | None = None
    categories: "Column | None" = None
    """The levels behind a response, or each event's description. Only tables use these two."""

    @property
    def kind(self) -> OutcomeType:
        """The entry of this type of outcome in the registry."""
        return OUTCOME_TYPES[self.type]

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.lower)

    @property
    def exact(self) -> Mask:
        return self.lower == self.upper

    @property
    def is_censored(self) -> bool:
        return any((part.lower < part.upper).any() for part in self.parts)

    @property
    def competed(self) -> Mask:
        """The rows whose follow-up ended in a competing event."""
        return np.zeros(len(self.lower), dtype=bool) if self.cause is None else self.cause > 0

    @property
    def is_open(self) -> Mask:
        """The rows that could still have an event when their follow-up ended."""
        return np.isposinf(self.upper) & ~self.competed

    @property
    def parts(self) -> tuple["Column", ...]:
        """The columns of a hierarchy's components, or else this column alone."""
        return tuple(component.column for component in self.components) or (self,)

    @property
    def details(self) -> list[Floats]:
        """Numbers that tell apart rows whose `lower` and `upper` are the same."""
        found = [end for c in self.components for end in (c.column.lower, c.column.upper)]
        if events := self.recurrences:
            found += [1.0 * events.counts, np.bincount(events.rows, events.times, len(self.lower))]
        if gaps := self.gaps:
            found += [np.bincount(gaps.rows, end, len(self.lower)) for end in gaps.times.T]
            found.append(np.bincount(gaps.rows, gaps.times.prod(axis=1), len(self.lower)))
        own = (self.exposure, self.cause, self.measured, self.baseline, *(self.intercurrent or ()))
        return found + [1.0 * values for values in own if values is not None]

    @property
    def last_time(self) -> float:
        """Where follow-up ends."""
        ends = np.concatenate([self.lower, self.upper])
        return float(ends[np.isfinite(ends)].max())

    @property
    def time_at_risk(self) -> Floats:
        """Each row's follow-up, less its gaps."""
        if not (gaps := self.gaps):
            return self.lower
        begin, end = np.maximum(gaps.times, 0).T
        return self.lower - np.bincount(gaps.rows, end - begin, len(self.lower))

    @property
    def varies(self) -> bool:
        if self.components:
            return any(part.varies for part in self.parts)
        lower, upper = self.lower[self.present], self.upper[self.present]
        return bool((lower != lower[:1]).any() or (upper != upper[:1]).any())

    @property
    def quoted_name(self) -> str:
        """The column's name and visit, quoted for an error message."""
        at_visit = self.visit not in (None, self.name)
        return quoted(self.name) + (f" at visit {quoted(self.visit)}" if at_visit else "")

    def with_values(self, values: Floats) -> Self:
        """The same variable for other rows, of which only these exact values are known."""
        return replace(
            self,
            lower=values,
            upper=values,
            measured=None,
            baseline=None,
            intercurrent=None,
            imputed=None,
            before=None,
            categories=None,
        )

    def as_logarithms(self) -> Self:
        """Replace the values of a continuous variable on the log scale with their logarithms."""
        return replace(self._mapped(np.log), scale="identity", logged=True)

    def in_own_units(self) -> Self:
        """Undo `as_logarithms`, if it was applied."""
        return replace(self._mapped(_exp), scale="log", logged=False) if self.logged else self

    def _mapped(self, function: Callable[[Floats], Floats]) -> Self:
        values, support = function(self.lower), self.support
        if support:
            low, high = function(np.array(support)).tolist()
            support = low, high
        baseline = None if self.baseline is None else function(self.baseline)
        return replace(self, lower=values, upper=values, support=support, baseline=baseline)

    def with_imputed(self, rows: Mask) -> Self:
        """Mark these values too as not observed."""
        if self.imputed is not None:
            rows = rows | self.imputed
        return replace(self, imputed=rows & self.present)

    def take(self, rows: Integers | Mask) -> Self:
        return replace(
            self,
            lower=self.lower[rows],
            upper=self.upper[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            cause=None if self.cause is None else self.cause[rows],
            measured=None if self.measured is None else self.measured[rows],
            baseline=None if self.baseline is None else self.baseline[rows],
            intercurrent=self.intercurrent and self.intercurrent.take(rows),
            imputed=None if self.imputed is None else self.imputed[rows],
            before=self.before and self.before.take(rows),
            categories=self.categories and self.categories.take(rows),
            recurrences=self.recurrences and self.recurrences.take(rows),
            gaps=self.gaps and self.gaps.take(rows),
            components=tuple(c._replace(column=c.column.take(rows)) for c in self.components),
        )


def _exp(logarithms: Floats) -> Floats:
    """Round to 13 digits, so that a value of the data comes back as it was written."""
    unit = 10.0 ** (12 - np.floor(logarithms / np.log(10)))
    return np.round(np.exp(logarithms) * unit) / unit


@dataclass(frozen=True, slots=True, kw_only=True)
class Patients:
    """Who was assigned to what, and their variables. There is no outcome.

    Each row is a patient, or as many identical patients as its positive whole weight says.

    `arm` indexes `arms`, whose first is the control. `strata` numbers the randomisation's strata
    from 0, and is all 0 without any. `cluster` numbers the clusters from 0, if they and not the
    patients are independent. `period` indexes `periods`, if the arms are compared within those; a
    patient then has a row for each of their periods. `row_numbers` count as the user's editor does.
    Each of `subgroups` is a nominal variable.
    """

    arms: tuple[str, ...]
    arm: Integers
    weights: Floats
    strata: Integers
    row_numbers: Integers
    ids: NDArray[np.object_] | None = None
    cluster: Integers | None = None
    ungrouped: tuple[str, ...] = ()
    """The arms without clusters, if others have them. Each of their patients is a cluster of one,
    and it was patients who were randomised."""
    period: Integers | None = None
    periods: tuple[str, ...] = ()
    covariates: tuple[Column, ...]
    subgroups: tuple[Column, ...] = ()
    arm_aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each arm of the data, compared or not, with its code and value label if it has those."""

    @property
    def known_arms(self) -> dict[str, tuple[str, ...]]:
        """What `Treatment.find_arm` needs. Simulated patients have only their `arms`."""
        return {**dict.fromkeys(self.arms, ()), **self.arm_aliases}

    @property
    def variables(self) -> dict[str, Column]:
        """The covariates by name."""
        return {column.name: column for column in self.covariates}

    def take(self, rows: Integers | Mask) -> Self:
        return replace(self, **self._at_rows(rows))

    def _at_rows(self, rows: Integers | Mask) -> dict[str, Any]:
        return {
            "arm": self.arm[rows],
            "weights": self.weights[rows],
            "strata": self.strata[rows],
            "row_numbers": self.row_numbers[rows],
            "ids": None if self.ids is None else self.ids[rows],
            "cluster": None if self.cluster is None else self.cluster[rows],
            "period": None if self.period is None else self.period[rows],
            "covariates": tuple(column.take(rows) for column in self.covariates),
            "subgroups": tuple(column.take(rows) for column in self.subgroups),
        }

    def pair(self, arm: int, reference: int = 0) -> Self:
        """Return the rows of two arms as a trial of their own, with `reference` as its control."""
        both = self.take((self.arm == reference) | (self.arm == arm))
        arms = self.arms[reference], self.arms[arm]
        return replace(both, arms=arms, arm=(both.arm == arm).astype(both.arm.dtype))

    def with_arms(self, names: Sequence[str]) -> Self:
        """The rows of these arms alone, in this order, with control first."""
        arm = np.array([names.index(name) if name in names else -1 for name in self.arms])[self.arm]
        rest = replace(self, arms=tuple(names), arm=arm).take(arm >= 0)
        return replace(rest, strata=np.unique(rest.strata, return_inverse=True)[1])

    def with_outcome(self, visits: Sequence[Column], primaries: Sequence[int] = (0,)) -> "Trial":
        """View the patients as a trial of one outcome. No array is copied.

        `visits` has the outcome at each visit, or the outcome alone. `primaries` are the indices,
        in order, of the primary visit or of the visits whose effects are averaged.
        """
        return Trial(
            **{each.name: getattr(self, each.name) for each in fields(Patients)},
            visits=tuple(visits),
            primary=primaries[-1],
            averaged=tuple(primaries) if primaries[1:] else (),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Trial(Patients):
    """The patients with one outcome: what every method receives.

    `visits` has the outcome at each visit, in order, or the outcome alone, and `primary` indexes
    it. For a mean effect over visits, `averaged` has their indices, and `primary` is the last.

    Only a design's `weighted` trial has `importance`, by which its weights have been multiplied.
    """

    visits: tuple[Column, ...]
    primary: int = 0
    averaged: tuple[int, ...] = ()
    importance: Floats | None = None

    def take(self, rows: Integers | Mask) -> Self:
        return replace(
            self,
            **self._at_rows(rows),
            visits=tuple(column.take(rows) for column in self.visits),
            importance=None if self.importance is None else self.importance[rows],
        )

    @property
    def outcome(self) -> Column:
        """The outcome at the primary visit."""
        return self.visits[self.primary]

    def replace_outcome(self, outcome: Column) -> Self:
        """Replace the primary visit's column, and keep the other visits."""
        before, after = self.visits[: self.primary], self.visits[self.primary + 1 :]
        return self.with_visits([*before, outcome, *after])

    def with_visits(self, visits: Sequence[Column]) -> Self:
        return replace(self, visits=tuple(visits))

    def at_visit(self, index: int) -> Self:
        """Make another visit the only primary one."""
        return replace(self, primary=index, averaged=())

    @property
    def effect_visit(self) -> str | None:
        """The primary visit's name, or words for the mean of several."""
        if not self.averaged:
            return self.outcome.visit
        *others, last = (str(self.visits[index].visit) for index in self.averaged)
        return f"mean of {', '.join(others)} and {last}"

    def primary_alone(self) -> Self:
        return replace(self, visits=(self.outcome,), primary=0, averaged=())

    @property
    def followed(self) -> Mask:
        """The rows that have the outcome at some visit."""
        return np.any([column.present for column in self.visits], axis=0)

    @property
    def dropouts(self) -> Mask:
        """The patients who have no value at the primary visit or at any later one."""
        return self.visits_until_dropout <= self.primary

    @property
    def visits_until_dropout(self) -> Integers:
        """The index of the visit after each patient's last."""
        return np.max([c.present * number for number, c in enumerate(self.visits, 1)], axis=0)

    @property
    def complete(self) -> Mask:
        """The rows that have the outcome and every covariate."""
        return np.all([column.present for column in (self.outcome, *self.covariates)], axis=0)

    @property
    def arm_sizes(self) -> Floats:
        """The number of patients with an outcome in each arm."""
        return np.bincount(self.arm, self.weights * self.outcome.present, len(self.arms))

    @property
    def patients(self) -> int:
        return round(float(self.weights.sum()))
