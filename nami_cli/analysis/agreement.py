"""Warnings where two estimates of one effect lie further apart than chance puts them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from nami_cli.analysis.baselines import Baselines
from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.errors import EstimationError
from nami_cli.inference.procedure import Procedure
from nami_cli.linearised import Linearised
from nami_cli.methods import fit_by
from nami_cli.methods.estimates import Estimates
from nami_cli.results.common import Notice
from nami_cli.spec import Spec
from nami_cli.trial import Trial

_BEYOND_RANDOMISATION = 3.29  # Two-sided 0.1%, since this accuses the data.
_BEYOND_CHANCE = 2.58  # Two-sided 1%.
_HARMLESS = 0.25  # In the effect's standard errors. A smaller gap changes no conclusion.


class _Gap(NamedTuple):
    """`z` counts standard errors of the difference, and `errors` those of the first estimate."""

    arm: str
    z: float
    errors: float


def disagreements(
    spec: Spec, trial: Trial, procedures: Mapping[str, Procedure], baselines: Baselines
) -> Iterator[Notice]:
    """`augmented` tells the two causes apart, so it runs unasked once a method has moved."""
    if not (trial.covariates or trial.primary > 0) or (
        spec.outcome.censoring == "dependent" and "augmented" not in procedures
    ):
        return
    augmented, design = procedures.get("augmented"), design_of(spec, trial)
    if augmented is None and any(
        _gaps(design, own.found, baseline.procedure.found.linearised, _BEYOND_RANDOMISATION)
        for method, own in procedures.items()
        if (baseline := baselines.of(method)) and baseline.procedure
    ):
        augmented = _augmented(spec, trial)
    if augmented is None:
        return
    for gap in _moved(design, augmented):
        yield Notice(
            "adjustment_moved",
            f"Adjustment moved the estimate for `{gap.arm}` by {gap.z:.1f} standard errors of that "
            "move, which is further than randomisation allows.",
            "Check that every covariate was measured before treatment, and that the arms are those "
            "randomised"
            + ("." if trial.outcome.present.all() else "; lost outcomes can do this too."),
        )
    # Under these two keys NAMI estimates something else, or assumes less.
    differs = spec.is_reference_based or spec.outcome.censoring == "dependent"
    if "nami" not in procedures or differs:
        return
    if spec.loss != "at_random" and _has_loss(trial):
        augmented = _augmented(spec.changed(loss="at_random"), trial)
    if augmented and not _moved(design, augmented):
        yield from _model_gaps(design, procedures["nami"].found, augmented.found)


def _augmented(spec: Spec, trial: Trial) -> Procedure | None:
    try:
        fit = fit_by("augmented", trial, spec)
        return Procedure(fit, fit.against_control())
    except EstimationError:
        return None


def _moved(design: Design, augmented: Procedure) -> list[_Gap]:
    """Judge the adjustment for baseline alone. Allowing for loss is meant to move an estimate."""
    plain = augmented.fit.before_adjustment(augmented.found.weights)
    return _gaps(design, augmented.found, plain, _BEYOND_RANDOMISATION)


def _has_loss(trial: Trial) -> bool:
    return trial.outcome.is_censored or not all(visit.present.all() for visit in trial.visits)


def _model_gaps(design: Design, nami: Estimates, augmented: Estimates) -> Iterator[Notice]:
    other = "`augmented` under `loss: at_random`" if _has_loss(design.trial) else "`augmented`"
    for gap in _gaps(design, nami, augmented.linearised, _BEYOND_CHANCE):
        yield Notice(
            "model_disagrees",
            f"For `{gap.arm}`, NAMI and {other} differ by more than chance ({gap.z:.1f} "
            f"standard errors of their difference, and {gap.errors:.1f} of NAMI's). Either may be "
            "the one that is off: NAMI if its model does not fit, and `augmented` if the arms were "
            "not randomised as stated, or if few who stayed are like the patients who were lost.",
            "Read any other warning first; `nami diagnose` checks NAMI's model.",
        )


def _gaps(design: Design, one: Estimates, other: Linearised, limit: float) -> list[_Gap]:
    if not (np.isfinite(one.values).all() and np.isfinite(other.values).all()):
        return []
    distance = np.abs(one.values - other.values)
    spread = np.sqrt(design.mean_square(one.influence - other.influence).diagonal())
    limits = np.full(len(distance), limit)
    if design.has_few_units:  # The spread is then itself uncertain.
        df = design.covariance(one.influence).df
        limits = -stdtrit(df, ndtr(-limit))
    with np.errstate(all="ignore"):  # An index of 0 or 1 has a standard error of 0.
        errors = distance / one.std_errors
    return [
        _Gap(design.trial.arms[arm], float(distance[index] / spread[index]), float(errors[index]))
        for index, arm in enumerate(one.weights.argmax(axis=1).tolist())
        if errors[index] > _HARMLESS and distance[index] > limits[index] * spread[index] > 0
    ]
