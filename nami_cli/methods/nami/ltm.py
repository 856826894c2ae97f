"""The linear transformation model: covariates in the shift, so that its effect is conditional."""

from nami_cli.errors import EstimationError
from nami_cli.methods.base import MethodFit
from nami_cli.methods.nami.estimability import require_overlap
from nami_cli.methods.nami.estimate import ModelFit
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.single_margin import fit_outcome
from nami_cli.methods.regression.linear import orthonormal
from nami_cli.methods.regression.terms import covariate_matrix
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def fit(trial: Trial, analysis: Analysis) -> FittedModel:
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


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    return ModelFit(fit(trial, analysis), trial, analysis, target)
