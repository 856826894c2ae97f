"""Whether the methods, and the keys that need a model, can follow the trial's design."""

from typing import TYPE_CHECKING

from nami_cli.spec import limits
from nami_cli.spec.base import Conflict
from nami_cli.spec.methods import METHODS, methods_that

if TYPE_CHECKING:
    from nami_cli.spec.spec import Spec

CLUSTERED_INTERVALS = ("score", "robust", "bootstrap")


def design_fault(spec: "Spec", method: str) -> Conflict | None:
    """What in the design, or in the number of covariates, rules this method out."""
    kind, treatment = METHODS[method], spec.treatment
    follows_strata = kind.weighs_by_stratum or (
        kind.allows_unequal_strata and spec.is_stratified(method)
    )
    if treatment.weighs_by_stratum and not follows_strata:
        able = ", ".join(methods_that(lambda kind: kind.weighs_by_stratum))
        message = f"`{method}` takes one allocation ratio for all, and not one `by_stratum`"
        return Conflict("methods", message, f"choose from: {able}, or a stratified test")
    if (
        kind.adjusts
        and kind.family != "model_free"
        and spec.covariates[limits.COVARIATES_IN_MODEL :]
    ):
        message = (
            f"found {len(spec.covariates):,}, and the limit of `{method}` is "
            f"{limits.COVARIATES_IN_MODEL}"
        )
        return Conflict("covariates", message, "list fewer, or use `methods: [augmented]`")
    if treatment.period and not kind.allows_periods:
        able = ", ".join(methods_that(lambda kind: kind.allows_periods))
        message = f"`{method}` cannot allow for periods"
        return Conflict("methods", message, f"choose from: {able}")
    if not treatment.cluster and kind.needs_clusters:
        message = f"`{method}` has a random intercept for each cluster, and the spec names none"
        return Conflict(
            "methods",
            message,
            "add `treatment.cluster`, or `id` in a crossover; for visits, use `mmrm`",
        )
    if not treatment.cluster:
        return None
    if not kind.allows_clusters:
        able = ", ".join(methods_that(lambda kind: kind.allows_clusters))
        message = f"`{method}` takes patients to be independent, and cannot allow for clusters"
        return Conflict("methods", message, f"choose from: {able}")
    if kind.family != "model_free" and treatment.weighs_clusters:
        weighs = "patients alike" if kind.is_model else "clusters by their precision"
        message = f"`{method}` weighs {weighs}, and cannot follow `average: clusters`"
        return Conflict("methods", message, "use unadjusted and augmented")
    if kind.is_model and spec.inference.interval not in CLUSTERED_INTERVALS:
        message = f"under `{spec.inference.interval}`, `{method}` takes patients to be independent"
        return Conflict(("inference", "interval"), message, "with clusters, use robust or score")
    return None


def _check_periods(spec: "Spec") -> None:
    one_value = "give one value for each patient and period"
    if spec.outcome.visits:
        hint = f"{one_value}, or select one visit with `where`"
        raise Conflict(("outcome", "visits"), "they cannot stand with `treatment.period`", hint)
    if spec.outcome.kind.has_row_per_event:
        message = f"a {spec.outcome.type} outcome cannot stand with `treatment.period`"
        raise Conflict("outcome", message, f"{one_value}, such as a count")
    if spec.looks:
        message = "they cannot stand with `treatment.period`, whose weights change between looks"
        raise Conflict("looks", message, "remove them")
    if spec.loss == "at_random":
        message = "the models of loss know nothing of periods"
        hint = "remove it; `mixed` allows for loss that depends on a patient's other periods"
        raise Conflict("loss", message, hint)
    if spec.dropout or spec.is_reference_based:
        key = "dropout" if spec.dropout else "intercurrent"
        raise Conflict(key, "its model knows nothing of periods", "remove it")
    if spec.treatment.period in spec.id_columns:
        hint = "remove it; if the ids start again in each period, remove `id`"
        raise Conflict("id", "the period is no part of it, since a patient spans the periods", hint)
    if spec.weights and spec.treatment.cluster == spec.id_columns != ():
        message = "with `treatment.period`, an `id` is one patient, and cannot stand for several"
        raise Conflict("weights", message, "give each patient their own rows")


def check_design(spec: "Spec") -> None:
    treatment = spec.treatment
    if treatment.period:
        _check_periods(spec)
    for method in spec.methods or ():
        if fault := design_fault(spec, method):
            raise fault
    if treatment.weighs_by_stratum and spec.dropout:
        message = "its model takes one allocation ratio for all, and not one `by_stratum`"
        raise Conflict("dropout", message, "remove it, or analyse each stratum with `where`")
    if treatment.weighs_clusters and (spec.dropout or spec.is_reference_based):
        key = "dropout" if spec.dropout else "intercurrent"
        message = "its model weighs patients alike, and cannot follow `average: clusters`"
        raise Conflict(key, message, "remove one of the two")
    if treatment.cluster and spec.outcome.censoring == "dependent":
        message = "its interval takes patients to be independent, and cannot allow for clusters"
        raise Conflict(("outcome", "censoring"), message, "remove it")
