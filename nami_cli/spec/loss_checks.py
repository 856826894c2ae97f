"""Whether `dropout` and `intercurrent` suit the rest of a spec."""

from typing import TYPE_CHECKING

from nami_cli.spec.base import Conflict, refuse_repeats
from nami_cli.spec.methods import METHODS

if TYPE_CHECKING:
    from nami_cli.spec.spec import Spec


def check_loss(spec: "Spec") -> None:
    outcome = spec.outcome
    if spec.dropout and "visits" not in outcome.kind.keys:
        hint = "remove it"
        if "censoring" in outcome.kind.keys:
            hint += "; for censoring, see `outcome.censoring`"
        raise Conflict("dropout", f"it does not suit a {outcome.type} outcome", hint)
    if spec.dropout and outcome.if_missing:
        message = "`outcome.if_missing` leaves no outcome missing"
        raise Conflict("dropout", message, "remove one of the two")
    refuse_repeats("intercurrent", [event.name for event in spec.intercurrent])
    for index, event in enumerate(spec.intercurrent):
        event.check_suits(outcome, index)
    if "return_to_baseline" in spec.assumptions and "mean" not in outcome.kind.summaries:
        key = "dropout" if spec.dropout else "intercurrent"
        raise Conflict(key, "`return_to_baseline` needs a continuous outcome", "choose another")
    keys = outcome.baseline_keys
    if not (keys.adjust or keys.change or "return_to_baseline" in spec.assumptions):
        place = ("outcome", *outcome.baseline_place, "adjust")
        message = "without `change`, the baseline then has no effect"
        raise Conflict(place, message, "add `change: true`, or remove `baseline` and `adjust`")
    if spec.is_reference_based:
        _check_reference_based(spec)
    if spec.dropout and spec.inference.start_from == "primary" and (why := why_no_start(spec)):
        hint = "set it to `imputation`, or name another method under `primary`"
        raise Conflict(("inference", "start_from"), f"`{spec.primary_method}` {why}", hint)


def why_no_start(spec: "Spec") -> str | None:
    """Why no shift can be added to the primary estimate, if none can."""
    target = spec.target(spec.primary_method)
    if METHODS[spec.primary_method].is_test:
        return "is a test of the values that were seen, which no imputation can shift"
    if target.estimand != "marginal":
        return "estimates a conditional effect, and imputation a marginal one"
    if spec.equivalence and target != spec.named_target:
        return "does not estimate the effect that the margins are for"
    return None


def _check_reference_based(spec: "Spec") -> None:
    if spec.treatment.weighs_by_stratum:
        message = "the model behind `assume` takes one allocation ratio, and not one `by_stratum`"
        raise Conflict("intercurrent", message, "assume `at_random`, or analyse each stratum")
    if not spec.follows_events(spec.primary_method):
        message = "only nami and mi carry out an intercurrent event's `assume`"
        if spec.inference.start_from == "primary":
            message = message.replace("nami and mi", "augmented, mmrm, nami and mi")
        else:
            message += ", and augmented and mmrm under `inference: {start_from: primary}`"
        key = "primary" if "primary" in spec.model_fields_set else "methods"
        raise Conflict(key, message, "list one of them in `methods`, and make it primary")
    if spec.inference.interval == "bootstrap" and spec.inference.variance == "anchored":
        message = "the bootstrap gives a reference-based estimate's sampling variance"
        raise Conflict(("inference", "interval"), message, "set `variance: sampling`, or remove it")
