"""The calibrated interval: the profile likelihood, rescaled to the randomisation's variance."""

from nami_cli.inference.profile import Profile
from nami_cli.methods.transformation.estimate import ModelEstimate


class Calibrated(Profile):
    kind = "calibrated"

    def __init__(self, estimate: ModelEstimate) -> None:
        patients = estimate.trial.patients
        super().__init__(estimate, patients / (patients - len(estimate.joined) - 2.5))
