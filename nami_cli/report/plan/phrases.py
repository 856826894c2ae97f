"""The sentences of a plan's summary."""

import math
from collections.abc import Iterator

from nami_cli.report import numbers, words
from nami_cli.results.analysis import Result
from nami_cli.results.estimates import Effect
from nami_cli.results.plan import Decision, PlanResult
from nami_cli.results.wording import counted

_PROCEDURES = {
    "sequence": "a fixed sequence",
    "holm": "Holm's procedure",
    "graph": "a graph of weighted Bonferroni tests",
}


def endpoint_title(plan: PlanResult, name: str) -> str:
    """Its own title if it has one, since the plan's is every endpoint's default."""
    own = plan.provenance.spec["endpoints"][name].get("title")
    return name if own in (None, plan.title) else own


def heading(plan: PlanResult, name: str, *, with_level: bool) -> str:
    title, result = endpoint_title(plan, name), plan.analysed.get(name)
    if result is None:
        return title
    row = _primary(result)
    effect = "conditional " * (row.estimand == "conditional") + words.effect_name(
        row.effect, row.at
    )
    level = f", {numbers.level(result.inference.level)} CI" * with_level
    return f"{title}: {effect} against {row.control}, {words.method_name(row.method)}{level}"


def _primary(result: Result) -> Effect:
    return next(row for row in result.results if row.method == result.primary)


def conclusion(plan: PlanResult) -> str:
    endpoints = counted(len(plan.endpoints), "endpoint")
    if plan.testing is None:
        return f"The plan has {endpoints} and no testing procedure, so no p-value is adjusted."
    rejected = [f"H{number}" for number, each in enumerate(plan.hypotheses, 1) if each.rejected]
    count = len(plan.hypotheses)
    return (
        f"At a one-sided level of {numbers.level(plan.testing.alpha)}, "
        f"{_PROCEDURES[plan.testing.procedure]} rejects {len(rejected) or 'none'} of {count} null "
        f"{'hypothesis' if count == 1 else 'hypotheses'}"
        + (f": {words.listed(rejected)}." if rejected else ".")
    )


def table_notes(plan: PlanResult) -> tuple[str, ...]:
    patients = "n: the patients of the arm and of control who have an outcome."
    if plan.testing is None:
        return (patients,)
    return (
        f"{patients} A claim is shown if its adjusted p is at most "
        f"{numbers.plain(plan.testing.alpha)}. The intervals are not adjusted.",
    )


def hypotheses(plan: PlanResult) -> Iterator[str]:
    for number, each in enumerate(plan.hypotheses, 1):
        yield (
            f"H{number}, {each.test.replace('_', '-')} of {each.arm} in "
            f"{endpoint_title(plan, each.endpoint)}{_claim(plan, each)}."
        )


def _claim(plan: PlanResult, decision: Decision) -> str:
    if decision.endpoint not in plan.analysed:
        return ""
    row = _primary(plan.analysed[decision.endpoint])

    def shown(value: float) -> float:
        return math.exp(min(value, numbers.LARGEST_LOG)) if words.is_ratio(row.effect) else value

    sides = " and ".join(
        f"{side} {shown(value):.6g}"
        for side, value in (("above", decision.above), ("below", decision.below))
        if value is not None
    )
    return f": the claim is that the {words.effect_name(row.effect, row.at)} is {sides}"
