"""The keys of `looks`: the interim analyses so far, and the rule that judges them."""

import math
import re
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from nami_cli.results.looks import Spending, TargetName
from nami_cli.results.wording import counted, quoted
from nami_cli.spec import limits
from nami_cli.spec.base import Conflict, Section, Text, refuse_repeats
from nami_cli.spec.dates import time_unit
from nami_cli.spec.files import DataFile, DataKey

if TYPE_CHECKING:
    from nami_cli.spec.spec import Spec

LEAST_GROWTH = 1.001  # A look must have this many times the fraction of the one before it.


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _whole_date(value: Any) -> Any:
    """A bare number would be taken for seconds since 1970."""
    if isinstance(value, date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        return value
    raise Conflict((), f"found {quoted(str(value))}", "write a date such as 2025-03-31")


class SpendingFamily(Section):
    """A family of spending functions, with its parameter."""

    power: float | None = Field(None, ge=0.1, le=20)
    """Spend alpha times the fraction to this power (Kim and DeMets)."""
    gamma: float | None = Field(None, ge=-40, le=10)
    """Spend by Hwang, Shih and DeCani's function; -4 is near to `obrien_fleming`."""
    cumulative: (
        Annotated[
            tuple[Annotated[float, Field(ge=0, lt=0.3)], ...],
            Field(min_length=1, max_length=limits.LOOKS),
        ]
        | None
    ) = None
    """The one-sided alpha that is spent by each look, ending with `alpha`. A look at 0 is for
    futility alone."""

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if [self.power, self.gamma, self.cumulative].count(None) != 2:
            hint = "write {power: 2}, {gamma: -4} or {cumulative: [0, 0.01, 0.025]}"
            raise Conflict((), "it needs one family", hint)
        if any(later < earlier for earlier, later in pairwise(self.cumulative or ())):
            hint = "give the total that is spent by each look, and not each look's own part"
            raise Conflict("cumulative", "the amounts must not fall", hint)
        return self


SpendingKey = Annotated[
    Annotated[Literal["obrien_fleming", "pocock"], Tag("<value>")]
    | Annotated[SpendingFamily, Tag("<mapping>")],
    Discriminator(lambda given: "<mapping>" if isinstance(given, dict | Section) else "<value>"),
]


class Futility(Section):
    """When to advise stopping for futility. The advice never binds."""

    conditional_power: float = Field(gt=0, lt=1)
    """Advise it where the conditional power under the current trend is below this."""


class StoppingRule(Section):
    """The target of a trial with interim looks, and the rule that judges each look."""

    information: float | None = Field(None, ge=1e-30, le=1e30)
    """The target, as one over the variance of the estimate. `nami size --looks` gives it."""
    events: int | None = Field(None, ge=1)
    """Or the target as the events of an arm and control together."""
    patients: int | None = Field(None, ge=1)
    """Or the target as the patients of an arm and control who have the outcome."""
    alpha: float = Field(0.025, ge=1e-12, lt=0.3)
    """The one-sided level over all looks and arms, towards `better` or against the margin."""
    spending: SpendingKey = "obrien_fleming"
    """How alpha is spent: obrien_fleming, pocock, {power: 2}, {gamma: -4}, or by look as in
    {cumulative: [0, 0.01, 0.025]}."""
    planned: Annotated[tuple[float, ...], Field(max_length=limits.LOOKS)] = ()
    """The fractions of the target at which looks are planned, for conditional power."""
    futility: Futility | None = None
    """As in {conditional_power: 0.1}."""

    @property
    def target(self) -> TargetName:
        return next(name for name in get_args(TargetName) if getattr(self, name) is not None)

    @property
    def amount(self) -> float:
        return float(getattr(self, self.target))

    @property
    def schedule(self) -> tuple[float, ...]:
        """The planned fractions, with the final look's."""
        return tuple(dict.fromkeys([*self.planned, 1.0]))

    @property
    def spending_function(self) -> Spending:
        if isinstance(self.spending, str):
            return Spending(self.spending)
        if self.spending.cumulative:
            return Spending("cumulative", cumulative=self.spending.cumulative)
        if self.spending.power is not None:
            return Spending("power", self.spending.power)
        return Spending("gamma", self.spending.gamma)

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        targets = [name for name in get_args(TargetName) if getattr(self, name) is not None]
        if len(targets) != 1:
            hint = "give one of `information`, `events` and `patients`"
            raise Conflict(tuple(targets[1:2]), "the looks need one target", hint)
        if self.planned and (fault := fractions_fault(self.planned)):
            raise Conflict("planned", fault, "write them as in [0.5, 0.8, 1]")
        if amounts := self.spending_function.cumulative:
            self._check_amounts(amounts)
        return self

    def _check_amounts(self, amounts: tuple[float, ...]) -> None:
        key = ("spending", "cumulative")
        if not math.isclose(amounts[-1], self.alpha):
            message = f"it ends with {amounts[-1]:g}, and the one-sided `alpha` is {self.alpha:g}"
            raise Conflict(key, message, "list every look up to the final one, or set `alpha`")
        if (self.planned or not isinstance(self, Looks)) and len(self.schedule) != len(amounts):
            message = f"it has {counted(len(amounts), 'look')}, and `planned` {len(self.schedule)}"
            raise Conflict(key, message, "give both for every look, with the final one")


def fractions_fault(fractions: tuple[float, ...]) -> str | None:
    """What is wrong with the planned fractions of the looks, if anything is."""
    if not all(1e-3 <= fraction <= 1 for fraction in fractions):
        return "each fraction must lie between 0.001 and 1"
    if any(later < LEAST_GROWTH * earlier for earlier, later in pairwise(fractions)):
        return "the fractions must rise"
    return None


class Looks(StoppingRule):
    """The interim analyses so far, and the rule that judges them."""

    cutoffs: Annotated[
        tuple[Annotated[date, BeforeValidator(_whole_date)], ...],
        Field(max_length=limits.LOOKS),
        BeforeValidator(_listed),
    ] = ()
    """The date of each look, oldest first. It drops later entrants, and censors times."""
    entry: Text | None = None
    """With `cutoffs`: the column of each patient's date of entry, which is day 1 of their times
    unless the data say otherwise. By default it is `outcome.dates.start`."""
    data: Annotated[
        tuple[DataKey, ...], Field(max_length=limits.LOOKS), BeforeValidator(_listed)
    ] = ()
    """Or the snapshot of the data at each look, oldest first. This needs `id`."""
    final: bool = False
    """Whether the last look listed is the final one, even if it falls short of the target."""

    @property
    def listed(self) -> int:
        return len(self.cutoffs or self.data)

    @property
    def ends(self) -> bool:
        """Whether the last look listed is final, as the last of `cumulative` is."""
        return self.final or self.listed == len(self.spending_function.cumulative or ())

    def snapshots(self, data: DataFile | None) -> tuple[DataFile, ...]:
        """Each snapshot is read with the options of `data`, except where it gives its own."""
        return tuple(
            (data or file).model_copy(update={k: getattr(file, k) for k in file.model_fields_set})
            for file in self.data
        )

    @model_validator(mode="after")
    def _check_looks(self) -> Self:
        if bool(self.cutoffs) == bool(self.data):
            hint = "list either the dates under `cutoffs`, or the snapshots under `data`"
            raise Conflict((), "it needs the looks so far, given in one way", hint)
        if self.entry and not self.cutoffs:
            raise Conflict("entry", "it is only for `cutoffs`", "remove it")
        if 0 < (most := len(self.spending_function.cumulative or ())) < self.listed:
            message = f"it has {counted(most, 'look')}, and {self.listed} are listed"
            raise Conflict(("spending", "cumulative"), message, "give an amount for every look")
        refuse_repeats("cutoffs", self.cutoffs)
        for at, (earlier, later) in enumerate(pairwise(self.cutoffs), 1):
            if later < earlier:
                message = f"the looks are out of order: {later} is before {earlier}"
                raise Conflict(("cutoffs", at), message, "list them oldest first")
        for at, file in enumerate(self.data):
            if file.path == "-":
                raise Conflict(("data", at), "a snapshot cannot be standard input", "name a file")
        return self


def check_looks(spec: "Spec") -> None:
    if (looks := spec.looks) is None:
        return
    if spec.equivalence and None not in spec.equivalence.bounds():
        hint = "keep one margin, `lower` or `upper`"
        raise Conflict("equivalence", "looks test one side, and equivalence needs both", hint)
    if not (spec.better or spec.equivalence):
        hint = "add `better: lower` or `better: higher`"
        raise Conflict("looks", "they test one side, so say which favours treatment", hint)
    if fault := spec.margin_fault():
        raise Conflict("equivalence", *fault)
    if spec.is_reference_based:
        message = "a reference-based effect changes from look to look, with the share who have left"
        raise Conflict("looks", message, "monitor the effect under `assume: at_random`")
    if spec.primary_method == "chi_squared" and not spec.outcome.kind.has_event_level:
        message = "they test one side, and the chi-squared test of several levels has no sides"
        raise Conflict("looks", message, "make `wilcoxon` or `mantel_haenszel` primary")
    check_look_data(spec, looks)


def check_look_data(spec: "Spec", looks: Looks) -> None:
    """Check that the spec's data can be read as they were at these looks."""
    if looks.data and spec.id is None:
        hint = "name the column by which a patient is found in each of them"
        raise Conflict("id", "snapshots need this key", hint)
    if looks.cutoffs and not (looks.entry or spec.outcome.dates):
        hint = "add `entry`, the column of the date of randomisation"
        raise Conflict(("looks", "cutoffs"), "they need each patient's date of entry", hint)
    for part in spec.outcome.parts if looks.cutoffs else ():
        if part.is_time and part.unit and not time_unit(part.unit):
            message = f"a cut-off cannot convert times in {quoted(part.unit)} to days"
            hint = "give `unit` as hours, days, weeks, months or years, or use snapshots"
            raise Conflict(("looks", "cutoffs"), message, hint)
