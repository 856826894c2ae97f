"""The unadjusted estimate, less the part of its error that the covariates predict.

With W the arm and p its share, (W - p) times any function of the baseline covariates has a mean
of zero by randomisation alone. Subtracting it therefore changes the variance and never the limit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.contrasts import Pair, against_control, of_pairs, through_pairs
from nami_cli.design.base import Design
from nami_cli.linearised import TRANSFORMS, Linearised
from nami_cli.methods.arm_samples import ArmSamples
from nami_cli.methods.arm_values import contrasted
from nami_cli.methods.base import MethodFit
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.model_free.together import adjust_together
from nami_cli.methods.model_free.unadjusted import Unadjusted
from nami_cli.methods.model_free.working_model import WorkingModel
from nami_cli.methods.pairwise import pair_rows
from nami_cli.results.common import Notice
from nami_cli.results.effects import EffectType, Target, difference_of
from nami_cli.spec import limits
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.method_words import ALL_TOGETHER
from nami_cli.trial import Trial

if TYPE_CHECKING:
    from nami_cli.methods.missing.loss import LossModels

_MANY_COVARIATES = Notice(
    "many_covariates",
    f"With over {limits.COVARIATES_IN_MODEL} covariates, `augmented` forms no squares or "
    f"products of them, and any model of loss uses the first {limits.COVARIATES_IN_MODEL}. "
    "NAMI and the regressions cannot take so many.",
)


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    together = analysis.options.augmented.arms == "together" and len(trial.arms) > 2
    method = AugmentedTogether if together else Augmented
    if analysis.loss != "at_random":
        return method(Completion(trial), analysis, target)
    from nami_cli.methods.missing.loss import LossModels  # Only this needs the models of loss.

    losses = LossModels(trial, analysis)
    return method(losses.completion(trial.primary), analysis, target, losses)


class Augmented(Unadjusted):
    """Each pair of arms is adjusted on its own rows."""

    def __init__(
        self,
        completion: Completion,
        analysis: Analysis,
        target: Target,
        losses: "LossModels | None" = None,
    ) -> None:
        super().__init__(completion, analysis, target)
        is_wide = len(analysis.covariates) > limits.COVARIATES_IN_MODEL
        wants_products = analysis.options.augmented.terms == "flexible"
        self.loss_models, self.is_flexible = losses, wants_products and not is_wide
        products = self.is_flexible and self.trial.covariates
        choices = [self.variant, completion.words, products and "with squares and products"]
        self.variant = ", ".join(each for each in choices if each) or None
        if is_wide and (wants_products or completion.words):
            self.notices += (_MANY_COVARIATES,)
        self.adds_up &= not self.trial.covariates
        self._errors: dict[tuple[Pair, bytes], Linearised] = {}

    def at_visit(self, index: int) -> MethodFit:
        assert self.loss_models is not None
        return type(self)(
            self.loss_models.completion(index), self.analysis, self.target, self.loss_models
        )

    def pair_effects(self, plain: Linearised, pairs: Sequence[Pair]) -> Linearised:
        both = zip(pairs, plain.as_fitted.T, strict=True)
        return plain - Linearised.stack([self._error(pair, influence) for pair, influence in both])

    def summary_effects(
        self, effect: EffectType, samples: ArmSamples, contrasts: Floats
    ) -> Linearised:
        pairs, combination = through_pairs(contrasts)
        plain = contrasted(effect, samples.arms, of_pairs(pairs, len(self.trial.arms)))
        return self.pair_effects(plain, pairs).combined(combination)

    def arm_summaries(self, samples: ArmSamples) -> Linearised:
        """Share each effect's adjustment between its two arms, so that they still contrast to it.

        The smaller arm lies further from the pooled covariates, and moves further. With several
        arms the control moves by the mean of its moves, and each arm keeps its distance from it.
        """
        arms, effect, sizes = samples.arms, self.target.effect, self.design.trial.arm_sizes
        contrasts = against_control(len(sizes))
        plain = contrasted(effect, arms, contrasts)
        if samples is not self.own_samples or not np.isfinite(plain.values).all():
            # Only the influence values matter to the change, and an arm's value may be unknown.
            effect = difference_of(samples.summary)
            plain = contrasted(effect, replace(arms, values=np.zeros(len(sizes))), contrasts)
        change = self.pair_effects(plain, through_pairs(contrasts)[0]) - plain
        of_control = sizes[1:] / (sizes[1:] + sizes[0]) / (len(sizes) - 1)
        moves = change.combined(np.eye(len(sizes))[:, 1:] - of_control)
        transform = TRANSFORMS[effect.transform]
        return (arms.transformed(transform) + moves).transformed_back(transform)

    def _error(self, pair: Pair, influence: Floats) -> Linearised:
        """An effect, its score test and the arms' own values rest on the same regression."""
        if (key := (pair, influence.tobytes())) not in self._errors:
            self._errors[key] = _predicted_error(self.design, self.is_flexible, pair, influence)
        return self._errors[key]


class AugmentedTogether(Augmented):
    """Each arm has one adjusted summary, so that the contrasts of those add up.

    A statistic of two arms is still adjusted pair by pair.
    """

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.adds_up = self.own_samples is not None
        self._adjusted: dict[tuple[str, float | None], Linearised] = {}
        if self.adds_up and self.trial.covariates:
            self.variant = ", ".join(filter(None, [self.variant, ALL_TOGETHER]))

    def summary_effects(
        self, effect: EffectType, samples: ArmSamples, contrasts: Floats
    ) -> Linearised:
        return contrasted(effect, self.arm_summaries(samples), contrasts)

    def arm_summaries(self, samples: ArmSamples) -> Linearised:
        if (key := (samples.summary, samples.time)) not in self._adjusted:
            self._adjusted[key] = adjust_together(self.design, samples, flexible=self.is_flexible)
        return self._adjusted[key]


def _predicted_error(design: Design, flexible: bool, pair: Pair, influence: Floats) -> Linearised:
    """Return the part of a pair's error that the covariates predict."""
    trial, rows = design.trial, pair_rows(design.trial, pair)
    treated = trial.arm[rows] == pair.arm
    share = trial.weights[rows] @ treated / trial.weights[rows].sum()
    assignment = (treated - share) / np.sqrt(share * (1 - share))
    model = WorkingModel(design, design.units(rows), rows, influence[rows], assignment)
    terms, priors = model.terms(flexible=flexible)
    explained = np.zeros(len(influence))
    slopes, explained[rows] = model.regress(terms, priors)
    imbalance = terms.totals(model.groups, model.weights * model.multiplier).sum(axis=0)
    return Linearised.scalar(imbalance @ slopes / trial.weights.sum(), explained)
