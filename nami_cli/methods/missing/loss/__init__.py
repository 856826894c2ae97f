"""Loss at random: each patient's influence value is made complete, so that nobody is left out.

An estimate starts from those who have the outcome. Completing its influence values gives one step
to the doubly robust estimate, which is the whole way for a mean or a Kaplan-Meier curve.
"""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.linearised import Linearised
from nami_cli.methods.missing.completion import Completion
from nami_cli.methods.missing.loss.censoring import CensoringModel
from nami_cli.methods.missing.loss.dropout import DropoutModel
from nami_cli.spec import limits
from nami_cli.spec.analysis import Analysis
from nami_cli.summaries.follow_up import is_right_censored
from nami_cli.trial import Trial


def can_complete(trial: Trial) -> bool:
    kind = trial.outcome.kind
    return kind.allows_for_loss and (not kind.is_time or is_right_censored(trial.outcome))


class LossModels:
    """The model of who is lost in each arm. The estimates at all visits share these models."""

    def __init__(self, trial: Trial, analysis: Analysis) -> None:
        self.trial, most = trial, limits.COVARIATES_IN_MODEL + bool(analysis.baseline_name)
        usable = replace(trial, covariates=trial.covariates[:most])
        self.arms = [usable.take(trial.arm == arm) for arm in range(len(trial.arms))]

    def completion(self, visit: int) -> Completion:
        """Return this visit's completion. It changes nothing without losses or predictors."""
        trial = self.trial.at_visit(visit)
        if not (can_complete(trial) and (trial.covariates or trial.primary > 0)):
            return Completion(trial)
        if trial.outcome.kind.is_time:
            is_lost = any(each.censored.any() for each in self.censoring)
            return _OfTimes(trial, self.censoring) if is_lost else Completion(trial)
        is_lost = not trial.outcome.present.all()
        return _OfVisits(trial, self.dropouts) if is_lost else Completion(trial)

    def weights(self, arm: int) -> tuple[Mask, Floats]:
        """Return who in an arm is lost by the primary visit, and the inverse probabilities."""
        own = self.arms[arm]
        if own.outcome.kind.is_time:
            censoring = self.censoring[arm]
            lost = censoring.censored
            return lost, censoring.weights() if lost.any() else np.ones(len(lost))
        return ~own.outcome.present, self.dropouts[arm].weights(own.primary)

    @cached_property
    def dropouts(self) -> list[DropoutModel]:
        return [DropoutModel(own.visits, own.covariates, own.weights) for own in self.arms]

    @cached_property
    def censoring(self) -> list[CensoringModel]:
        return [CensoringModel(own.outcome, own.covariates, own.weights) for own in self.arms]


class _Completing(Completion):
    words = "doubly robust to loss at random"

    def __init__(self, trial: Trial) -> None:
        super().__init__(trial)
        # Cached, since several quantities rest on the same influence values.
        self._of_arm = cache(lambda arm, values: self._changes(arm, np.frombuffer(values)))

    @cached_property
    def everybody(self) -> Trial:
        outcome, present = self.trial.outcome, self.trial.outcome.present
        filled = np.where(present, np.arange(len(present)), present.argmax())
        return self.trial.primary_alone().replace_outcome(outcome.take(filled))

    def completed(self, estimate: Linearised, weights: Floats) -> Linearised:
        values, influence = estimate.values.copy(), estimate.influence.copy()
        for arm in range(len(self.trial.arms)):
            rows = self.trial.arm == arm
            for index in np.flatnonzero(influence[rows].any(axis=0)):
                whole, held_out = self._of_arm(arm, influence[rows, index].tobytes())
                values[index] += weights[rows] @ whole / weights.sum()
                influence[rows, index] = held_out - np.average(held_out, weights=weights[rows])
        return Linearised(values, influence)

    def _changes(self, arm: int, influence: Floats) -> tuple[Floats, Floats]:
        """Return the arm's completed influence values, for the estimate and for its variance."""
        raise NotImplementedError


class _OfVisits(_Completing):
    def __init__(self, trial: Trial, dropouts: list[DropoutModel]) -> None:
        super().__init__(trial)
        self._dropouts, self._visit = dropouts, trial.primary

    @cached_property
    def inverse_chances(self) -> Floats:
        found = np.zeros(len(self.trial.arm))
        for arm, own in enumerate(self._dropouts):
            found[self.trial.arm == arm] = own.weights(self._visit)
        return found

    def weighted(self, trial: Trial) -> Trial:
        """Weight the patients who stay, so that they stand for their whole arm."""
        stay = np.bincount(trial.arm, trial.weights * self.inverse_chances)
        scale = self.inverse_chances * (np.bincount(trial.arm, trial.weights) / stay)[trial.arm]
        importance = scale if trial.importance is None else scale * trial.importance
        weighted = replace(trial, weights=trial.weights * scale, importance=importance)
        return weighted.replace_outcome(self.trial.outcome)

    def _changes(self, arm: int, influence: Floats) -> tuple[Floats, Floats]:
        return self._dropouts[arm].completed(self._visit, influence)


class _OfTimes(_Completing):
    def __init__(self, trial: Trial, censoring: list[CensoringModel]) -> None:
        super().__init__(trial)
        self._censoring = censoring

    def weighted(self, trial: Trial) -> Trial:
        return trial.replace_outcome(self.trial.outcome)

    def _changes(self, arm: int, influence: Floats) -> tuple[Floats, Floats]:
        if not self._censoring[arm].censored.any():
            return influence, influence
        whole, held_out = self._censoring[arm].change(influence)
        return influence + whole, influence + held_out
