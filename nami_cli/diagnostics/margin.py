"""Are the arms' distribution functions parallel on the link's scale?"""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.diagnostics.empirical import distribution, estimator_name
from nami_cli.diagnostics.scores import arm_difference_tests
from nami_cli.diagnostics.subject import Subject
from nami_cli.diagnostics.verdict import Verdict, curve, rejects, spread_out
from nami_cli.methods import mi
from nami_cli.methods.transformation.estimate import ModelEstimate
from nami_cli.methods.transformation.margins import seen_levels
from nami_cli.model.bases import Bernstein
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
    stretch = model.parameters.copy()
    stretch[[0, *model.indices]] = 0.0  # These only shift h, as the effects already do.
    return arm_difference_tests(model, stretch[:, None])[0]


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
