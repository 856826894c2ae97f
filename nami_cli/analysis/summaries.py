"""The parts of a result that describe what was analysed, and how."""

from nami_cli.data.source import Source
from nami_cli.design import design_of
from nami_cli.methods.nami.fitted import FittedModel
from nami_cli.results.analysis import (
    Approximation,
    ComponentSummary,
    OutcomeSummary,
    TreatmentSummary,
)
from nami_cli.spec import Spec
from nami_cli.spec.methods import DEFAULT_METHODS
from nami_cli.trial import Trial


def summarise_outcome(spec: Spec, trial: Trial, model: FittedModel | None) -> OutcomeSummary:
    """A fitted `model` knows the support that the data gave."""
    outcome = (trial if model is None else model.trial).outcome.in_own_units()
    polynomial = outcome.basis == "bernstein"
    return OutcomeSummary(
        name=outcome.name,
        label=outcome.label,
        unit="days" if spec.outcome.show_in else outcome.unit,
        show_in=spec.outcome.show_in,
        type=outcome.type,
        levels=outcome.levels,
        link=outcome.link if outcome.kind.has_margin else None,
        basis=outcome.basis,
        order=outcome.order if polynomial else None,
        scale=outcome.scale if outcome.basis else None,
        support=outcome.support if polynomial else None,
        visits=tuple(column.visit for column in trial.visits if column.visit is not None),
        primary_visit=outcome.visit,
        averaged_visits=tuple(str(trial.visits[index].visit) for index in trial.averaged),
        competing=outcome.causes,
        components=tuple(
            ComponentSummary(
                name=column.name,
                label=column.label,
                type=column.type,
                levels=column.levels,
                better=better,
                threshold=threshold or None,
                at=at,
            )
            for column, better, threshold, at, _ in outcome.components
        ),
    )


def summarise_treatment(spec: Spec, trial: Trial, source: Source) -> TreatmentSummary:
    can_match = any(map(spec.can_match, spec.methods or DEFAULT_METHODS))
    is_asked = can_match and spec.inference.small_strata == "matched"
    return TreatmentSummary(
        column=spec.treatment.column,
        label=source.treatment_label,
        control=trial.arms[0],
        arms=trial.arms[1:],
        strata=spec.treatment.strata,
        design=spec.treatment.design,
        allocation="by_stratum" if spec.treatment.weighs_by_stratum else None,
        matched=design_of(spec, trial).is_matched if is_asked else None,
        factors=source.factors,
        doses=spec.treatment.doses_of(trial.arms, trial.known_arms) or None,
    )


def summarise_approximation(nami: FittedModel | None) -> Approximation | None:
    if nami is None or nami.lattice is None:
        return None
    check = nami.lattice
    return Approximation(
        method="lattice" if check.taken_over else "expectation_propagation",
        lattice_points=check.points,
        loglik_gap=check.gap,
        lattice_error=check.error,
        move=check.move,
    )
