"""The augmented estimators of Zhang, Tsiatis and Davidian (binary) and Lu and Tsiatis (survival).

Both take from the unadjusted estimating equation the part that the covariates can predict.
"""

from functools import partial

from nami_cli.methods.base import MethodFit
from nami_cli.methods.comparators.ystd.hazard_ratio import augmented_hazard_ratio
from nami_cli.methods.comparators.ystd.risks import augmented_risks
from nami_cli.methods.regression.arm_means import fit_by_pairs
from nami_cli.results.effects import Target
from nami_cli.spec.analysis import Analysis
from nami_cli.trial import Trial


def estimate(trial: Trial, analysis: Analysis, target: Target) -> MethodFit:
    options = analysis.options.ystd
    selection = "Cp selection" if options.selection == "cp" else "no selection"
    if target.effect.summary == "risk":
        compare = partial(augmented_risks, target.effect)
        return fit_by_pairs(trial, analysis, target, compare, selection)
    origin = "centred" if options.centre else "uncentred"
    return fit_by_pairs(trial, analysis, target, augmented_hazard_ratio, selection, origin)
