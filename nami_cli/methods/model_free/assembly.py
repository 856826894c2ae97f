"""An estimate that needs no model, with or without an adjustment for the covariates."""

from collections.abc import Callable
from functools import cache, partial
from itertools import chain

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.arm_values import contrasted, slopes
from nami_cli.methods.base import Estimate, ScoreTests, labels_of
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.model_free.pairs import pair_effects
from nami_cli.methods.model_free.quantities import Adjustment, arm_quantities, further_effects
from nami_cli.methods.model_free.summaries import summarise_arms
from nami_cli.methods.survival.censoring import censoring_notes
from nami_cli.outcomes import kind_of
from nami_cli.results.effects import SUMMARIES, EffectType, Target, difference_of
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def model_free_estimate(
    completion: Completion,
    analysis: Analysis,
    target: Target,
    adjustment: Callable[[Design, Linearised], Linearised] | None,
) -> Estimate:
    trial = completion.trial
    sizes = trial.arm_sizes
    if sizes.min() < 2:
        raise EstimationError(
            f"fewer than 2 patients of the arm `{trial.arms[sizes.argmin()]}` have an outcome"
        )
    design, effect = design_of(analysis, completion.everybody), target.effect
    adjust, sizes = adjustment and partial(adjustment, design), design.trial.arm_sizes
    summaries = kind_of(trial.outcome.type).summaries(trial.outcome)
    unseen, to_null = np.zeros((len(sizes) - 1,) * 2), np.zeros(0)
    score_tests: ScoreTests | None = None
    if effect.summary and effect.summary in summaries:
        samples = summarise_arms(design, effect.summary, target.at, completion)
        _require_follow_up(trial, target, samples.arms.values)
        plain, how = contrasted(effect, samples.arms), summaries[effect.summary].source
        unseen = _unseen_covariance(effect, samples)
    else:
        samples, (plain, to_null, how, tests) = (
            None,
            pair_effects(design, analysis, target, completion),
        )
        score_tests = (lambda variances: tests) if any(tests) else None
    found = adjust(plain) if adjust else plain
    at_null = found.influence + to_null if to_null.any() else None
    covariance, df = design.covariance(found.influence, at_null=at_null)
    _require_spread(trial, found.values, covariance + unseen)
    within = Linearised(_within_range(target, found.values, covariance + unseen), found.influence)
    if samples and SUMMARIES[samples.summary].has_score_form:
        differences = cache(partial(_differences, effect, samples, adjust, within))
        score_tests = partial(samples.score_tests, effect, within, differences)
    return Estimate(
        target=target,
        labels=labels_of(trial),
        linearised=within,
        covariance=covariance + unseen,
        null_influence=at_null,
        before_adjustment=plain,
        sandwich=design.covariance,
        n=tuple(round(size + sizes[0]) for size in sizes[1:]),
        df=df,
        score_tests=score_tests,
        infinite=_why_infinite(trial, target, found.values),
        variant=", ".join(filter(None, [how and f"from {how}", design.credit])) or None,
        quantities=lambda: chain(
            arm_quantities(design, completion, analysis.times, adjust, target, plain, found),
            further_effects(design, completion, analysis, adjust, target, found),
        ),
        notes=censoring_notes(analysis),
    )


def _unseen_covariance(effect: EffectType, samples: ArmSamples) -> Floats:
    with np.errstate(all="ignore"):
        gradient = np.nan_to_num(slopes(effect, samples.arms.values), posinf=0, neginf=0)
    return (gradient * samples.unseen) @ gradient.T


def _differences(
    effect: EffectType, samples: ArmSamples, adjust: Adjustment | None, found: Linearised
) -> Linearised:
    """The method's estimate of the differences in the summary that `effect` contrasts."""
    if effect == (difference := difference_of(samples.summary)):
        return found
    plain = contrasted(difference, samples.arms)
    return adjust(plain) if adjust else plain


def _require_follow_up(trial: Trial, target: Target, values: Floats) -> None:
    if np.isnan(values).any():
        arm = int(np.isnan(values).argmax())
        last = np.nanmax(trial.outcome.lower[trial.arm == arm])
        raise EstimationError(
            f"follow-up in the arm `{trial.arms[arm]}` ends, censored, at {last:g}, before "
            f"`effect.at`, which is {target.at:g}",
            "choose an earlier time, in the data's units",
        )


def _why_infinite(trial: Trial, target: Target, effects: Floats) -> EstimationError | None:
    events = kind_of(trial.outcome.type).events(trial.outcome)
    if events is None or np.isfinite(effects).all():
        return None
    by_arm = np.bincount(trial.arm, trial.weights * events, len(trial.arms))
    words = target.effect.words.format(at=f"{target.at or 0:g}")
    if target.at is not None:
        return EstimationError(
            f"an arm has no event by then, so the {words} has no finite estimate",
            "`inference: {interval: score}` gives its p-value and its one limit",
        )
    arm = int((by_arm == 0).argmax() if not by_arm.all() else (by_arm == trial.arm_sizes).argmax())
    hint = "`inference: {interval: score}` gives its p-value and its one limit"
    if summary := trial.outcome.kind.summary_of(target.effect):
        hint += f", and `effect: {difference_of(summary).name}` has an estimate"
    return EstimationError(
        f"{'everybody' if by_arm[arm] else 'nobody'} in the arm `{trial.arms[arm]}` has the event, "
        f"so the {words} has no finite estimate",
        hint,
    )


def _require_spread(trial: Trial, effects: Floats, covariance: Floats) -> None:
    none = np.isfinite(effects) & ~(covariance.diagonal() > 1e-24 * effects**2)
    if none.any():
        raise EstimationError(
            f"the effect of arm `{trial.arms[none.argmax() + 1]}` has no standard error: it does "
            "not vary between patients, as when the arms' outcomes do not overlap",
            "report the outcomes with an exact test, or choose another `effect`",
        )


def _within_range(target: Target, effects: Floats, covariance: Floats) -> Floats:
    """A linear correction can overstep the effect's range, but by chance only a little."""
    within, finite = np.clip(effects, *target.bounds), np.isfinite(effects)
    if np.any((effects[finite] - within[finite]) ** 2 > covariance.diagonal()[finite]):
        raise EstimationError(
            "adjustment moves the effect out of its range, so the arms differ in their covariates "
            "far more than randomised ones do",
            "remove any covariate that was measured after treatment",
        )
    return within
