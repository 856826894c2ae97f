"""Out-of-fold predictions that depend on the seed and the patients, and on nothing else.

Rows are merged and sorted by their contents before the folds are dealt. The order of rows, the
arms' names and order, and whether identical patients come as rows or as weights have no effect.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.errors import EstimationError
from nami_cli.linearised import Linearised
from nami_cli.methods.base import MethodFit
from nami_cli.methods.comparators.tmle.targeting import targeted_estimate
from nami_cli.methods.regression.sample import Sample
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial

Learner = Callable[[Sample, Floats], Floats]
"""From a training sample and new covariates to their risks, with a column for each arm."""


def cross_fitted_estimate(
    trial: Trial,
    analysis: Analysis,
    target: Target,
    sample: Sample,
    learn: Learner,
    folds: int,
    model: str,
) -> MethodFit:
    dealt, risks = _cross_fit(sample, learn, folds, analysis.inference.seed)
    fit = targeted_estimate(trial, analysis, target, dealt, risks, model)
    found = fit.means
    # One row stood for all that are identical to it. They share out its influence.
    order, starts = _runs_of_identical(sample)
    rows = sample.rows[order]
    totals = np.add.reduceat(found.influence[rows] * trial.weights[rows, None], starts)
    each = totals / np.add.reduceat(trial.weights[rows], starts)[:, None]
    influence = np.zeros_like(found.influence)
    influence[rows] = np.repeat(each, np.diff(starts, append=len(rows)), axis=0)
    return replace(fit, means=replace(found, linearised=Linearised(found.values, influence)))


def _cross_fit(sample: Sample, learn: Learner, folds: int, seed: int) -> tuple[Sample, Floats]:
    """The same patients in other rows, and each row's risks from a model that did not see it."""
    merged = _merge_identical(sample)
    rank = _rank_arms(merged)
    order = np.argsort(rank[merged.arm], kind="stable")
    merged = _take(merged, order, merged.weights[order])
    counts = _deal(merged, rank, folds, seed)
    rows, fold = np.nonzero(counts)
    dealt = _take(merged, rows, counts[rows, fold])

    ranked = replace(
        merged, arm=rank[merged.arm], arms=tuple(merged.arms[arm] for arm in np.argsort(rank))
    )
    risks = np.empty((len(rows), len(rank)))
    for held_out in np.unique(fold):
        weights = merged.weights - counts[:, held_out]
        training = np.flatnonzero(weights)
        try:
            risks[fold == held_out] = learn(
                _take(ranked, training, weights[training]), dealt.covariates[fold == held_out]
            )
        except EstimationError as error:
            raise EstimationError(f"with one fold left out, {error.message}", error.hint) from error
    return dealt, risks[:, rank]


def _take(sample: Sample, rows: Integers, weights: Floats) -> Sample:
    return replace(
        sample,
        outcome=sample.outcome.take(rows),
        arm=sample.arm[rows],
        weights=weights,
        strata=sample.strata[rows],
        rows=sample.rows[rows],
        raw=sample.raw[rows],
        covariates=sample.covariates[rows],
    )


def _runs_of_identical(sample: Sample) -> tuple[Integers, Integers]:
    """The rows in order of arm, outcome and covariates, and where each distinct one starts."""
    keys = np.vstack([sample.raw.T, sample.outcome.lower, sample.arm])
    order = np.lexsort(keys)
    return order, np.flatnonzero(np.append(True, np.diff(keys[:, order]).any(axis=0)))


def _merge_identical(sample: Sample) -> Sample:
    order, starts = _runs_of_identical(sample)
    return _take(sample, order[starts], np.add.reduceat(sample.weights[order], starts))


def _rank_arms(merged: Sample) -> Integers:
    """Each arm's place when they are ordered by size, events and sums of covariates."""
    values = (*merged.raw.T, merged.outcome.lower, 1.0)
    totals = [np.bincount(merged.arm, merged.weights * each) for each in values]
    return np.argsort(np.lexsort(totals))


def _deal(merged: Sample, rank: Integers, folds: int, seed: int) -> Floats:
    """How many of each row's patients fall in each fold, evenly within each arm and outcome."""
    each, spare = np.divmod(merged.weights, folds)
    owners = np.repeat(np.arange(len(spare)), spare.astype(np.intp))
    shuffled = np.random.default_rng(seed).permutation(owners)
    cells = 2 * rank[merged.arm] + merged.outcome.lower
    in_turn = shuffled[np.argsort(cells[shuffled], kind="stable")]
    places = in_turn * folds + np.arange(len(in_turn)) % folds
    return each[:, None] + np.bincount(places, minlength=len(spare) * folds).reshape(-1, folds)
