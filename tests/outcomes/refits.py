"""Influence values beside what leaving out a patient really changes."""

from dataclasses import replace

import numpy as np

from nami_cli.analysis.loading import load
from nami_cli.methods import estimate_by
from tests.made_trials import rows_for


def influence_and_refits(spec, frame, method="unadjusted"):
    """For some patients, the influence value and the change that their weight makes.

    The change is the mean of that from leaving a patient out and that from counting them twice, so
    that errors of the second order cancel.
    """
    spec, trial, _ = load(spec | {"methods": [method]}, rows_for(spec, frame))
    rows, changes = np.arange(0, len(trial.arm), len(trial.arm) // 20), []
    for own in (np.arange(len(trial.arm)) == row for row in rows):
        both = (replace(trial, weights=trial.weights + own), trial.take(~own))
        twice, without = (estimate_by(method, each, spec).values[0] for each in both)
        changes.append(trial.patients * (twice - without) / 2)
    return estimate_by(method, trial, spec).influence[rows, 0], np.array(changes)
