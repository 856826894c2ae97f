"""The values that a missing primary visit could have had, and how likely each is.

Put a value in the gap, and the row's likelihood is that value's probability times a constant. So
the likelihood itself gives the probabilities, and its scores their derivatives. For an outcome
with levels the values are the levels. Otherwise they are nodes of Gauss and Hermite's rule on the
latent scale, placed by the row's own mean and variance there.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from nami_cli.arrays import Floats, Integers
from nami_cli.methods.missing.imputation.assumptions import RULES, at_random
from nami_cli.methods.missing.imputation.courses import AssumedCourse
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.margins import seen_levels
from nami_cli.model.bases import Bernstein, Thresholds
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.margins import Margin, level_cells
from nami_cli.results.dropout import ASSUMPTIONS
from nami_cli.trial import Trial

_NODES = 12


class Candidates(NamedTuple):
    """For the `rows` that lack the primary visit, by row and candidate.

    `values` are latent values or levels, and `scores` those of the fit's parameters. `shift` is
    each row's shift of the primary visit, and `shift_slopes` its derivatives in the parameters.
    """

    rows: Integers
    shift: Floats
    shift_slopes: Floats
    values: Floats
    probabilities: Floats
    scores: Floats

    def gradient(self, amounts: Floats) -> Floats:
        """Of the sum over rows of the expected `amounts`, which are (row, candidate, effect)."""
        chances = self.probabilities[:, :, None]
        centred = amounts - (chances * amounts).sum(axis=1, keepdims=True)
        return np.tensordot(self.scores, chances * centred, axes=([0, 1], [0, 1]))


def candidates(model: FittedModel, trial: Trial) -> Candidates:
    """Under missing at random. `trial` may have values that the fit left out."""
    rows, size = np.flatnonzero(~trial.outcome.present), len(model.copula_parameters)
    if len(rows):
        return _of_group(model, trial, rows, None)
    none = np.empty((0, 1))
    return Candidates(rows, none[:, 0], np.empty((0, size)), none, none, np.empty((0, 1, size)))


def as_assumed(
    found: Candidates, model: FittedModel, trial: Trial, assumed: Integers, since: Integers
) -> Candidates:
    """Find them again for each row that one of `ASSUMPTIONS` moves, `since` that visit."""
    is_moved = np.array([RULES[name].course is not at_random for name in ASSUMPTIONS])[assumed]
    if not (is_moved := (is_moved & (trial.arm > 0))[found.rows]).any():
        return found
    rows, parts = found.rows[is_moved], [Candidates(*(each[~is_moved] for each in found))]
    keys = np.stack([assumed, trial.arm, since])[:, rows]
    groups, group = np.unique(keys, axis=1, return_inverse=True)
    for index, (rule, arm, start) in enumerate(groups.T.tolist()):
        course = AssumedCourse(model, RULES[ASSUMPTIONS[rule]], arm, start)
        parts.append(_of_group(model, trial, rows[group.ravel() == index], course))
    return Candidates(*map(np.concatenate, zip(*parts, strict=True)))


def _of_group(
    model: FittedModel, trial: Trial, rows: Integers, course: AssumedCourse | None
) -> Candidates:
    outcome, parameters = model.layout.outcome, model.copula_parameters
    margins = _margins(model, trial, rows)
    if course:
        margins, parameters = course.margins(margins), course.parameters(parameters)
    basis = margins[outcome].basis
    if isinstance(basis, Thresholds):
        values = np.tile(np.arange(basis.levels, dtype=float), (len(rows), 1))
        filled = _repeated(margins, basis.levels)
        lower, upper = level_cells(values.ravel(), basis.levels)
        filled[outcome] = replace(filled[outcome], lower=lower, upper=upper)
        logs, scores = _evaluate(filled, parameters)
        logs = logs.reshape(values.shape)
    else:
        values, logs, scores = _on_nodes(model, margins, parameters)
    slopes = np.zeros((len(rows), len(parameters)))
    slopes[:, model.indices] = margins[outcome].shift
    shift = slopes @ parameters
    if course:
        moved, jacobian = course.jacobian(model.copula_parameters)
        jacobian[np.arange(len(moved)), moved] -= 1
        scores, slopes = (each + each[:, moved] @ jacobian for each in (scores, slopes))
    scores = scores.reshape(*values.shape, -1)
    return Candidates(rows, shift, slopes, values, softmax(logs, axis=1), scores)


def _margins(model: FittedModel, trial: Trial, rows: Integers) -> list[Margin]:
    """Those of the fit for these rows, with any value that it left out put back."""
    joint = model.fit.likelihood
    margins = [margin.take(joint.kind[rows]) for margin in joint.margins]
    for index, j in model.visit_variables.items():
        fitted, values = model.trial.visits[index], trial.visits[index].lower[rows]
        back = ~np.isnan(values) & ~fitted.present[rows]
        if back.any() and index not in model.lacking_visits:
            lower = upper = values
            if fitted.levels:
                seen = seen_levels(fitted)
                level = np.minimum(np.searchsorted(seen, values), len(seen) - 1)
                lower, upper = level_cells(level, len(seen))
            own = margins[j]
            margins[j] = replace(
                own, lower=np.where(back, lower, own.lower), upper=np.where(back, upper, own.upper)
            )
    return margins


def _on_nodes(
    model: FittedModel, margins: Sequence[Margin], parameters: Floats
) -> tuple[Floats, Floats, Floats]:
    """The outcome's own parameters have no part in its latent value, and so no scores here."""
    outcome = model.layout.outcome
    means, variances = _latent_moments(margins, parameters, outcome)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    values = means[:, None] + np.sqrt(variances)[:, None] * nodes
    filled, own = _repeated(margins, _NODES), model.layout.slices[outcome]
    line = Bernstein(1, (0.0, 1.0))
    filled[outcome] = Margin(lower=values.ravel(), upper=values.ravel(), basis=line)
    logs, scores = _evaluate(filled, np.r_[parameters[: own.start], 0, 1, parameters[own.stop :]])
    none = np.zeros((len(scores), own.stop - own.start))
    scores = np.hstack([scores[:, : own.start], none, scores[:, own.start + line.size :]])
    return values, logs.reshape(values.shape) + np.log(weights) + nodes**2 / 2, scores


def _latent_moments(
    margins: Sequence[Margin], parameters: Floats, variable: int
) -> tuple[Floats, Floats]:
    likelihood = Likelihood(margins, np.ones(len(margins[0].lower)))
    means, variances = np.empty((2, len(likelihood.weights)))
    for latent in likelihood.latents(parameters):
        diagonal = latent.covariance.diagonal(axis1=1, axis2=2)
        means[latent.block.rows] = latent.mean[:, variable]
        variances[latent.block.rows] = (diagonal * (latent.block.hidden == variable)).sum(axis=1)
    return means[likelihood.kind], variances[likelihood.kind]


def _repeated(margins: Sequence[Margin], times: int) -> list[Margin]:
    return [margin.take(np.repeat(np.arange(len(margin.lower)), times)) for margin in margins]


def _evaluate(margins: Sequence[Margin], parameters: Floats) -> tuple[Floats, Floats]:
    """Each row's log-likelihood and scores. A candidate too unlikely to compute counts as 0."""
    likelihood = Likelihood(margins, np.ones(len(margins[0].lower))).precise()
    found = np.empty((len(likelihood.weights), 1 + len(parameters)))
    with np.errstate(all="ignore"):
        for latent in likelihood.latents(parameters):
            found[latent.block.rows] = np.column_stack([latent.log, latent.row_scores()])
    found[~np.isfinite(found).all(axis=1)] = np.append(-np.inf, np.zeros_like(parameters))
    return found[likelihood.kind, 0], found[likelihood.kind, 1:]
