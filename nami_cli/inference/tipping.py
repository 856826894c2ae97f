"""The delta at which a limit of the interval meets no effect, or a margin."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nami_cli.errors import EstimationError
from nami_cli.results.analysis import Margins
from nami_cli.results.dropout import Tipping, TippingStep
from nami_cli.results.effects import EffectType

_REACHES = 2.0 ** np.arange(-1, 7)  # In units: where the search looks for a change of sides.
_PRECISION = 1e-6
_CURVE_POINTS = 13
_PLAIN_REACH = 3.0  # In units: how far the curve goes where nothing tips.

Stepper = Callable[[float], TippingStep]


class _Edge(NamedTuple):
    """One limit of the interval, and the value that it is judged by."""

    upper: bool
    threshold: float

    def gap(self, step: TippingStep) -> float:
        """Positive where the limit is on the side that the finding needs."""
        return self.threshold - step.conf_high if self.upper else step.conf_low - self.threshold


def find_tipping(
    arm: str, step_at: Stepper, effect: EffectType, margins: Margins | None, unit: float
) -> Tipping:
    """`unit` is a delta of some weight, such as a standard deviation."""
    start = step_at(0.0)
    if margins is None:
        edges = [_Edge(start.estimate < effect.null, effect.null)]
    else:
        ends = ((False, margins.lower), (True, margins.upper))
        edges = [_Edge(upper, end) for upper, end in ends if end is not None]
    # With two margins, the limit that is nearer to failing, or further past it.
    edge = min(edges, key=lambda each: each.gap(start))
    holds = edge.gap(start) > 0
    towards = unit * effect.direction * (1 if edge.upper == holds else -1)
    delta = _crossing(lambda at: edge.gap(step_at(at)), towards, holds)
    end = _PLAIN_REACH * towards if not delta else 1.5 * delta
    curve = []
    for at in sorted(np.linspace(0, end, _CURVE_POINTS).tolist()):
        with suppress(EstimationError):
            curve.append(step_at(at))
    return Tipping(arm=arm, delta=delta, threshold=edge.threshold, holds=holds, curve=tuple(curve))


def _crossing(gap: Callable[[float], float], towards: float, holds: bool) -> float | None:
    """None if no delta in reach gets there. Raises if one cannot be estimated on the way."""
    from scipy.optimize import brentq

    near = 0.0
    for far in (towards * _REACHES).tolist():
        if (gap(far) > 0) != holds:
            return float(brentq(gap, near, far, xtol=_PRECISION * abs(towards)))
        near = far
    return None
