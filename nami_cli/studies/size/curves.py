"""The numbers behind the figures of `nami size --out`."""

import math
from dataclasses import replace

import numpy as np

from nami_cli.results.size import FractionPoint, PowerPoint, SampleSize, SizeCurves
from nami_cli.studies.size.augmented import augmented_fraction
from nami_cli.studies.size.clusters import design_effect, equivalent_controls
from nami_cli.studies.size.formulas import unadjusted_power
from nami_cli.studies.size.information import has_model, model_variance, nami_fraction
from nami_cli.studies.size.sizes import variance_fraction
from nami_cli.studies.size.strength import STRONGEST

_POWER_POINTS = 100
_REACH = 1.5  # Of the power curve, as a multiple of the unadjusted size.
_RHOS = (*(step / 20 for step in range(20)), STRONGEST)
_OTHER_EFFECTS = (0.0, 1.0, 2.0)


def size_curves(result: SampleSize) -> SizeCurves:
    fraction = () if result.assumptions.crossover else _fraction_curves(result)
    return SizeCurves(power=_power_curve(result), fraction=fraction)


def _power_curve(result: SampleSize) -> tuple[PowerPoint, ...]:
    assumptions, r_squared = result.assumptions, result.r_squared
    nami = nami_fraction if has_model(assumptions) else None
    fractions = {
        name: variance_fraction(fraction_at, assumptions, r_squared * share)
        if fraction_at and r_squared is not None
        else None
        for name, fraction_at, share in (
            ("half_as_good", nami, 0.5),
            ("adjusted", nami, 1),
            ("augmented", augmented_fraction, 1),
            ("augmented_half_as_good", augmented_fraction, 0.5),
        )
    }

    def power(total: int, fraction: float) -> float:
        controls = total * (1 - assumptions.dropout) / assumptions.patients_per_control
        return unadjusted_power(assumptions, equivalent_controls(assumptions, controls) / fraction)

    shares = np.arange(1, _POWER_POINTS + 1) / _POWER_POINTS
    return tuple(
        PowerPoint(
            total=total,
            unadjusted=power(total, 1.0),
            **{name: left and power(total, left) for name, left in fractions.items()},
        )
        for total in sorted({math.ceil(each) for each in shares * _REACH * result.unadjusted.total})
    )


def _fraction_curves(result: SampleSize) -> tuple[FractionPoint, ...]:
    """Return a curve for the planned effect, and then for round effects in its direction."""
    planned = result.assumptions.effect
    effects = (planned, *(-size if size and planned < 0 else size for size in _OTHER_EFFECTS))
    points = []
    for effect in dict.fromkeys(effects):
        assumptions = replace(result.assumptions, effect=effect)
        plain = model_variance(assumptions, 0.0) if has_model(assumptions) else None
        points += [
            FractionPoint(
                effect=effect,
                rho=rho,
                fraction=plain
                and design_effect(assumptions, model_variance(assumptions, rho**2) / plain)
                / design_effect(assumptions),
                augmented=variance_fraction(augmented_fraction, assumptions, rho**2),
            )
            for rho in _RHOS
        ]
    return tuple(points)
