"""The estimators. Each method of `spec.methods` has a module here that exports an `estimate`."""

from dataclasses import replace
from importlib import import_module

from nami_cli.design import design_of
from nami_cli.errors import EstimationError
from nami_cli.methods.base import Method, MethodFit
from nami_cli.methods.estimates import Estimates
from nami_cli.methods.mean_of_visits import MeanOfVisits
from nami_cli.spec.analysis import Analysis
from nami_cli.spec.methods import METHODS
from nami_cli.trial import Trial

_MODULES = {
    "unadjusted": "model_free.unadjusted",
    "augmented": "model_free.augmented",
    "mi": "nami.mi",
    "nami": "nami.joint",
    "ltm": "nami.ltm",
    "ystd": "comparators.ystd",
    "lrcl": "comparators.lrcl",
    "tmle": "comparators.tmle",
    "tmle_xgb": "comparators.tmle_xgb",
    "standardisation": "comparators.standardisation",
    "ancova": "conventional.ancova",
    "mmrm": "conventional.mmrm",
    "mixed": "conventional.mixed",
    "cox": "conventional.cox",
    "negative_binomial": "conventional.negative_binomial",
    "log_rank": "conventional.log_rank",
    "mantel_haenszel": "conventional.mantel_haenszel",
    "chi_squared": "conventional.chi_squared",
    "fisher": "conventional.fisher",
    "wilcoxon": "conventional.wilcoxon",
}


def fit_by(name: str, trial: Trial, analysis: Analysis) -> MethodFit:
    if not analysis.follows_events(name):
        return _at_random(name, trial, analysis)
    from nami_cli.methods.missing.imputation import imputer_of
    from nami_cli.methods.missing.imputation.shifted import UnderEvents

    if METHODS[name].is_marginal_model:
        return imputer_of(name, trial, analysis).as_method()
    own = _at_random(name, trial, analysis)
    try:
        imputer = imputer_of(analysis.imputing_method, trial, analysis.on_scale_of(name))
        return UnderEvents(own, imputer, imputer.of_all_values)
    except EstimationError as error:
        message = f"the model that imputes under `assume` has no estimate: {error.message}"
        raise EstimationError(message, error.hint) from None


def _at_random(name: str, trial: Trial, analysis: Analysis) -> MethodFit:
    if not trial.averaged:
        return _at_one_visit(name, trial, analysis)
    if not analysis.joins_visits(name):
        each = (trial.at_visit(index) for index in trial.averaged)
        parts = [_at_one_visit(name, alone, analysis) for alone in each]
        return MeanOfVisits(parts, design_of(analysis, trial))
    last = _at_one_visit(name, replace(trial, averaged=()), analysis)
    if own := last.over_visits(trial.averaged):
        return own
    parts = [*map(last.at_visit, trial.averaged[:-1]), last]
    return MeanOfVisits(parts, design_of(analysis, trial))


def estimate_by(name: str, trial: Trial, analysis: Analysis) -> Estimates:
    """Return the method's effect of each arm against control."""
    return fit_by(name, trial, analysis).against_control()


def _at_one_visit(name: str, trial: Trial, analysis: Analysis) -> MethodFit:
    """A method is imported on first use, so that an analysis loads only those that it runs."""
    method: Method = import_module(f"{__name__}.{_MODULES[name]}").estimate
    if not analysis.joins_visits(name):
        trial = trial.primary_alone()
    return method(trial, analysis, analysis.target(name))
