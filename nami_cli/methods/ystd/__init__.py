"""The augmented estimators of Zhang, Tsiatis and Davidian (binary) and Lu and Tsiatis (survival).

Both take from the unadjusted estimating equation the part that the covariates can predict.
"""

from nami_cli.data.trial import Trial
from nami_cli.methods.base import Estimate, Method
from nami_cli.methods.pairwise import compare_with_control
from nami_cli.methods.ystd.hazard_ratio import augmented_hazard_ratio
from nami_cli.methods.ystd.risks import augmented_odds_ratio
from nami_cli.results.analysis import EffectName, Estimand
from nami_cli.spec import Spec


def _target(trial: Trial, spec: Spec) -> tuple[EffectName, Estimand]:
    return "log_odds_ratio" if trial.outcome.type == "binary" else "log_hazard_ratio", "marginal"


def _fit(trial: Trial, spec: Spec) -> Estimate:
    options = spec.options.ystd
    selection = "Cp selection" if options.selection == "cp" else "no selection"
    if trial.outcome.type == "binary":
        return compare_with_control(trial, spec, augmented_odds_ratio, selection)
    origin = "centred" if options.centre else "uncentred"
    return compare_with_control(trial, spec, augmented_hazard_ratio, selection, origin)


METHOD = Method(fit=_fit, target=_target)
