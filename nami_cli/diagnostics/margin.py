"""Are the arms' distribution functions parallel on the link's scale?"""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.diagnostics.empirical import distribution, estimator_name
from nami_cli.diagnostics.scores import Scores, score_tests, scores_at
from nami_cli.diagnostics.subject import Subject
from nami_cli.diagnostics.verdict import Verdict, curve, rejects, spread_out
from nami_cli.methods import mi
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.methods.transformation.margins import seen_levels
from nami_cli.model.bases import Bernstein
from nami_cli.model.likelihood import Likelihood
from nami_cli.results.diagnostics import ArmMargin, ChiSquared, MarginDetails

_MOST_STEPS = 150
_FITTED_POINTS = 50
_ASSUMPTIONS = {
    "probit": "equal spread",
    "logit": "proportional odds",
    "cloglog": "proportional hazards",
    "loglog": "proportional reverse hazards",
}


def check_margin(subject: Subject) -> Verdict:
    """The empirical curves know no covariates, so they are set against the unadjusted fit."""
    model = mi.fit(subject.trial, subject.spec)
    outcome = model.trial.outcome
    if model.margin.basis.size == 1:
        return Verdict("With two outcome levels the shift fits each arm exactly: nothing to check.")
    test = constant_shift_test(model)
    details = MarginDetails(
        outcome=outcome.name,
        levels=outcome.levels,
        link=outcome.link,
        scale=outcome.scale,
        estimator=estimator_name(outcome.lower, outcome.upper),
        test=test,
        arms=tuple(_arm_margin(model, arm) for arm in range(len(model.trial.arms))),
    )
    assumption = _ASSUMPTIONS[outcome.link]
    if test is None:
        return Verdict(f"The outcomes are too coarse to test {assumption}.", details=details)
    flagged = rejects(test.p_value)
    if flagged:
        sentence = (
            f"The arms' curves are not parallel, which speaks against {assumption}: read the "
            "effect as an average over the outcome's range, show the curves with it, and see "
            "whether another `link` or `scale` fits"
        )
    else:
        sentence = (
            f"The arms' curves are parallel within chance, as {assumption} would make them, so "
            "one effect can describe each comparison"
        )
    return Verdict(f"{sentence}{subject.censoring_caveat}.", flagged, test.p_value, details)


def constant_shift_test(model: ModelEstimate) -> ChiSquared | None:
    """The score test of gamma = 0 where a treated arm has G((1 + gamma) h(y) + shift)."""
    trial, parameters = model.trial, model.parameters
    size, treated = len(parameters), len(trial.arms) - 1
    stretch = np.where(np.arange(size) < model.margin.basis.size, parameters, 0.0)
    stretch[0] = 0.0  # The first coefficient only shifts h, as the effect already does.
    parts = []
    for arm in range(treated + 1):
        rows = trial.arm == arm
        margin = model.margin.take(model.fit.likelihood.kind[rows])
        own = np.outer(stretch, np.arange(1, treated + 1) == arm)
        scores = scores_at(Likelihood([margin], trial.weights[rows]), parameters)
        parts.append(scores.along(np.hstack([np.eye(size), own])))
    total = Scores(*(np.sum(part, axis=0) for part in zip(*parts, strict=True)))
    return score_tests(total, [size + np.arange(treated)])[0]


def _arm_margin(model: ModelEstimate, arm: int) -> ArmMargin:
    trial, link, basis = model.trial, model.margin.link, model.margin.basis
    rows = trial.arm == arm
    own = trial.outcome.take(rows)
    values, heights = distribution(own.lower, own.upper, trial.weights[rows])
    inside = heights < 1 - 1e-9  # The link sends 1 to infinity.
    steps = link.quantile(heights[inside])
    shown = spread_out(steps, _MOST_STEPS)
    if isinstance(basis, Bernstein):
        ends = values if len(values) > 1 else np.array(basis.support)
        positions = basis.position(ends)
        x = basis.value_at(np.linspace(positions[0], positions[-1], _FITTED_POINTS))
        design: Floats = basis.design(x)
    else:
        x = seen_levels(trial.outcome)[:-1]
        design = basis.design(np.arange(len(x), dtype=float))
    shift = link.sign * np.append(0.0, model.effects)[arm]
    return ArmMargin(
        arm=trial.arms[arm],
        empirical=curve(values[inside][shown], steps[shown]),
        fitted=curve(x, design @ model.parameters[: basis.size] + shift),
    )
