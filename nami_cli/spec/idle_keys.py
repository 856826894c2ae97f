"""The keys that a spec may hold although none of its methods uses them.

Most such keys are refused. These are not, because they describe the trial or because a closed
edition accepts them. The rules see only the completed spec, so one that is run again from a
result's `provenance` gets the same notices.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nami_cli.results.common import Notice
from nami_cli.results.wording import quoted
from nami_cli.spec.editions import edition_default, estimates_index
from nami_cli.spec.effect import own_effect
from nami_cli.spec.methods import DEFAULT_METHODS, METHODS, MethodType

if TYPE_CHECKING:
    from nami_cli.spec.spec import Spec

_FORM_KEYS = ("basis", "order", "support")
_TO_MODEL = "Remove it, or add nami to `methods`."
# The families of methods that have each kind of interval.
_HAVE_INTERVAL = {
    "robust": ("model", "model_free"),
    "score": ("model", "model_free"),
    "bootstrap": ("model", "model_free", "regression"),
}


class Setting(NamedTuple):
    """A key with a value other than its default. `why` says why it would not act."""

    name: str
    value: object
    acts: bool
    why: str
    advice: str = "Remove it."


def idle_key_notices(spec: "Spec") -> Iterator[Notice]:
    yield from _log_scale(spec)
    for setting in _settings(spec):
        if not setting.acts and (setting.name, setting.value) not in spec.used_elsewhere:
            finding = f"{setting.name} changes no estimate, as {setting.why}."
            yield Notice("key_unused", finding[0].upper() + finding[1:], setting.advice)
    yield from _descriptions(spec)


def settings_in_use(specs: Sequence["Spec"]) -> frozenset[tuple[str, object]]:
    """A plan's defaults reach every endpoint, so it is enough that they act on one."""
    every = (each for spec in specs for each in (spec, *spec.variants.values()))
    return frozenset((s.name, s.value) for spec in every for s in _settings(spec) if s.acts)


def uses_margin(spec: "Spec") -> bool:
    """Whether some estimate rests on a model for the outcome's distribution."""
    return _imputes(spec) or any(_uses_margin(spec, name) for name in _methods(spec))


def models_covariates(spec: "Spec") -> bool:
    """Whether NAMI runs, as a method or to fill the gaps."""
    fills_gaps = _imputes(spec) and spec.imputing_method == "nami"
    return fills_gaps or any(kind.has_copula for kind in _kinds(spec))


def _imputes(spec: "Spec") -> bool:
    return bool(spec.dropout) or spec.is_reference_based


def _methods(spec: "Spec") -> Sequence[str]:
    return spec.methods or DEFAULT_METHODS


def _kinds(spec: "Spec") -> list[MethodType]:
    return [METHODS[name] for name in _methods(spec)]


def _uses_margin(spec: "Spec", method: str) -> bool:
    """A method without a model borrows MI's for an effect that has no statistic of its own."""
    kind, outcome, effect = METHODS[method], spec.outcome, spec.target(method).effect
    if kind.family != "model_free" or not outcome.kind.has_margin:
        return kind.is_model
    if outcome.kind.summary_of(effect):
        return False
    if outcome.is_time:
        return effect.key != "log_hazard_ratio" or outcome.lower is not None
    return effect.key != "probabilistic_index"


def _log_scale(spec: "Spec") -> Iterator[Notice]:
    """The logarithm changes what is compared, so the primary method must not miss it unnoticed."""
    outcome, primary = spec.outcome, spec.primary_method
    if outcome.scale != "log" or outcome.is_time or spec.takes_logs or _uses_margin(spec, primary):
        return
    if spec.target(primary).effect.key == "probabilistic_index" and uses_margin(spec):
        return  # Ranks are the same on either scale.
    notice = Notice(
        "key_unused",
        f"`{primary}` does not use the outcome's `scale: log`, and compares "
        f"{quoted(outcome.name)} in its own units, not as a logarithm.",
        "To compare logarithms, set `effect: geometric_mean_ratio`. Otherwise remove the key.",
    )
    # Beside a model, a method without one is there to estimate the same effect with no assumption.
    if METHODS[primary].family == "model_free" and uses_margin(spec):
        advice = "Only the models use it. For every method to, set `effect: geometric_mean_ratio`."
        notice = Notice(notice.code, notice.finding, advice).as_note()
    yield notice


def _settings(spec: "Spec") -> Iterator[Setting]:
    if spec.decimals is not None:
        acts = any(part.type not in ("binary", "ordinal") for part in spec.outcome.parts)
        yield Setting("`decimals`", spec.decimals, acts, "the outcome has no values to round")
    yield from _of_outcome(spec)
    yield from _of_covariates(spec)
    yield from _of_methods(spec)


def _of_outcome(spec: "Spec") -> Iterator[Setting]:
    outcome, modelled = spec.outcome, uses_margin(spec)
    defaults = {"link": outcome.kind.link, "basis": outcome.kind.basis, "support": None}
    defaults |= {"order": type(outcome).model_fields["order"].default}
    defaults |= {"scale": "log" if outcome.is_time else outcome.scale}
    # A binary outcome's link can name the effect, which then needs no model.
    names_effect = spec.named_target.effect == own_effect(outcome) and any(
        kind.family == "model_free" for kind in _kinds(spec)
    )
    for key, default in defaults.items():
        if (value := getattr(outcome, key)) not in (None, default):
            acts = modelled or (key == "link" and names_effect)
            why = "no method models the outcome's distribution"
            yield Setting(f"`outcome.{key}`", value, acts, why, _TO_MODEL)


def _of_covariates(spec: "Spec") -> Iterator[Setting]:
    modelled = models_covariates(spec)
    adjusted = modelled or any(kind.adjusts for kind in _kinds(spec))
    why = "only NAMI models a covariate's distribution"
    yield from _setting(spec, "options.covariate_order", modelled, why)
    has_open_form = spec.baseline_name is not None
    defaults = {"basis": ("bernstein", spec.covariate_basis)}
    for item in spec.covariates:
        for key in _FORM_KEYS:
            value, default = getattr(item, key), type(item).model_fields[key].default
            if value not in (default, *defaults.get(key, ())):
                advice = _TO_MODEL if item.type else "Write `type: continuous` in its place."
                yield Setting(f"the `{key}` of {quoted(item.name)}", value, modelled, why, advice)
        if item.resolved_scale != ("log" if item.is_time else "identity"):
            name = f"the `scale` of {quoted(item.name)}"
            yield Setting(name, item.scale, adjusted, "no method adjusts for covariates")
        has_form = item.model_fields_set.intersection(_FORM_KEYS)
        has_open_form |= item.resolved_type in (None, "continuous") and not has_form
    if modelled:
        why = "no continuous covariate is without a form of its own"
    yield from _setting(spec, "covariate_basis", modelled and has_open_form, why)


def _of_methods(spec: "Spec") -> Iterator[Setting]:
    kinds, interval = _kinds(spec), spec.inference.interval
    families = _HAVE_INTERVAL.get(interval, ("model",))
    has_interval = any(kind.family in families for kind in kinds)
    why = f"no method has a {interval} interval"
    yield from _setting(spec, "inference.interval", has_interval, why)
    yield from _setting(spec, "inference.resamples", has_interval, why)
    why = "no method takes credit for permuted blocks within strata"
    yield from _setting(
        spec, "inference.small_strata", any(map(spec.can_match, _methods(spec))), why
    )
    is_tested = any(kind.is_marginal_model for kind in kinds)
    why = "only mi and nami have a randomisation test"
    yield from _setting(spec, "inference.randomisations", is_tested, why)
    for key in ("inference.variance", "inference.start_from"):
        yield from _setting(spec, key, _imputes(spec), "no analysis is reference-based")
    why = "no method estimates a probabilistic index"
    yield from _setting(spec, "inference.index_scale", estimates_index(spec), why)
    why = "no component is a time without a threshold"
    acts = spec.outcome.can_tie_with_censoring
    yield from _setting(spec, "outcome.event_at_censoring", acts, why)
    effects = {spec.target(name).effect.key for name in _methods(spec) if METHODS[name].uses_ties}
    by_cox = bool(effects & {"log_hazard_ratio", "log_rate_ratio"}) and not spec.outcome.lower
    yield from _setting(spec, "options.ties", by_cox, "no effect comes from Cox's likelihood")
    has_terms = bool(spec.covariates or spec.outcome.visits or spec.baseline_name)
    for key in ("missing_covariates", "augmented.terms", "ystd.selection", "ystd.centre"):
        yield from _setting(spec, f"options.{key}", has_terms, "there are no covariates")


def _setting(spec: "Spec", key: str, acts: bool, why: str) -> Iterator[Setting]:
    """Yield the key's setting, unless it has its own default or the edition's."""
    *sections, name = path = tuple(key.split("."))
    section = spec
    for each in sections:
        section = getattr(section, each)
    value = getattr(section, name)
    if value not in (type(section).model_fields[name].default, edition_default(spec, path)):
        yield Setting(f"`{key}`", value, acts, why)


def _descriptions(spec: "Spec") -> Iterator[Notice]:
    """Note the keys that are true of the trial whether or not a method reads them."""
    if spec.treatment.balances_strata and spec.treatment.period:
        yield Notice("design_unused", "With periods, no credit is taken for permuted blocks.")
    elif spec.treatment.balances_strata and not any(map(spec.credits_blocks, _methods(spec))):
        yield Notice(
            "design_unused",
            "`treatment.design` has no effect on these methods.",
            "Credit for permuted blocks is taken by unadjusted, augmented and standardisation, "
            "by mi, nami and ltm under `interval: score` or `robust`, and under `bootstrap`.",
        )
    if spec.loss == "at_random" and not any(kind.follows_loss for kind in _kinds(spec)):
        yield Notice(
            "loss_unused", "`loss` has no effect on these methods.", "Only augmented reads it."
        )
    if spec.treatment.planned_shares and not any(kind.uses_allocation for kind in _kinds(spec)):
        yield Notice(
            "allocation_unused",
            "`treatment.allocation` has no effect on these methods, which use the arms' observed "
            "sizes.",
            "Only tmle and tmle_xgb read it.",
        )
