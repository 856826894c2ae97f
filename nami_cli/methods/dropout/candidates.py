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

from nami_cli.arrays import Floats, Integers, Mask
from nami_cli.methods.transformation.fitted import FittedModel
from nami_cli.model.bases import Bernstein, Thresholds
from nami_cli.model.likelihood import Likelihood
from nami_cli.model.margins import Margin, level_cells
from nami_cli.results.dropout import Assumption

_NODES = 12


class Candidates(NamedTuple):
    """For the `rows` that lack the primary visit, by row and candidate.

    `values` are latent values or levels, and `scores` those of the fit's parameters. `shift` is
    the row's design for the primary visit's effects, and `dropped` marks the treated dropouts.
    """

    rows: Integers
    dropped: Mask
    shift: Floats
    values: Floats
    probabilities: Floats
    scores: Floats

    def gradient(self, amounts: Floats) -> Floats:
        """Of the sum over rows of the expected `amounts`, which are (row, candidate, effect)."""
        chances = self.probabilities[:, :, None]
        centred = amounts - (chances * amounts).sum(axis=1, keepdims=True)
        return np.tensordot(self.scores, chances * centred, axes=([0, 1], [0, 1]))


def candidates(model: FittedModel, assumption: Assumption) -> Candidates:
    rows, outcome = np.flatnonzero(~model.trial.outcome.present), model.layout.outcome
    dropped, joint = model.trial.treated_dropouts[rows], model.fit.likelihood
    margins = [margin.take(joint.kind[rows]) for margin in joint.margins]
    as_control = {
        "jump_to_reference": [outcome],
        "copy_reference": [outcome, *model.layout.with_role("visit")],
    }
    for j in as_control.get(assumption, []):
        margins[j] = _as_control(margins[j], dropped, has_control=j in model.shifted)
    shift, parameters = margins[outcome].shift, model.copula_parameters
    assert shift is not None
    if not len(rows):
        none = np.empty((0, 1))
        return Candidates(rows, dropped, shift, none, none, np.empty((0, 1, len(parameters))))
    basis = margins[outcome].basis
    if isinstance(basis, Thresholds):
        values = np.tile(np.arange(basis.levels, dtype=float), (len(rows), 1))
        filled = _repeated(margins, basis.levels)
        lower, upper = level_cells(values.ravel(), basis.levels)
        filled[outcome] = replace(filled[outcome], lower=lower, upper=upper)
        logs, scores = _evaluate(filled, parameters)
        logs = logs.reshape(values.shape)
    else:
        values, logs, scores = _on_nodes(model, margins)
    scores = scores.reshape(*values.shape, -1)
    return Candidates(rows, dropped, shift, values, softmax(logs, axis=1), scores)


def _as_control(margin: Margin, rows: Mask, *, has_control: bool) -> Margin:
    """Where some arm has no finite shift, the margin cannot compare the two, and says nothing."""
    assert margin.shift is not None
    if has_control:
        return replace(margin, shift=margin.shift * ~rows[:, None])
    return replace(
        margin,
        lower=np.where(rows, -np.inf, margin.lower),
        upper=np.where(rows, np.inf, margin.upper),
    )


def _on_nodes(model: FittedModel, margins: Sequence[Margin]) -> tuple[Floats, Floats, Floats]:
    """The outcome's own parameters have no part in its latent value, and so no scores here."""
    outcome, parameters = model.layout.outcome, model.copula_parameters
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
