"""The warnings and notes that concern the analysis as a whole, and not one method's fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from nami_cli.analysis.curve_checks import curve_notices
from nami_cli.analysis.few_events import few_event_warnings
from nami_cli.design.blocks import PermutedBlocks
from nami_cli.design.clusters import ClusterCells
from nami_cli.design.units import group_totals
from nami_cli.methods.estimates import Estimates
from nami_cli.outcomes import kind_of
from nami_cli.results.common import Notice
from nami_cli.results.estimates import DerivedEffect, Effect
from nami_cli.results.wording import listing, quoted
from nami_cli.spec import Spec
from nami_cli.spec.effect import Equivalence
from nami_cli.spec.idle_keys import idle_key_notices
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

# With a normal outcome, the Wald test's size at this many patients a term is about 5.6%.
_PATIENTS_A_TERM = 25
_HARMLESS_RATIO = 1.1  # A standard error that is too small by this factor makes 5% into 7.5%.
_NOISE = 2.0  # Over the root of the number of patients, what chance may add to that factor.
_WIDE_MARGIN = 1.0  # In standard deviations, or as a logarithm.
_STRATA_MATTER = 0.85  # The share of the variance that credit for the strata would leave.


def analysis_notices(
    spec: Spec, trial: Trial, effects: Sequence[Effect], derived: Sequence[DerivedEffect]
) -> Iterator[Notice]:
    done = [effect for effect in effects if effect.converged]
    large_sample = [
        e for e in done if e.interval in ("wald", "profile") and not METHODS[e.method].is_test
    ]
    if large_sample and spec.inference.interval in ("wald", "profile"):
        yield from _small_sample(trial, spec.inference.interval, large_sample)
    if done and spec.equivalence:
        yield from _margins(spec, spec.equivalence, done)
    yield from few_event_warnings(spec, trial, effects)
    yield from _method_notes(spec, trial, effects)
    yield from curve_notices(spec, trial, derived)


def _margins(spec: Spec, margins: Equivalence, effects: Sequence[Effect]) -> Iterator[Notice]:
    effect = spec.named_target.effect
    own = spec.target(spec.primary_method)
    if all(row.equivalent is None and row.has_interval for row in effects):
        advice = ""
        if own.effect != effect:
            advice = f"If they are meant for `{own.effect.name}`, name that under `effect`."
        yield Notice(
            "no_verdict",
            f"The margins are on the scale of the marginal `{effect.name}`, which no method gave.",
            advice,
        )
    widest = max(abs(end) for end in margins.bounds() if end is not None)
    if effect.scale == "standard deviations" and widest >= _WIDE_MARGIN:
        advice = ""
        if "mean_difference" in spec.outcome.kind.effects:
            advice = "For the outcome's own units, set `effect: mean_difference`."
        yield Notice(
            "wide_margin",
            f"The margin of {widest:g} is in standard deviations, as {effect.words} is, and so "
            "is very wide.",
            advice,
        )
    elif effect.is_ratio and margins.looks_like_ratios and widest >= _WIDE_MARGIN:
        yield Notice(
            "wide_margin",
            f"The margin of {widest:g} is a logarithm of the {effect.words}, and so is very wide.",
            "If it is a ratio, add `scale: ratio`.",
        )


def interacting_strata(spec: Spec, trial: Trial, primary: Estimates) -> Iterator[Notice]:
    """Warn where the covariates hold each stratification factor, but miss their interaction."""
    if (
        trial.cluster is not None
        or not spec.combines_strata
        or len(spec.treatment.strata) < 2
        or spec.allows_for_strata(spec.primary_method)
    ):
        return
    if not METHODS[spec.primary_method].adjusts or trial.arm_sizes.min() < 2:
        return
    blocks = PermutedBlocks(trial)
    with_credit, without = (
        design.covariance(primary.influence).covariance.diagonal()
        for design in (blocks, blocks.of_independent_patients())
    )
    if np.any(with_credit < _STRATA_MATTER * without):
        yield Notice(
            "strata_not_adjusted",
            f"The combinations of {listing(spec.treatment.strata)} predict the outcome beyond the "
            f"covariates, so {spec.primary_method}'s interval is wider than it need be.",
            "Add their combination as a nominal covariate, or take credit for "
            "`design: permuted_blocks`.",
        )


def narrow_interval(spec: Spec, trial: Trial, primary: Estimates) -> Iterator[Notice]:
    """Warn where a regression's standard error rests on a spread that the data contradict."""
    if not METHODS[spec.primary_method].assumes_spread or spec.inference.interval == "bootstrap":
        return
    if trial.outcome.kind.has_event_level and trial.cluster is None:
        return  # A risk has no spread of its own.
    own, parts = primary.covariance.diagonal(), primary.influence / trial.weights.sum()
    copies, units, cause = trial.weights, np.array(primary.n), "Unequal spread in unequal arms"
    if trial.cluster is not None:
        parts = group_totals(trial.cluster, trial.weights, parts)
        copies, units = np.ones(len(parts)), np.count_nonzero(parts, axis=0)
        cause = "An effect, a spread or a trend in time that differs between clusters"
    # The robust variance's own standard error is large where one or two units make it.
    robust, error = copies @ parts**2, np.sqrt(copies @ parts**4)
    with np.errstate(invalid="ignore"):  # A test stands even where nothing varies within an arm.
        ratio = np.where(robust - own > error, np.sqrt(robust / own), 1.0)
    by_chance = 1 + _NOISE / np.sqrt(units)
    if (is_narrow := ratio > np.maximum(_HARMLESS_RATIO, by_chance)).any():
        yield Notice(
            "spread_differs",
            f"The outcome's spread is not as {spec.primary_method} assumes: a robust standard "
            f"error is {ratio[is_narrow].max():.2f} times its own, so its interval is too narrow "
            f"and its p-value too small. {cause} does that.",
            "Report `augmented` beside it, which allows for any spread.",
        )


def _small_sample(trial: Trial, interval: str, effects: Sequence[Effect]) -> Iterator[Notice]:
    outcome = trial.outcome
    patients = float(trial.weights @ outcome.present)
    adjusted = any(METHODS[effect.method].adjusts for effect in effects)
    covariates = trial.covariates if adjusted else ()
    terms = sum(len(c.levels) - 1 if c.type == "nominal" else 1 for c in covariates)
    kind, seen = kind_of(outcome.type), trial.take(outcome.present)
    effective_size = min(patients, 2 * kind.information(seen.outcome, seen.weights).amount)
    size = f"{patients:.0f} patients"
    if (events := kind.events(outcome)) is not None:
        size += f", {trial.weights @ events:.0f} events"
    if effective_size < _PATIENTS_A_TERM * (terms + len(trial.arms)):
        if terms:
            size += f" and {terms} covariate term{'s' if terms > 1 else ''}"
        modelled = any(METHODS[effect.method].is_model for effect in effects)
        remedy = "`inference: {interval: robust}` or `calibrated`" if modelled else "`augmented`"
        yield Notice(
            "small_sample",
            f"With {size}, the {'Wald' if interval == 'wald' else interval} interval may be too "
            "narrow and its p-value too small.",
            f"Use {remedy}.",
        )


def _method_notes(spec: Spec, trial: Trial, effects: Sequence[Effect]) -> Iterator[Notice]:
    """Say where a method does not do what the spec might lead a reader to expect."""
    kind = spec.inference.interval
    wald = (e.method for e in effects if e.converged and e.interval == "wald")
    others = dict.fromkeys(method for method in wald if not METHODS[method].is_test)
    if others and kind != "wald":
        yield Notice(
            "wald_for_comparators",
            f"These have no {kind} interval, and keep Wald's: {', '.join(others)}.",
        )
    unadjusted_p = dict.fromkeys(e.method for e in effects if e.converged and e.p_adjusted is None)
    if unadjusted_p and len(trial.arms) > 2:
        yield Notice(
            "no_simultaneous",
            "For these the arms' errors are not distinct, so there are no simultaneous intervals "
            f"and no overall test: {', '.join(unadjusted_p)}.",
        )
    methods = list(dict.fromkeys(effect.method for effect in effects))
    alone = [method for method in methods if not spec.joins_visits(method)]
    if alone and len(trial.visits) > 1:
        used = "each visit" if trial.averaged else f"the visit {quoted(trial.outcome.visit)}"
        yield Notice(
            "primary_visit_only",
            f"These use {used} alone, and so assume that dropout does not depend on the earlier "
            f"outcomes: {', '.join(alone)}.",
        )
    at_random = [method for method in methods if not spec.follows_events(method)]
    if at_random and spec.is_reference_based:
        yield Notice(
            "assumes_at_random",
            "These do not follow the intercurrent events' `assume`, and take the missing values "
            f"to be missing at random, or completely so: {', '.join(at_random)}.",
        )
    if spec.dropout and not (trial.dropouts & (trial.arm > 0)).any():
        moves_control = spec.dropout.control_delta or "return_to_baseline" in spec.assumptions
        same = "" if moves_control else ", so every assumption gives the same estimate"
        yield Notice("no_dropouts", f"No treated patient dropped out{same}.")
    if kind == "bootstrap" and (tests := [name for name in methods if METHODS[name].is_test]):
        yield Notice("own_test", f"These keep their own interval and test: {', '.join(tests)}.")
    if spec.treatment.design == "minimisation":
        yield Notice(
            "minimisation",
            "The intervals take no credit for minimisation, so a method that does not adjust for "
            "its factors is cautious. A randomisation test deals the arms out within the factors' "
            "combinations, and does not replay the minimisation.",
        )
    yield from idle_key_notices(spec)
    is_paired = trial.cluster is not None and not ClusterCells.of(trial).are_clusters
    if (is_paired or trial.ungrouped) and spec.treatment.balances_strata and not trial.periods:
        why = "The arms vary within the clusters" if is_paired else "Only some arms have clusters"
        yield Notice("design_unused", f"{why}, so no further credit is taken for permuted blocks.")
    if trial.outcome.kind.has_event_level and spec.named_target.effect.link == "cloglog":
        yield Notice(
            "event_is_upper_level",
            "The event is the outcome's upper level, so under `link: cloglog` a ratio above 1 "
            "means fewer events.",
            "For the hazard ratio of the event, use `link: loglog`.",
        )
