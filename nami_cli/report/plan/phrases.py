"""The sentences of a plan's summary."""

import math
from collections.abc import Iterator

from nami_cli.report import numbers, words
from nami_cli.report.fit import comparisons
from nami_cli.report.fit.look_tables import latest_looks
from nami_cli.report.fit.phrases import primary_effects
from nami_cli.results.estimates import Effect
from nami_cli.results.plan import Decision, PlanResult
from nami_cli.results.wording import counted

_PROCEDURES = {
    "sequence": "a fixed sequence",
    "holm": "Holm's procedure",
    "graph": "a graph of weighted Bonferroni tests",
}
_SHOWN = {"superiority": "superior", "non_inferiority": "non-inferior", "equivalence": "equivalent"}


def endpoint_title(plan: PlanResult, name: str) -> str:
    """Return the endpoint's own title, or else its name. A title that is the plan's is ignored."""
    own = plan.provenance.spec["endpoints"][name].get("title")
    if own not in (None, plan.title):
        return own
    label = plan.analysed[name].outcome.label if name in plan.analysed else None
    return f"{name}, {label}" if label and label != name else name


def heading(plan: PlanResult, name: str, row: Effect | None, *, with_level: bool) -> str:
    """Return the heading of an endpoint's arms, or of its contrasts if `row` is one."""
    title, result = endpoint_title(plan, name), plan.analysed.get(name)
    if result is None or row is None:
        return title
    effect = ("conditional " if row.estimand == "conditional" else "") + words.effect_name(
        row.effect, row.at, result.outcome.type
    )
    level = f", {numbers.level(result.inference.level)} CI" if with_level else ""
    if result.monitoring:
        level = f", repeated CI at look {result.monitoring.shown}"
    method = words.method_name(row.method)
    subject = comparisons.in_title(result, row) if row.contrast else comparisons.against(result)
    return f"{title}: {effect} {subject}{level}; {method}"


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


def verdict(plan: PlanResult, decision: Decision) -> str:
    if decision.rejected:
        return _SHOWN[decision.test] + (f" at look {decision.look}" if decision.look else "")
    own = plan.analysed.get(decision.endpoint)
    if own and (row := latest_looks(own).get(decision.name)) and row.decision == "futility":
        return f"futility advised at look {row.look}"
    looks = (latest_looks(result).values() for result in plan.analysed.values())
    goes_on = any(row.decision in ("continue", "futility") for rows in looks for row in rows)
    return "not shown yet" if goes_on else "not shown"


def endpoint_verdict(plan: PlanResult, name: str) -> str:
    """Say what the testing procedure decided, which the endpoint's own result does not know."""
    decisions = [
        f"H{number} ({each.name}) {verdict(plan, each)}"
        for number, each in enumerate(plan.hypotheses, 1)
        if each.endpoint == name
    ]
    if not decisions:
        return "The plan does not test this endpoint, so its p-values and verdicts are nominal."
    decides = f"The plan decides: {'; '.join(decisions)}."
    if (result := plan.analysed.get(name)) and result.monitoring:
        return f"{decides} The looks here are at the levels that it gives them."
    return f"{decides} The p-values and verdicts here are nominal."


def hypotheses(plan: PlanResult) -> Iterator[str]:
    for number, each in enumerate(plan.hypotheses, 1):
        yield (
            f"H{number}, {each.test.replace('_', '-')} of {_subject(plan, each)} in "
            f"{endpoint_title(plan, each.endpoint)}{_claim(plan, each)}."
        )


def _subject(plan: PlanResult, decision: Decision) -> str:
    result = plan.analysed.get(decision.endpoint)
    row = next(filter(decision.is_about, result.contrasts if result else ()), None)
    return comparisons.in_full(result, row) if result and row else decision.name


def _claim(plan: PlanResult, decision: Decision) -> str:
    if decision.endpoint not in plan.analysed:
        return ""
    row = primary_effects(plan.analysed[decision.endpoint])[0]

    def shown(value: float) -> float:
        return math.exp(min(value, numbers.LARGEST_LOG)) if words.is_ratio(row.effect) else value

    sides = " and ".join(
        f"{side} {shown(value):.6g}"
        for side, value in (("above", decision.above), ("below", decision.below))
        if value is not None
    )
    return f" ({words.effect_name(row.effect, row.at)} {sides})"
