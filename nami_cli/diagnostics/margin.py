"""Are the arms' distribution functions parallel on the link's scale?"""

from dataclasses import replace

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.diagnostics.diagnosed_fit import DiagnosedFit
from nami_cli.diagnostics.verdict import Verdict, curve, rejects, spread_out
from nami_cli.methods.nami import mi
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.methods.nami.margins import seen_levels
from nami_cli.methods.nami.score_tests import constant_shift_test
from nami_cli.methods.nami.visits import at_visit
from nami_cli.model.bases import Bernstein
from nami_cli.results.diagnostics import ArmMargin, MarginDetails
from nami_cli.results.effects import LINK_ASSUMPTIONS
from nami_cli.summaries.empirical import distribution, estimator_name

_MOST_STEPS = 150
_FITTED_POINTS = 50


def check_margin(diagnosed: DiagnosedFit, visit: int = 0) -> Verdict:
    """The empirical curves know no covariates, so they are set against the unadjusted fit.

    Nor do they know the other visits. The test does, lest dropout alone bend the curves apart.
    Its p-value is multiplied by the number of visits.
    """
    trial, joint = diagnosed.trial, diagnosed.unadjusted
    if visit in joint.lacking_visits:
        return Verdict(f"There is no shift to check: {joint.lacking_visits[visit]}.")
    model = joint = at_visit(joint, visit)
    if model.margin.basis.size == 1:
        return Verdict("With two outcome levels the shift fits each arm exactly: nothing to check.")
    if len(trial.visits) > 1:
        model = mi.fit(joint.trial.primary_alone(), diagnosed.analysis)
    outcome, test = model.trial.outcome, constant_shift_test(joint)
    if test is not None:
        test = replace(test, p_value=min(1.0, len(trial.visits) * test.p_value))
    details = MarginDetails(
        outcome=outcome.name,
        levels=outcome.levels,
        link=outcome.link,
        scale=outcome.in_own_units().scale,
        estimator=estimator_name(outcome.lower, outcome.upper),
        test=test,
        arms=tuple(_arm_margin(model, arm) for arm in range(len(model.trial.arms))),
    )
    assumption = LINK_ASSUMPTIONS[outcome.link]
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
    return Verdict(f"{sentence}{diagnosed.censoring_caveat}.", flagged, test.p_value, details)


def _arm_margin(model: FittedModel, arm: int) -> ArmMargin:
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
    if trial.outcome.logged:
        values, x = np.exp(values), np.exp(x)
    return ArmMargin(
        arm=trial.arms[arm],
        empirical=curve(values[inside][shown], steps[shown]),
        fitted=curve(x, design @ model.coefficients + shift),
    )
