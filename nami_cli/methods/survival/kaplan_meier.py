"""The Kaplan-Meier distribution function; without censoring, the empirical one."""

import numpy as np

from nami_cli.arrays import Floats, Mask


def kaplan_meier(times: Floats, observed: Mask, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct times, the events at each, and the share who have had one by then."""
    values, place = np.unique(times, return_inverse=True)
    events = np.bincount(place, weights * observed)
    at_risk = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
    return values, events, 1 - np.cumprod(1 - events / at_risk)
