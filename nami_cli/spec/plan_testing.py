"""The keys of a plan's `testing`: its hypotheses, and how they share the level."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from nami_cli.results.common import Notice
from nami_cli.results.plan import ProcedureName
from nami_cli.spec import limits
from nami_cli.spec.base import FRACTION, Conflict, Key, Section, Text

_ROUNDING = 1e-12
_NEARLY_ALL = 0.985  # Three weights of 0.33 are a rounding, and no mistake.


Weight = Annotated[float, Field(ge=0, le=1), FRACTION]


class Hypothesis(Section):
    """One arm against control, or one contrast, by the endpoint's primary method."""

    endpoint: Text
    """The endpoint's name."""
    arm: Text | None = None
    """The arm that is compared with control."""
    contrast: Text | None = None
    """In place of `arm`: the name of one of the endpoint's contrasts, or of a factor."""

    @model_validator(mode="after")
    def _check_one_is_named(self) -> Self:
        if self.arm is None and self.contrast is None:
            raise Conflict((), "a hypothesis needs `arm` or `contrast`", "add one of them")
        if self.arm is not None and self.contrast is not None:
            raise Conflict("contrast", "it cannot stand with `arm`", "remove one of them")
        return self


class Multiplicity(Section):
    """The hypotheses of the plan, and the procedure that holds their error rate."""

    alpha: float = Field(0.025, gt=0, lt=0.5)
    """The one-sided level of the whole family."""
    procedure: ProcedureName
    """`sequence` for the order listed, `holm`, `hochberg`, or `graph` with `weights` and
    `transitions`."""
    hypotheses: Annotated[tuple[Hypothesis, ...], Field(min_length=1, max_length=limits.HYPOTHESES)]
    """The hypotheses, as in [{endpoint: pain, arm: High}]."""
    weights: tuple[Weight, ...] | None = None
    """For a graph: each hypothesis's first share of `alpha`, such as 0.5 or 1/3."""
    transitions: tuple[tuple[Weight, ...], ...] | None = None
    """For a graph: a row for each hypothesis, with the shares of its weight that pass to each of
    the others when it is rejected."""

    def graph(self) -> tuple[tuple[float, ...], tuple[tuple[float, ...], ...]]:
        """Return the weights and transitions. A sequence and Holm's procedure are graphs too."""
        if self.weights is not None and self.transitions is not None:
            return self.weights, self.transitions
        places = range(count := len(self.hypotheses))
        if self.procedure == "sequence":
            to_next = tuple(tuple(float(to == start + 1) for to in places) for start in places)
            return tuple(float(place == 0) for place in places), to_next
        others = max(count - 1, 1)
        to_others = tuple(tuple((to != start) / others for to in places) for start in places)
        return (1 / count,) * count, to_others

    @property
    def warnings(self) -> tuple[Notice, ...]:
        total = math.fsum(self.graph()[0])
        if total >= _NEARLY_ALL:
            return ()
        advice = "A weight is a share of `alpha`, so let them add up to 1."
        if any(math.isclose(total, sides * self.alpha, rel_tol=0.02) for sides in (1, 2)):
            advice = f"If they are the hypotheses' own levels, divide each by {total:.6g}."
        finding = (
            f"`testing.weights` add up to {total:.6g}, so {100 * (1 - total):.4g}% of alpha is "
            f"never used, and the family's one-sided level is {100 * total * self.alpha:.4g}%."
        )
        return (Notice("alpha_unused", finding, advice),)

    @model_validator(mode="after")
    def _check_graph(self) -> Self:
        for key in ("weights", "transitions"):
            if self.procedure == "graph" and getattr(self, key) is None:
                raise Conflict(
                    (), f"a graph needs `{key}`", "add it, or choose `sequence` or `holm`"
                )
            if self.procedure != "graph" and getattr(self, key) is not None:
                raise Conflict(
                    key, "it is only for a graph", "remove it, or set `procedure: graph`"
                )
        weights, transitions = self.graph()
        self._check_shares(("weights",), weights)
        if not any(weights):
            raise Conflict("weights", "all are 0, so nothing is tested", "let them add up to 1")
        self._check_count(("transitions",), len(transitions), "rows")
        for start, row in enumerate(transitions):
            self._check_shares(("transitions", start), row)
            if row[start]:
                message = "a hypothesis cannot pass weight to itself"
                raise Conflict(("transitions", start, start), message, "put 0 on the diagonal")
        return self

    def _check_shares(self, key: Key, shares: tuple[float, ...]) -> None:
        self._check_count(key, len(shares), "numbers")
        if (total := math.fsum(shares)) > 1 + _ROUNDING:
            hint = "let them add up to at most 1; a third may be written 1/3"
            raise Conflict(key, f"these add up to {total:.12g}", hint)

    def _check_count(self, key: Key, found: int, things: str) -> None:
        if found != len(self.hypotheses):
            message = f"it needs {len(self.hypotheses)} {things}, and has {found}"
            raise Conflict(key, message, "give one for each hypothesis, in their order")
