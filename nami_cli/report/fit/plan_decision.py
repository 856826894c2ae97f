"""What a plan's testing procedure decided about an endpoint, in words."""

import math
from collections.abc import Sequence

from nami_cli.report import numbers, words
from nami_cli.report.fit.look_tables import latest_looks
from nami_cli.results.analysis import Result
from nami_cli.results.decisions import Decision
from nami_cli.results.estimates import Effect

_NOMINAL = "nominal: they do not allow for multiple testing."
_UNTESTED = (
    f"The analysis plan does not test this endpoint, so its p-values and intervals are {_NOMINAL}"
)
NOT_TESTED = "Not tested"


def aim(decision: Decision) -> str:
    return decision.test.replace("_", "-")


def outcome(decision: Decision, result: Result | None, *, goes_on: bool) -> str:
    """`result` is that of the endpoint. If the trial `goes_on`, a later look may still decide."""
    if decision.rejected:
        return "demonstrated" + (f" at look {decision.look}" if decision.look else "")
    if result and (row := latest_looks(result).get(decision.name)) and row.decision == "futility":
        return f"not demonstrated, with futility advised at look {row.look}"
    return "not yet demonstrated" if goes_on else "not demonstrated"


def verdict(decision: Decision, result: Result | None, *, goes_on: bool) -> str:
    return words.sentence_case(f"{aim(decision)} {outcome(decision, result, goes_on=goes_on)}")


def is_nominal(result: Result) -> bool:
    """Whether a plan may decide otherwise than the endpoint's own intervals suggest."""
    if (plan := result.plan) is None:
        return False
    is_only_test = plan.is_single and len(plan.hypotheses) == len(result.treatment.arms) == 1
    is_same_level = math.isclose(2 * plan.alpha, 1 - result.inference.level)
    return bool(result.contrasts or result.monitoring) or not (is_only_test and is_same_level)


def decision_cells(result: Result, effects: Sequence[Effect]) -> list[str]:
    """Return the plan's decision on each row, or nothing if it tests none of them."""
    if (plan := result.plan) is None:
        return []
    cells = [NOT_TESTED] * len(effects)
    for each in plan.hypotheses:
        for at in (at for at, effect in enumerate(effects) if each.is_about(effect)):
            cells[at] = verdict(each, result, goes_on=plan.goes_on)
    return cells if set(cells) != {NOT_TESTED} else []


def plan_sentences(result: Result) -> str:
    """Say what the plan decided, and that the endpoint's own numbers do not allow for that."""
    if (plan := result.plan) is None:
        return ""
    if not plan.hypotheses:
        return _UNTESTED
    decisions = [
        f"{aim(each)} of {each.name} is {outcome(each, result, goes_on=plan.goes_on)}"
        + _p_value(each, plan.is_single)
        for each in plan.hypotheses
    ]
    decides = f"By the analysis plan's test{'s' * (not plan.is_single)}, {'; '.join(decisions)}."
    if result.monitoring:
        return f"{decides} The looks here are at the levels that the plan gives them."
    return decides + f" The other p-values and intervals here are {_NOMINAL}" * is_nominal(result)


def _p_value(decision: Decision, is_single: bool) -> str:
    if decision.p_adjusted is None:
        return ""
    allowing = "" if is_single else ", allowing for multiple testing"
    return f" (one-sided {numbers.p_phrase(decision.p_adjusted)}{allowing})"
