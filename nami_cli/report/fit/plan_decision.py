"""What a plan's testing procedure decided about an endpoint, in words."""

from nami_cli.report import numbers
from nami_cli.report.fit.look_tables import latest_looks
from nami_cli.results.analysis import Result
from nami_cli.results.decisions import Decision

UNTESTED = "The plan does not test this endpoint, so its p-values and verdicts are nominal."
_SHOWN = {"superiority": "superior", "non_inferiority": "non-inferior", "equivalence": "equivalent"}


def verdict(decision: Decision, result: Result | None, *, goes_on: bool) -> str:
    """`result` is that of the endpoint. If the trial `goes_on`, a later look may still decide."""
    if decision.rejected:
        return _SHOWN[decision.test] + (f" at look {decision.look}" if decision.look else "")
    if result and (row := latest_looks(result).get(decision.name)) and row.decision == "futility":
        return f"futility advised at look {row.look}"
    return "not shown yet" if goes_on else "not shown"


def plan_sentences(result: Result) -> str:
    """Say what the plan decided, and that the endpoint's own numbers do not allow for that."""
    if (plan := result.plan) is None:
        return ""
    if not plan.hypotheses:
        return UNTESTED
    decisions = [
        f"H{number} ({each.name}) {verdict(each, result, goes_on=plan.goes_on)}{_adjusted(each)}"
        for number, each in zip(plan.numbers, plan.hypotheses, strict=True)
    ]
    decides = f"The plan decides: {'; '.join(decisions)}."
    if result.monitoring:
        return f"{decides} The looks here are at the levels that it gives them."
    return f"{decides} The other p-values and verdicts here are nominal."


def _adjusted(decision: Decision) -> str:
    if decision.p_adjusted is None:
        return ""
    return f", with an adjusted one-sided {numbers.p_phrase(decision.p_adjusted)}"
