"""The linear transformation model: covariates in the shift, so that its effect is conditional."""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.data.trial import Trial
from nami_cli.errors import EstimationError
from nami_cli.methods.base import Method
from nami_cli.methods.regression.terms import covariate_matrix
from nami_cli.methods.transformation.estimability import require_overlap
from nami_cli.methods.transformation.estimate import ModelEstimate, link_effect
from nami_cli.methods.transformation.single_margin import fit_outcome
from nami_cli.spec import Spec


def fit(trial: Trial, spec: Spec) -> ModelEstimate:
    rows = trial.complete
    if not trial.covariates:
        return fit_outcome(trial, rows)
    complete = trial.take(rows)
    try:
        require_overlap(complete)
    except EstimationError as error:
        among = "" if rows.all() else f"among the {complete.patients} complete patients, "
        raise EstimationError(among + error.message, error.hint) from None
    terms = orthonormal(covariate_matrix(complete.covariates), complete.weights)
    if complete.patients <= terms.shape[1] + len(trial.arms):
        raise EstimationError(
            f"{complete.patients} complete patients are too few for {terms.shape[1]} terms",
            "use fewer covariates",
        )
    return fit_outcome(trial, rows, terms)


def orthonormal(terms: Floats, weights: Floats) -> Floats:
    """Centred, uncorrelated columns with the same span. Units and aliased terms drop out."""
    share = weights / weights.sum()
    centred = terms - share @ terms
    spread = np.sqrt(share @ centred**2)
    varies = spread > 1e-12 * np.abs(terms).max(axis=0, initial=0.0)
    scaled = centred[:, varies] / spread[varies]
    values, vectors = np.linalg.eigh((scaled.T * share) @ scaled)
    kept = values > 1e-12
    # Unlike BLAS, einsum rounds equal rows alike, so they can still be merged.
    return np.einsum("ij,jk->ik", scaled, vectors[:, kept] / np.sqrt(values[kept]))


METHOD = Method(fit, lambda trial, spec: (link_effect(trial.outcome), "conditional"))
