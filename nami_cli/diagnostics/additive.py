"""The conditional model with a free smooth term for each covariate of NAMI's copula."""

from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import stdtr

from nami_cli.arrays import Floats
from nami_cli.diagnostics.terms import Term, build_term
from nami_cli.errors import EstimationError
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.latent_values import cell_means, covariate_means, latent_cells
from nami_cli.methods.nami.margins import arm_dummies
from nami_cli.model.latent_regression import Conditional, Regression
from nami_cli.trial import Trial

LEAST_DF = 10


class Additive:
    """The model on the rows that have an outcome.

    Each term has its place among the copula's `variables`, NAMI's slope, and its `columns`.
    """

    def __init__(self, model: FittedModel) -> None:
        rows = model.trial.outcome.present
        self.trial = trial = model.trial.take(rows)
        among, with_outcome = model.correlations(at_maximum=True)
        slopes = np.linalg.solve(among, with_outcome)
        knots = _knots(trial, sum(not column.levels for column in model.joined))
        self.terms: list[Term] = []
        self.variables: list[int] = []
        for j, column in enumerate(model.joined):
            z = cell_means(*latent_cells(model, column))[rows]
            if term := build_term(column.take(rows), z, trial.weights, knots):
                self.terms.append(term)
                self.variables.append(j)
        self.slopes: list[float] = slopes[self.variables].tolist()
        ends = accumulate((term.size for term in self.terms), initial=0)
        self.columns = [slice(*pair) for pair in pairwise(ends)]

        # A missing value sits at z = 0 with an offset of its own, so it does not bend the curve.
        absent = [~term.column.present for term in self.terms if not term.column.present.all()]
        smooths = [term.design(term.z) for term in self.terms]
        design = np.column_stack([*smooths, *absent, arm_dummies(trial)])
        expected, explained = _project(covariate_means(model)[rows] @ slopes, design, trial.weights)
        lower, upper = latent_cells(model, model.trial.outcome)
        self.regression = Regression(
            lower=lower[rows],
            upper=upper[rows],
            weights=trial.weights,
            design=design,
            expected=expected,
            residual_sd=float(np.sqrt(1 - min(explained, float(slopes @ with_outcome)))),
            binary=model.margin.basis.size == 1,
        )

    def fit_arm(self, arm: int) -> Conditional | None:
        """None if the arm is too small for curves of its own."""
        whole, rows = self.regression, self.trial.arm == arm
        without_arms = slice(1 - len(self.trial.arms))
        regression = replace(
            whole,
            lower=whole.lower[rows],
            upper=whole.upper[rows],
            weights=whole.weights[rows],
            design=whole.design[rows, without_arms],
            expected=whole.expected[without_arms],
        )
        if regression.df >= LEAST_DF:
            with suppress(EstimationError):
                return Conditional(regression)
        return None

    def monotone_p_values(self, fit: Conditional) -> list[float | None]:
        pairs = zip(self.terms, self.columns, strict=True)
        return [
            _monotone_p(fit, term, columns) if term.size > 1 else None for term, columns in pairs
        ]


def _project(prediction: Floats, design: Floats, weights: Floats) -> tuple[Floats, float]:
    """The coefficients that NAMI's prediction implies, and the variance that they explain.

    They are its slopes if every covariate is seen exactly. A level or a missing value leaves
    part of a latent value unseen, and the covariates that go with it take up that part.
    """
    centred = design - np.average(design, axis=0, weights=weights)
    weighted = centred.T * (weights / weights.sum())
    with_prediction = weighted @ prediction
    coefficients = np.linalg.lstsq(weighted @ centred, with_prediction, rcond=1e-12)[0]
    return coefficients, float(coefficients @ with_prediction)


def _monotone_p(fit: Conditional, term: Term, columns: slice) -> float:
    """A term is not monotone if it rises between two knots and also falls between two.

    Both must be shown, so the weaker evidence decides. Each is adjusted for the number of pairs.
    """
    at_knots = term.design(term.knots)
    earlier, later = np.triu_indices(len(at_knots), 1)
    changes, std_errors = fit.contrasts(at_knots[later] - at_knots[earlier], columns)
    t: Floats = changes / std_errors
    return min(1.0, len(t) * float(stdtr(fit.regression.df, -min(t.max(), -t.min()))))


def _knots(trial: Trial, smooths: int) -> int:
    """More knots for more information: events, or patients outside the commonest level."""
    outcome, weights = trial.outcome, trial.weights
    if outcome.levels:
        informative = weights.sum() - np.bincount(outcome.lower.astype(np.intp), weights).max()
    else:
        informative = weights @ np.isfinite(outcome.upper)
    each = informative / max(smooths, 1)
    return 5 if each >= 200 else 4 if each >= 30 else 3
