"""The sentences of a plan's summary."""

import math
from collections.abc import Iterator

from nami_cli.report import numbers, words
from nami_cli.report.fit import comparisons, plan_decision, units
from nami_cli.report.fit.phrases import effect_name, primary_effects, unit_of
from nami_cli.results.decisions import Decision
from nami_cli.results.plan import PlanResult
from nami_cli.results.wording import counted

_PROCEDURES = {
    "sequence": "a fixed sequence",
    "holm": "Holm's procedure",
    "hochberg": "Hochberg's procedure",
    "graph": "a graph of weighted Bonferroni tests",
}
_IN_ORDER = " (each only if all before it had been shown)"
_MOST_SPELT = 6
_DEPENDENCE = (
    " That procedure holds its level if the tests are independent or positively dependent."
)


def endpoint_title(plan: PlanResult, name: str) -> str:
    """Return the endpoint's own title, or else its name. A title that is the plan's is ignored."""
    own = plan.provenance.spec["endpoints"].get(name, {}).get("title")
    if own not in (None, plan.title):
        return own
    label = plan.analysed[name].outcome.label if name in plan.analysed else None
    return f"{name}, {label}" if label and label != name else name


def conclusion(plan: PlanResult) -> str:
    """Say what the testing showed. A few claims are spelt out, and more go by their numbers."""
    endpoints = counted(len(plan.endpoints), "endpoint")
    if plan.testing is None:
        return f"The plan has {endpoints} and no testing procedure, so no p-value is adjusted."
    rejected = {n: each for n, each in enumerate(plan.hypotheses, 1) if each.rejected}
    count = len(plan.hypotheses)
    outcome = f"rejects {len(rejected) or 'none'} of {count} null hypotheses"
    if count == 1:
        outcome = f"{'rejects' if rejected else 'does not reject'} the one null hypothesis"
    shown = [
        f"{_hypothesis(plan, each)} (H{number})" if len(rejected) <= _MOST_SPELT else f"H{number}"
        for number, each in rejected.items()
    ]
    return (
        f"At a one-sided level of {numbers.level(plan.testing.alpha)}, "
        f"{_PROCEDURES[plan.testing.procedure]} {outcome}."
        + (f" It shows {words.listed(shown)}." if shown else "")
        + (_DEPENDENCE if plan.testing.procedure == "hochberg" else "")
    )


def testing_methods(plan: PlanResult) -> str:
    if plan.testing is None:
        return "No p-value or confidence interval was adjusted for the number of endpoints."
    return (
        f"The hypotheses were tested by {_PROCEDURES[plan.testing.procedure]}"
        f"{_IN_ORDER * (plan.testing.procedure == 'sequence')}, which kept the chance of any false "
        f"claim within a one-sided {numbers.level(plan.testing.alpha)}. Other p-values, and the "
        "confidence intervals, do not allow for the number of hypotheses."
    )


def _hypothesis(plan: PlanResult, decision: Decision) -> str:
    test, title = decision.test.replace("_", "-"), endpoint_title(plan, decision.endpoint)
    return f"{test} of {_subject(plan, decision)} in {title}"


def verdict(plan: PlanResult, decision: Decision) -> str:
    result = plan.analysed.get(decision.endpoint)
    return plan_decision.verdict(decision, result, goes_on=plan.goes_on)


def hypotheses(plan: PlanResult) -> Iterator[str]:
    for number, each in enumerate(plan.hypotheses, 1):
        yield f"H{number}, {_hypothesis(plan, each)}{_claim(plan, each)}."


def _subject(plan: PlanResult, decision: Decision) -> str:
    result = plan.analysed.get(decision.endpoint)
    row = next(filter(decision.is_about, result.contrasts if result else ()), None)
    return comparisons.in_full(result, row) if result and row else decision.name


def _claim(plan: PlanResult, decision: Decision) -> str:
    if decision.endpoint not in plan.analysed:
        return ""
    result = plan.analysed[decision.endpoint]
    row = primary_effects(result)[0]

    def shown(value: float) -> float:
        if words.is_ratio(row.effect):
            return math.exp(min(value, numbers.LARGEST_LOG))
        return value * units.factor(result, row.effect)

    sides = " and ".join(
        f"{side} {shown(value):.6g}"
        for side, value in (("above", decision.above), ("below", decision.below))
        if value is not None
    )
    return f" ({effect_name(result, row)} {sides}{unit_of(result, row.effect)})"
