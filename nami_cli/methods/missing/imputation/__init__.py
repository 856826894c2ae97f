"""The effect at the primary visit, with each missing value's expectation in its place.

The completed values are regressed on the arm and the covariates, and averaged. Nothing is random.
A patient's influence is that on the regression, plus that on the model which filled the gaps. So
the variance is the estimator's own over repeated trials, as a jackknife would give it, and not
Rubin's (Wolbers, Noci, Delmar, Gower-Page, Yiu and Bartlett 2022). That is the `sampling` variance.
The `anchored` one holds each patient's shift from missing at random fixed (Lu 2021).
"""

from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.design import design_of
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import Estimate, labels_of
from nami_cli.methods.mean_of_visits import mean_of_visits
from nami_cli.methods.missing.imputation.assumptions import RULES
from nami_cli.methods.missing.imputation.candidates import Candidates, candidates
from nami_cli.methods.missing.imputation.regression import AdjustedMeans
from nami_cli.methods.missing.imputation.responses import Amounts, Completed, Shares
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.joint import fit_joint
from nami_cli.methods.nami.visits import at_visit
from nami_cli.results.dropout import ASSUMPTIONS
from nami_cli.results.effects import EFFECTS, Target
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Column, Trial

_RETURNS = np.array([RULES[name].returns for name in ASSUMPTIONS])
_STEP = 1e-5


class Case(NamedTuple):
    """Dropouts follow `assume`, unless their intercurrent event names an assumption of its own.

    Without `events`, no event's assumption counts. The deltas go to every dropout of their arms.
    """

    assume: str = "at_random"
    events: bool = True
    delta: float = 0.0
    control_delta: float = 0.0


def estimate(method: str, trial: Trial, analysis: Analysis, target: Target) -> Estimate:
    """MI's or NAMI's, under the intercurrent events' assumptions."""
    model = fit_for_gaps(method, trial)
    imputer = Imputer(model, trial, analysis)

    def at_index(index: int) -> Estimate:
        found = imputer.at_visit(index).estimate(Case())
        return replace(
            found, behind=model, at_visit=at_index, warnings=model.warnings, notes=model.notes
        )

    return at_index(len(trial.earlier))


def fit_for_gaps(method: str, trial: Trial) -> FittedModel:
    """To every row, those without any value too, less the values that follow another course."""
    trial = replace(trial, averaged=())
    if not METHODS[method].has_copula:
        trial = replace(trial, covariates=())
    return fit_joint(trial.with_visits([*map(_on_course, trial.visits)]))


def _on_course(visit: Column) -> Column:
    if visit.intercurrent is None:
        return visit
    values = np.where(visit.intercurrent.assumption > 0, np.nan, visit.lower)
    return replace(visit, lower=values, upper=values)


class Imputer:
    """Estimates under any `Case`. Each raises `EstimationError` where there is none."""

    def __init__(self, model: FittedModel, trial: Trial, analysis: Analysis) -> None:
        self._model, self._analysis = model, analysis
        self._trial = replace(trial, covariates=model.trial.covariates)
        self.at_visit = cache(self._at_visit)
        self.estimate = cache(self._mean if trial.averaged else self._estimate)
        self._candidates = cache(self._find_candidates)

    def _at_visit(self, index: int) -> "Imputer":
        trial = self._trial.with_visits(self._trial.visits, index)
        return Imputer(at_visit(self._model, index), trial, self._analysis)

    def _mean(self, case: Case) -> Estimate:
        parts = [self.at_visit(index).estimate(case) for index in self._trial.averaged]
        return mean_of_visits(parts, design_of(self._analysis, self._trial))

    def _estimate(self, case: Case) -> Estimate:
        trial = self._trial
        deltas = trial.dropouts * np.where(trial.arm > 0, case.delta, case.control_delta)
        returning = _RETURNS[self._assumed(case.assume, case.events)[0]]
        moves = deltas + returning * self._returns.values[trial.arm] if returning.any() else deltas
        found = self._candidates(case.assume, case.events)
        completed = self._completed(found, moves)
        effects, slopes = self._responses.effects(self._regression.means(completed.values))
        influence = self._influence(completed, slopes)
        if case.assume == "at_random" and not (case.events and self._analysis.is_reference_based):
            return self._with_variance(Linearised(effects, influence))
        if returning.any():
            influence += self._by_returns(found, moves, returning, slopes)
        at_random = self._completed(self._candidates("at_random", False), deltas)
        anchored = self._influence(Completed(completed.values, at_random.gradient), slopes)
        variances = {
            name: self._with_variance(Linearised(effects, each))
            for name, each in (("sampling", influence), ("anchored", anchored))
        }
        return replace(variances[self._analysis.inference.variance], variances=variances)

    def _assumed(self, assume: str, events: bool) -> tuple[Integers, Integers]:
        """Each patient's assumption, and the visit from which it holds."""
        trial, event = self._trial, self._trial.outcome.intercurrent
        assumed, since = trial.dropouts * ASSUMPTIONS.index(assume), trial.visits_until_dropout
        if not events or event is None:
            return assumed, since
        own = ~np.isnan(event.assumption)
        assumed, since = np.where(own, [event.assumption, event.since], [assumed, since])
        return assumed.astype(np.intp), since.astype(np.intp)

    def _find_candidates(self, assume: str, events: bool) -> Candidates:
        return candidates(self._model, self._trial, *self._assumed(assume, events))

    def _completed(self, found: Candidates, deltas: Floats) -> Completed:
        completed = self._responses.completed(found, deltas[found.rows])
        if not np.isfinite(completed.values).all():
            largest = deltas[np.abs(deltas).argmax()]
            raise EstimationError(
                f"with a delta of {largest:g}, some value is off the outcome's scale"
            )
        return completed

    def _pulls(self, slopes: Floats) -> Floats:
        """Of each completed value on each effect."""
        weights = self._regression.mean_weights * self._trial.weights[:, None]
        return np.einsum("na,ake->nke", weights, slopes)

    def _influence(self, completed: Completed, slopes: Floats) -> Floats:
        weights, kind = self._trial.weights, self._model.fit.likelihood.kind
        by_model = (self._scores @ completed.gradient(self._pulls(slopes)))[kind]
        influence = self._regression.influence(completed.values, slopes) + weights.sum() * by_model
        return influence - np.average(influence, axis=0, weights=weights)

    @cached_property
    def _returns(self) -> Linearised:
        """For each arm, the baseline's mean over all arms less the arm's own mean at random."""
        model, weights = self._model, self._trial.weights
        own = Imputer(model, model.trial, self._analysis)
        amounts = Amounts(model, model.trial.outcome, Target(EFFECTS["mean_difference"]))
        found = own._candidates("at_random", False)
        completed = amounts.completed(found, np.zeros(len(found.rows)))
        influence = own._influence(completed, np.eye(len(model.trial.arms))[:, None])
        baseline = self._trial.outcome.baseline
        assert baseline is not None
        known = ~np.isnan(baseline)
        mean = np.average(baseline[known], weights=weights[known])
        start = Linearised.scalar(mean, baseline[known] - mean).expanded(known, weights)
        return start - Linearised(own._regression.means(completed.values)[:, 0], influence)

    def _by_returns(
        self, found: Candidates, moves: Floats, returning: Floats, slopes: Floats
    ) -> Floats:
        """The influence through the two means that set how far a return to baseline goes."""
        step = _STEP * float(np.nanstd(self._trial.outcome.lower)) * returning
        above, below = (self._completed(found, moves + each).values for each in (step, -step))
        by_row = np.einsum("nk,nke->ne", (above - below) / (2 * step.max()), self._pulls(slopes))
        return self._returns.influence @ (np.eye(len(self._trial.arms))[self._trial.arm].T @ by_row)

    def _with_variance(self, effects: Linearised) -> Estimate:
        design = design_of(self._analysis, self._trial)
        sandwich = partial(design.covariance, fitting=self._regression.fitting)
        covariance, df = sandwich(effects.influence)
        return Estimate(
            target=self._analysis.named_target,
            labels=labels_of(self._trial),
            linearised=effects,
            covariance=covariance,
            n=(self._trial.patients,) * len(effects.values),
            df=df,
            sandwich=sandwich,
        )

    @cached_property
    def _regression(self) -> AdjustedMeans:
        return AdjustedMeans(self._trial)

    @cached_property
    def _responses(self) -> Amounts | Shares:
        outcome = self._trial.outcome
        if outcome.basis:
            return Amounts(self._model, outcome, self._analysis.named_target)
        return Shares(self._model, outcome, self._analysis)

    @cached_property
    def _scores(self) -> Floats:
        fit = self._model.fit
        return fit.scores_along(fit.solve(np.eye(len(self._model.parameters))))
