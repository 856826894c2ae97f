"""The mean number of events by a time, where those who have died have no more (Ghosh and Lin 2000).

With S the chance that follow-up could still go on, and r the events over the patients at risk,

    mean count at t = the sum over the times u up to t of S(just before u) r(u)

For an event that happens once, this is Aalen and Johansen's cumulative incidence. If nothing
competes with that event, it is one less Kaplan and Meier's curve.
"""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.linearised import Linearised
from nami_cli.summaries.risk_sets import RiskSets, share

_ROUNDING = 1e-12


class MeanCount:
    """`steps` holds the rise of the mean count at each time of the `risk_sets`."""

    def __init__(self, risk_sets: RiskSets) -> None:
        self.risk_sets, at_risk = risk_sets, risk_sets.at_risk
        self._rates = risk_sets.per_patient(risk_sets.events)
        self._worth = risk_sets.per_patient(
            np.append(1.0, risk_sets.survival[:-1])
        )  # Of one event.
        self.steps = self._worth * at_risk * self._rates

    def at(self, time: float) -> Linearised:
        found = self._linearised(1.0 * (self.risk_sets.times <= time), time)
        if not self.risk_sets.recurs and found.values[0] > 1 - _ROUNDING:
            return Linearised.scalar(1.0, np.zeros(len(found.influence)))
        return found

    def area(self, time: float) -> Linearised:
        """Return the area under the mean count up to `time`: for one event, the time lost to it."""
        return self._linearised(np.maximum(time - self.risk_sets.times, 0), time)

    def poisson_size(self, time: float) -> float:
        """How many patients, all followed to `time`, would tell as much about a Poisson count."""
        steps = self.steps * (self.risk_sets.times <= time)
        if not steps.any():
            return self.risk_sets.petos_number(time)
        return float(steps.sum() / (steps @ self._worth))

    def _linearised(self, gains: Floats, time: float) -> Linearised:
        """Return the sum of the steps, each times its gain, or NaN if follow-up ends too early.

        It rises with each rate r, and falls with each hazard h of S at the pace `beyond` / (1 - h),
        where `beyond` is the part of it that lies after that time. A patient's part in the error of
        r or h is their martingale's step over the number at risk. For Kaplan and Meier's curve, the
        influence values' mean square gives Greenwood's variance.
        """
        sets = self.risk_sets
        if time > sets.times[-1] and sets.survival[-1] > 0:
            return Linearised.scalar(np.nan, np.zeros(len(sets.slot)))
        parts, survivors = self.steps * gains, sets.at_risk - sets.endings
        beyond = np.append(np.cumsum(parts[:0:-1])[::-1], 0.0)
        by_event = self._worth * gains
        by_end = share(beyond, survivors)
        expected = by_event * self._rates - sets.per_patient(by_end * sets.endings)
        own = sets.sum_over_events(by_event) - sets.ended * sets.at_end(by_end)
        influence = sets.at_risk[0] * (own - sets.sum_while_at_risk(expected))
        return Linearised.scalar(parts.sum(), influence)
