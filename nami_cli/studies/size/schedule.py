"""The share of patients who have an event before a trial ends."""

import math

from scipy.special import exprel

from nami_cli.errors import NamiError
from nami_cli.results.size import Schedule
from nami_cli.studies.size.ranges import require_between


def schedule_of(
    accrual: float | None, follow_up: float | None, median: float | None
) -> Schedule | None:
    if accrual is None and follow_up is None and median is None:
        return None
    hint = "give all three in one unit of time, as in --accrual 24 --follow-up 12 --median 18"
    if accrual is None or follow_up is None or median is None:
        raise NamiError("--accrual, --follow-up and --median go together", hint)
    require_between("--accrual", accrual, 0, 1e9, hint)
    require_between("--follow-up", follow_up, 0, 1e9, hint)
    require_between("--median", median, 1e-9, 1e9, hint)
    return Schedule(accrual=accrual, follow_up=follow_up, median=median)


def event_share(schedule: Schedule, log_hazard_ratio: float, ratio: float) -> float:
    """Over both arms. A patient is followed for F and a uniform part of A, so at the hazard h
    the chance of no event is exp(-h F) (1 - exp(-h A)) / (h A)."""
    control = math.log(2) / schedule.median
    without = [
        math.exp(-hazard * schedule.follow_up) * float(exprel(-hazard * schedule.accrual))
        for hazard in (control, control * math.exp(log_hazard_ratio))
    ]
    return 1 - (without[0] + ratio * without[1]) / (1 + ratio)
