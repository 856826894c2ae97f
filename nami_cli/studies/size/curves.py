"""The numbers behind the figures of `nami size --out`."""

import math
from dataclasses import replace

import numpy as np

from nami_cli.results.size import FractionPoint, PowerPoint, SampleSize, SizeCurves
from nami_cli.studies.size.formulas import unadjusted_power
from nami_cli.studies.size.information import model_variance, variance_ratio
from nami_cli.studies.size.strength import STRONGEST

_POWER_POINTS = 100
_REACH = 1.5  # Of the power curve, as a multiple of the unadjusted size.
_RHOS = (*(step / 20 for step in range(20)), STRONGEST)
_OTHER_EFFECTS = (0.0, 1.0, 2.0)


def size_curves(result: SampleSize) -> SizeCurves:
    return SizeCurves(power=_power_curve(result), fraction=_fraction_curves(result))


def _power_curve(result: SampleSize) -> tuple[PowerPoint, ...]:
    assumptions, r_squared = result.assumptions, result.r_squared
    half = None if r_squared is None else variance_ratio(assumptions, r_squared / 2)

    def power(total: int, fraction: float) -> float:
        controls = total * (1 - assumptions.dropout) / (1 + assumptions.ratio)
        return unadjusted_power(assumptions, controls / fraction)

    shares = np.arange(1, _POWER_POINTS + 1) / _POWER_POINTS
    return tuple(
        PowerPoint(
            total=total,
            unadjusted=power(total, 1.0),
            half_as_good=half and power(total, half),
            adjusted=result.variance_ratio and power(total, result.variance_ratio),
        )
        for total in sorted({math.ceil(each) for each in shares * _REACH * result.unadjusted.total})
    )


def _fraction_curves(result: SampleSize) -> tuple[FractionPoint, ...]:
    """For the planned effect first, and then for round ones in the same direction."""
    planned = result.assumptions.effect
    effects = (planned, *(-size if size and planned < 0 else size for size in _OTHER_EFFECTS))
    points = []
    for effect in dict.fromkeys(effects):
        assumptions = replace(result.assumptions, effect=effect)
        variances = [model_variance(assumptions, rho**2) for rho in _RHOS]
        points += [
            FractionPoint(effect=effect, rho=rho, fraction=variance / variances[0])
            for rho, variance in zip(_RHOS, variances, strict=True)
        ]
    return tuple(points)
