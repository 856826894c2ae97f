"""Zhang, Tsiatis and Davidian's risks and their contrast, with a logistic model in each arm."""

from itertools import compress

import numpy as np
from scipy.special import expit

from nami_cli.arrays import Floats, Mask
from nami_cli.contrasts import against_control
from nami_cli.linearised import Linearised
from nami_cli.methods.arm_values import contrasted
from nami_cli.methods.comparators.ystd.selection import select_by_cp
from nami_cli.methods.pairwise import PairEstimate
from nami_cli.methods.regression.arm_means import augmented_means
from nami_cli.methods.regression.logistic import fit_logistic, require_both_outcomes
from nami_cli.methods.regression.sample import Sample, fit_for_regression, overfitting_warnings
from nami_cli.results.common import Notice
from nami_cli.results.effects import EffectType
from nami_cli.spec.analysis import Analysis


def augmented_risks(effect: EffectType, sample: Sample, analysis: Analysis) -> PairEstimate:
    require_both_outcomes(sample)
    sample = fit_for_regression(sample, "ystd", by_arm=True)
    event, weights, notes = sample.outcome.lower, sample.weights, sample.notes
    predicted = np.empty((len(event), 2))
    for arm, name in enumerate(sample.arms):
        predicted[:, arm] = risks = _risks(sample, arm, np.ones(len(sample.terms), dtype=bool))
        if analysis.options.ystd.selection == "cp" and sample.terms:
            own = sample.arm == arm
            precision = (weights * risks * (1 - risks))[own]
            chosen = select_by_cp(sample.covariates[own], event[own], precision, weights[own].sum())
            predicted[:, arm] = _risks(sample, arm, chosen)
            message = f"In the arm `{name}`, ystd selects {sample.name_terms(chosen)}."
            notes += (Notice("selected_covariates", message),)

    augmented = augmented_means(sample, predicted, sample.arm_sizes / sample.patients)
    means = weights @ augmented / sample.patients
    found = contrasted(effect, Linearised(means, augmented - means), against_control(2))
    return PairEstimate(
        effect=found,
        variance=float(weights @ found.influence[:, 0] ** 2) / sample.patients**2,
        notices=overfitting_warnings(sample, "ystd") + notes,
    )


def _risks(sample: Sample, arm: int, chosen: Mask) -> Floats:
    """Every patient's risk by a model of one arm."""
    design = np.column_stack([np.ones(len(sample.arm)), sample.covariates[:, chosen]])
    own = sample.arm == arm
    coefficients = fit_logistic(
        design[own],
        sample.outcome.lower[own],
        sample.weights[own],
        list(compress(sample.terms, chosen)),
        f"in the arm `{sample.arms[arm]}`",
    )
    return expit(design @ coefficients)
