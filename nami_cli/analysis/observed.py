"""The outcome by arm and visit, as it was observed."""

from nami_cli.data.trial import Trial
from nami_cli.results.observed import Observed
from nami_cli.spec import Spec


def summarise_observed(spec: Spec, trial: Trial) -> tuple[Observed, ...]:
    return tuple(
        Observed(
            arm=arm,
            visit=column.visit,
            n=round(float(trial.weights[trial.arm == index] @ column.present[trial.arm == index])),
            missing=round(float(trial.weights[(trial.arm == index) & ~column.present].sum())),
        )
        for column in trial.visits
        for index, arm in enumerate(trial.arms)
    )
