"""What a plan's testing procedure decided about an endpoint, in words."""

from collections.abc import Sequence

from nami_cli.report import numbers
from nami_cli.report.fit.look_tables import latest_looks
from nami_cli.results.analysis import Result
from nami_cli.results.decisions import Decision
from nami_cli.results.estimates import Effect

_NOMINAL = "nominal: they do not allow for multiple testing."
UNTESTED = f"The plan does not test this endpoint, so its p-values and intervals are {_NOMINAL}"
NOT_TESTED = "not tested"
_SHOWN = {"superiority": "superior", "non_inferiority": "non-inferior", "equivalence": "equivalent"}


def verdict(decision: Decision, result: Result | None, *, goes_on: bool) -> str:
    """`result` is that of the endpoint. If the trial `goes_on`, a later look may still decide."""
    if decision.rejected:
        return _SHOWN[decision.test] + (f" at look {decision.look}" if decision.look else "")
    if result and (row := latest_looks(result).get(decision.name)) and row.decision == "futility":
        return f"futility advised at look {row.look}"
    return "not shown yet" if goes_on else "not shown"


def decision_cells(result: Result, effects: Sequence[Effect]) -> list[str]:
    """Return the plan's decision on each row, or nothing if it tests none of them."""
    if (plan := result.plan) is None:
        return []
    cells = [NOT_TESTED] * len(effects)
    for number, each in zip(plan.numbers, plan.hypotheses, strict=True):
        for at in (at for at, effect in enumerate(effects) if each.is_about(effect)):
            cells[at] = f"H{number} {verdict(each, result, goes_on=plan.goes_on)}"
    return cells if set(cells) != {NOT_TESTED} else []


def plan_sentences(result: Result) -> str:
    """Say what the plan decided, and that the endpoint's own numbers do not allow for that."""
    if (plan := result.plan) is None:
        return ""
    if not plan.hypotheses:
        return UNTESTED
    decisions = [
        f"H{number}, {each.test.replace('_', '-')} of {each.name}, "
        f"{_outcome(each, verdict(each, result, goes_on=plan.goes_on))}{_adjusted(each)}"
        for number, each in zip(plan.numbers, plan.hypotheses, strict=True)
    ]
    decides = f"In the plan's tests, hypothesis {'; '.join(decisions)}."
    if result.monitoring:
        return f"{decides} The looks here are at the levels that the plan gives them."
    return f"{decides} The other p-values and intervals here are {_NOMINAL}"


def _outcome(decision: Decision, verdict: str) -> str:
    if decision.rejected:
        return "is " + verdict.replace(_SHOWN[decision.test], "shown")
    return f"is {verdict}" if verdict.startswith("not") else f"is not shown, with {verdict}"


def _adjusted(decision: Decision) -> str:
    if decision.p_adjusted is None:
        return ""
    return f" (adjusted one-sided {numbers.p_phrase(decision.p_adjusted)})"
