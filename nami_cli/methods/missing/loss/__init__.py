"""Loss at random: each patient's influence value is made complete, so that nobody is left out.

An estimate starts from those who have the outcome. Completing its influence values gives one step
to the doubly robust estimate, which is the whole way for a mean or a Kaplan-Meier curve.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.contrasts import Pair, of_pairs
from nami_cli.design.units import group_totals
from nami_cli.linearised import Linearised
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.missing.loss.base import CompletedResiduals, LossModel, LossWeights, Residuals
from nami_cli.methods.missing.loss.censoring import CensoringModel
from nami_cli.methods.missing.loss.dropout import DropoutModel
from nami_cli.methods.missing.loss.exits import ExitModel, ends_early
from nami_cli.spec import limits
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.follow_up import is_right_censored
from nami_cli.trial import Trial


class LossModels:
    """The working models of a trial. The estimates at all visits share them.

    There is one model of all arms if they are `shared`, and otherwise one of each arm.
    """

    def __init__(self, trial: Trial, analysis: Analysis) -> None:
        self.trial, most = trial, limits.COVARIATES_IN_MODEL + bool(analysis.baseline_name)
        self._usable = replace(trial, covariates=trial.covariates[:most])
        options, kind = analysis.options.augmented, trial.outcome.kind
        self.shared = options.loss_models == "shared"
        self._flexible = options.terms == "flexible" or not self.shared
        self.kind: type[LossModel] | None = None  # None where no model covers the outcome.
        if self.shared and (kind.has_row_per_event or ends_early(trial.outcome)):
            self.kind = ExitModel
        elif kind.allows_for_loss and not kind.is_time:
            self.kind = DropoutModel
        elif kind.allows_for_loss and is_right_censored(trial.outcome):
            self.kind = CensoringModel

    @cached_property
    def arms(self) -> list[Trial]:
        """Each arm as a trial of its own."""
        usable = self._usable
        each = (usable.take(usable.arm == at) for at in range(len(usable.arms)))
        return [
            replace(own, arms=(name,), arm=np.zeros_like(own.arm))
            for own, name in zip(each, usable.arms, strict=True)
        ]

    @cached_property
    def models(self) -> list[tuple[Integers, LossModel]]:
        """Each model, after the arms that it covers."""
        assert self.kind is not None
        arms = np.arange(len(self.trial.arms))
        pools = (
            [(arms, self._usable)] if self.shared else zip(arms[:, None], self.arms, strict=True)
        )
        return [
            (own, self.kind(trial, bounded=self.shared, flexible=self._flexible))
            for own, trial in pools
        ]

    def completion(self, visit: int) -> Completion:
        """Return this visit's completion. It changes nothing without losses or predictors."""
        trial = self.trial.at_visit(visit)
        if self.kind is None or not (trial.covariates or trial.primary > 0):
            return Completion(trial)
        if self.kind is ExitModel:
            return _OfExits(trial, self) if ends_early(trial.outcome) else Completion(trial)
        if self.kind is DropoutModel:
            return Completion(trial) if trial.outcome.present.all() else _OfVisits(trial, self)
        is_lost = any(isinstance(m, CensoringModel) and m.censored.any() for _, m in self.models)
        return _Completing(trial, self) if is_lost else Completion(trial)

    def weights(self, visit: int) -> LossWeights:
        """Return every patient's weight, and whether they are lost by this visit."""
        size = len(self.trial.arm)
        found = LossWeights(np.zeros(size, bool), np.zeros(size), np.zeros(size, bool))
        for arms, model in self.models:
            for whole, part in zip(found, model.weights(visit), strict=True):
                whole[np.isin(self.trial.arm, arms)] = part
        return found


class _Completing(Completion):
    words = "doubly robust to loss at random"

    def __init__(self, trial: Trial, losses: LossModels) -> None:
        super().__init__(trial)
        self._losses = losses
        self._found: dict[tuple[bytes, bytes], CompletedResiduals] = {}

    @cached_property
    def everybody(self) -> Trial:
        outcome, present = self.trial.outcome, self.trial.outcome.present
        filled = np.where(present, np.arange(len(present)), present.argmax())
        return self.trial.primary_alone().replace_outcome(outcome.take(filled))

    def weighted(self, trial: Trial) -> Trial:
        return trial.replace_outcome(self.trial.outcome)

    def completed(
        self, estimate: Linearised, weights: Floats, pairs: Sequence[Pair] | None = None
    ) -> Linearised:
        """Scale the influence values to residuals, which mean the same in every arm, and back.

        The arms' summaries give one set of residuals, and each pair's effect gives its own.
        """
        arm, count = self.trial.arm, len(self.trial.arms)
        sizes, (arm_of_rows, total) = np.bincount(arm, weights), self._rows(weights)
        values, both = estimate.values.copy(), np.zeros((2, len(arm), len(estimate.values)))
        sets, centres = [np.eye(count)], np.nan_to_num(estimate.values)
        if pairs is not None:  # Each of the sets says how much each arm's mean adds to each value.
            alone = np.eye(len(pairs))
            sets, centres = list(map(np.outer, of_pairs(pairs, count), alone)), np.zeros(count)
        for signs in sets:
            own = (estimate.influence * signs[arm_of_rows]).sum(axis=1) * sizes[arm_of_rows] / total
            active = np.bincount(arm_of_rows, own != 0, count) > 0
            whole, held_out = self._complete(arm_of_rows, Residuals(own, centres, active))
            scales = signs * (active / sizes)[:, None]
            values += np.bincount(arm, weights * whole) @ scales
            versions = held_out, whole[:, None] * np.eye(count)[arm]
            for influence, own in zip(both, versions, strict=True):
                means = group_totals(arm, weights, own) / sizes[:, None]
                influence += (own - means[arm]) @ scales * weights.sum()
        return Linearised(values, both[0], both[1] if self._losses.shared else None)

    def _rows(self, weights: Floats) -> tuple[Integers, float]:
        """Return the arm of each row of `weighted`, and the total of their weights."""
        return self.trial.arm, float(weights.sum())

    def _complete(self, arm_of_rows: Integers, residuals: Residuals) -> CompletedResiduals:
        """Several quantities rest on the same residuals, which are completed once."""
        arm, (values, centres, active) = self.trial.arm, residuals
        if (key := (values.tobytes(), centres.tobytes())) not in self._found:
            whole, held_out = np.zeros(len(arm)), np.zeros((len(arm), len(active)))
            for arms, model in self._losses.models:
                if active[arms].any():
                    rows: Mask = np.isin(arm, arms)
                    own = Residuals(values[np.isin(arm_of_rows, arms)], centres[arms], active[arms])
                    found = model.completed(self.trial.primary, own)
                    whole[rows], held_out[np.ix_(rows, arms)] = found
            self._found[key] = CompletedResiduals(whole, held_out)
        return self._found[key]


class _OfVisits(_Completing):
    @cached_property
    def _inverse_chances(self) -> Floats:
        return self._losses.weights(self.trial.primary).inverse

    def weighted(self, trial: Trial) -> Trial:
        """Weight the patients who stay, so that they stand for their whole arm."""
        stay = np.bincount(trial.arm, trial.weights * self._inverse_chances)
        scale = self._inverse_chances * (np.bincount(trial.arm, trial.weights) / stay)[trial.arm]
        importance = scale if trial.importance is None else scale * trial.importance
        weighted = replace(trial, weights=trial.weights * scale, importance=importance)
        return weighted.replace_outcome(self.trial.outcome)


class _OfExits(_Completing):
    def __init__(self, trial: Trial, losses: LossModels) -> None:
        super().__init__(trial, losses)
        ((_, model),) = losses.models
        assert isinstance(model, ExitModel)
        self._model = model

    def weighted(self, trial: Trial) -> Trial:
        return self._model.weighted(trial)

    def _rows(self, weights: Floats) -> tuple[Integers, float]:
        pieces = self._model.pieces
        return self.trial.arm[pieces.row], float(weights[pieces.row] @ pieces.weight)
