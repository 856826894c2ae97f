"""The mixed model's design: a mean for each arm and visit, and the covariates' slopes."""

from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.errors import EstimationError
from nami_cli.methods.regression.linear import cross_product, independent_columns
from nami_cli.methods.regression.sample import spanning_terms
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial

_MOST_COLUMNS = 6000  # Coefficients times visits. The work arrays grow as its square.
_ESTIMABLE = 1e-6


class MeanModel(NamedTuple):
    """`matrix` is (patient, visit, coefficient), of full rank and 0 at absent visits.

    `means` is (visit, arm, coefficient), at the patients' mean covariates. `aliased` is the same
    for the columns that were dropped as aliased: a combination of means is estimable if it is 0.
    """

    matrix: Floats
    means: Floats
    aliased: Floats

    def estimable(self, visit: int, combinations: Floats) -> Mask:
        return np.all(np.abs(combinations @ self.aliased[visit]) < _ESTIMABLE, axis=1)


def build_design(trial: Trial, analysis: Analysis, present: Mask) -> MeanModel:
    """`present` is (patient, visit)."""
    visits, arms, listed = present.shape[1], len(trial.arms), analysis.options.mmrm.by_visit
    if listed is None:
        listed = tuple(column.name for column in trial.covariates if column.type != "nominal")
    common, own = (_terms(trial, listed, by_visit=each) for each in (False, True))
    own = np.hstack([np.eye(arms)[trial.arm], own])
    size = visits * own.shape[1] + common.shape[1]
    if size * visits > _MOST_COLUMNS:
        raise EstimationError(
            f"{size:,} coefficients at {visits} visits are more than `mmrm` takes",
            "use fewer covariates, or list fewer under `options.mmrm.by_visit`",
        )

    def spread(own: Floats, common: Floats) -> Floats:
        by_visit = np.einsum("st,np->nspt", np.eye(visits), own).reshape(len(own), visits, -1)
        return np.concatenate([by_visit, np.repeat(common[:, None], visits, axis=1)], axis=2)

    matrix = spread(own, common) * present[:, :, None]
    means = spread(np.eye(arms, own.shape[1]), np.zeros((arms, common.shape[1]))).swapaxes(0, 1)
    rows, weights = matrix.reshape(-1, size), np.repeat(trial.weights, visits)
    kept, gram = independent_columns(rows, weights), cross_product(rows, weights)
    aliases = np.linalg.solve(gram[np.ix_(kept, kept)], gram[np.ix_(kept, ~kept)])
    aliased = means[:, :, ~kept] - means[:, :, kept] @ aliases
    return MeanModel(np.ascontiguousarray(matrix[:, :, kept]), means[:, :, kept], aliased)


def _terms(trial: Trial, listed: tuple[str, ...], *, by_visit: bool) -> Floats:
    columns = [column for column in trial.covariates if (column.name in listed) == by_visit]
    return spanning_terms(columns, trial.weights)
