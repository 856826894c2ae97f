"""Data for which the effect is infinite, told apart before and after the fit."""

import numpy as np

from nami_cli.arrays import Floats
from nami_cli.errors import EstimationError
from nami_cli.trial import Trial

# An effect that runs off to infinity stops where its information is about the solver's
# tolerance, so with a standard error in the thousands. One past this limit is as good as
# infinite: the interval of a ratio would span seventeen powers of ten.
_LARGEST_STD_ERROR = 10.0
_OTHER_WAY = "report the counts with an exact test, or leave that arm out with `treatment.arms`"


def require_overlap(trial: Trial) -> None:
    """Refuse an arm whose outcomes all lie at one end of the scale."""
    outcome = trial.outcome
    present = outcome.present
    has_levels = outcome.basis is None
    if not outcome.kind.has_margin:
        raise NotImplementedError(f"a {outcome.type} outcome has no margin to fit")
    if not present.any():
        raise EstimationError("no row has an outcome and all that this method needs")
    top, bottom = np.nanmax(outcome.upper), np.nanmin(outcome.lower)
    if has_levels and top == bottom:
        level = outcome.levels[int(top)]
        which = f"every patient has the outcome `{level}`"
        if outcome.kind.has_event_level:
            which = "every patient had the event" if top else "there are no events at all"
        raise EstimationError(f"{which}, so there is no effect to estimate")
    if outcome.kind.is_time and not np.isfinite(outcome.upper).any():
        raise EstimationError("there are no events at all, so there is no effect to estimate")
    for index, arm in enumerate(trial.arms):
        rows = present & (trial.arm == index)
        if not rows.any():
            raise EstimationError(
                f"arm `{arm}` has no row with an outcome and all that this method needs",
                "check the missing values, or leave that arm out with `treatment.arms`",
            )
        if (has_levels or top == np.inf) and (outcome.upper[rows] == top).all():
            raise _one_sided(trial, arm, int(top) if has_levels else None, at_top=True)
        if (has_levels or bottom == -np.inf) and (outcome.lower[rows] == bottom).all():
            raise _one_sided(trial, arm, int(bottom) if has_levels else None, at_top=False)


def _one_sided(trial: Trial, arm: str, level: int | None, *, at_top: bool) -> EstimationError:
    if level is None:
        what = "has no events" if at_top else "has only left-censored times"
    elif trial.outcome.kind.has_event_level:
        what = "has only events" if at_top else "has no events"
    else:
        what = f"has only the outcome `{trial.outcome.levels[level]}`"
    return EstimationError(f"arm `{arm}` {what}, so the effect is infinite", _OTHER_WAY)


def require_finite(trial: Trial, covariance: Floats, *, adjusted: bool) -> None:
    variances = covariance.diagonal()
    bad = np.flatnonzero(~((variances > 0) & (variances < _LARGEST_STD_ERROR**2)))
    if len(bad):
        cause = "the arms and covariates separate" if adjusted else "the arms separate"
        raise EstimationError(
            f"the effect of arm `{trial.arms[bad[0] + 1]}` has no usable estimate: {cause} the "
            "outcomes completely, or nearly so",
            "use fewer covariates, or merge rare levels" if adjusted else _OTHER_WAY,
        )
