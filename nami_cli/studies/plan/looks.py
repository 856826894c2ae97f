"""A plan's graph, followed from look to look (Maurer and Bretz 2013).

At each time, a hypothesis is rejected if its repeated p-value is within its share of alpha, and
that share then passes on. One whose last look is over can still gain from that.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from nami_cli.analysis.looks import ArmCourse, Monitored, monitor
from nami_cli.results.common import Notice
from nami_cli.results.decisions import Decision
from nami_cli.results.plan import GraphOfTests
from nami_cli.results.wording import listing
from nami_cli.spec import Spec
from nami_cli.studies.plan.multiplicity import ROUNDING, Graph

_HALVINGS = 60  # Of the range of the logarithm of alpha.
_LEAST_LOG = -708.0


class Chance(NamedTuple):
    """A hypothesis's p-value at one look. The final one may still be rejected at a later time."""

    time: int
    p_value: float
    is_final: bool


def follow_graph(
    chances: Sequence[Sequence[Chance]], tests: GraphOfTests, alpha: float
) -> tuple[set[int], list[list[float]]]:
    """Return the rejected hypotheses, and the alpha at which each was tested at each look."""
    graph, rejected = Graph(tests.weights, tests.transitions), set[int]()
    alphas: list[dict[int, float]] = [{} for _ in chances]
    for time in sorted({chance.time for own in chances for chance in own}):
        due = [
            (index, number, chance)
            for index, own in enumerate(chances)
            for number, chance in enumerate(own)
            if chance.time == time or (chance.is_final and chance.time < time)
        ]
        before = -1
        while before < len(rejected):
            before = len(rejected)
            for index, number, chance in due:
                if index not in rejected:
                    alphas[index][number] = share = float(alpha * graph.weights[index])
                    if chance.p_value <= share * (1 + ROUNDING):
                        rejected.add(index)
                        graph.reject(index)
    return rejected, [list(own.values()) for own in alphas]


def decide_over_looks(
    tested: Sequence[Decision],
    graph: GraphOfTests,
    specs: Mapping[str, Spec],
    courses: Mapping[str, Mapping[str, ArmCourse]],
) -> tuple[tuple[Decision, ...], dict[str, Monitored]]:
    """The decisions, and each endpoint's looks at the levels that the plan gives them.

    `courses` are those of the endpoints that have looks. Any other hypothesis is already `tested`.
    """
    own = [courses.get(each.endpoint, {}).get(each.name) for each in tested]
    chances = chances_of(tested, specs, courses)
    rejected, alphas = follow_graph(chances, graph, graph.alpha)
    # What follows a stop is not analysed, and must not bear on an adjusted p-value.
    chances = [each[: len(taken)] for each, taken in zip(chances, alphas, strict=True)]
    decisions = []
    for index, (each, course, taken) in enumerate(zip(tested, own, alphas, strict=True)):
        if taken:
            each = replace(
                each,
                p_value=(p_value := chances[index][-1].p_value),
                p_adjusted=max(p_value, _least_alpha(chances, graph, index)),
                rejected=index in rejected,
                look=course.stages[len(taken) - 1].row.look if course else None,
            )
        elif course:
            each = replace(each, error=f"no look was analysed, since {course.skipped[-1].reason}")
        decisions.append(each)
    levels = {(each.endpoint, each.arm): taken for each, taken in zip(tested, alphas, strict=True)}
    monitored = {}
    for name, of_arms in courses.items():
        given = {arm: levels.get((name, arm), [0.0] * len(c.stages)) for arm, c in of_arms.items()}
        monitored[name] = monitor(specs[name], of_arms, (graph.alpha, given))
    return tuple(decisions), monitored


def chances_of(
    tested: Sequence[Decision],
    specs: Mapping[str, Spec],
    courses: Mapping[str, Mapping[str, ArmCourse]],
) -> list[list[Chance]]:
    by_date = all((looks := specs[name].looks) and looks.cutoffs for name in courses)
    return [
        _chances(specs[each.endpoint], course, by_date=by_date)
        if (course := courses.get(each.endpoint, {}).get(each.name))
        else _only_chance(each)
        for each in tested
    ]


def _chances(spec: Spec, course: ArmCourse, *, by_date: bool) -> list[Chance]:
    assert spec.looks is not None
    chances = []
    for stage, p_value in zip(course.stages, course.as_stages.repeated_p_values(), strict=True):
        look = stage.row.look
        time = spec.looks.cutoffs[look - 1].toordinal() if by_date else look
        chances.append(Chance(time, p_value, stage.is_final or stage.ends_unspent))
    return chances


def _only_chance(tested: Decision) -> list[Chance]:
    """An endpoint without looks has its one result from the start."""
    return [] if tested.p_value is None else [Chance(0, tested.p_value, is_final=True)]


def _least_alpha(chances: Sequence[Sequence[Chance]], graph: GraphOfTests, index: int) -> float:
    """Return the adjusted p-value: the least alpha at which the hypothesis is rejected."""
    low, high = _LEAST_LOG, 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if index in follow_graph(chances, graph, math.exp(middle))[0]:
            high = middle
        else:
            low = middle
    return math.exp(high)


def mixed_looks(tested: Sequence[Decision], specs: Mapping[str, Spec]) -> tuple[Notice, ...]:
    names = dict.fromkeys(each.endpoint for each in tested)
    once = [name for name in names if specs[name].looks is None]
    if len(once) in (0, len(names)):
        return ()
    finding = (
        f"Some hypotheses have looks, and those of {listing(once)} have none. That holds the error "
        "only if their data are final, and do not depend on when the trial stops."
    )
    return (Notice("tested_without_looks", finding, "Otherwise give them `looks` too."),)
