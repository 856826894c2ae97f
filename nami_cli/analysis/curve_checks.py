"""Checks of what is read off a survival curve: medians, probabilities and restricted means."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nami_cli.design import design_of
from nami_cli.design.base import Design
from nami_cli.distributions import critical_value
from nami_cli.methods.model_free.summaries import summarise_arms
from nami_cli.results.common import Notice
from nami_cli.results.effects import LINK_ASSUMPTIONS
from nami_cli.results.estimates import DerivedEffect
from nami_cli.spec import Spec
from nami_cli.spec.methods import METHODS
from nami_cli.summaries.follow_up import is_right_censored
from nami_cli.trial import Trial

_TIED_SHARE, _FEW_TIES = 0.1, 10
_NAMES = {
    "median": "the median",
    "survival": "survival at",
    "restricted_mean": "the restricted mean to",
    "incidence": "the incidence at",
    "time_lost": "the time lost to",
    "mean_count": "the mean count at",
}
_MOST_NAMED = 4
_FEWEST_AT_RISK = 10  # With fewer, it is Kaplan-Meier's interval that cannot be trusted.
_LEVEL = 0.95  # Of Kaplan-Meier's interval, whatever the analysis's own.


def curve_notices(spec: Spec, trial: Trial, derived: Sequence[DerivedEffect]) -> Iterator[Notice]:
    rows = [row for row in derived if row.quantity in _NAMES]
    modelled = [row for row in rows if METHODS[row.method].is_model]
    if not rows:
        return
    last, design = _last_times(trial), design_of(spec, trial)
    late = [row for row in rows if _time(row) > last[row.arm]]
    if late := [row for row in late if trial.outcome.kind.has_margin or row.estimate is None]:
        ends = ", ".join(f"{last[arm]:g} in `{arm}`" for arm in dict.fromkeys(r.arm for r in late))
        modelling = " A figure that is given there is the model's extrapolation."
        yield Notice(
            "beyond_follow_up",
            f"Follow-up ends at {ends}, which is too early for {_named(late)}."
            f"{modelling if trial.outcome.kind.has_margin else ''}",
            "Times are in the data's units.",
        )
    if failed := [r for r in modelled if r.estimate is None and _is_reached(design, r, last)]:
        yield Notice(
            "curve_undetermined",
            f"The model does not determine {_named(failed)}: the data fix too little of its curve "
            "there, as with few distinct times or no event yet.",
            "Lower `outcome.order`, or use `unadjusted`.",
        )
    if spec.outcome.censoring == "dependent":  # Kaplan-Meier is then the one that is off.
        modelled = [row for row in modelled if not METHODS[row.method].has_copula]
    comparable = modelled if is_right_censored(trial.outcome) else []
    if off := [row for row in comparable if _outside_kaplan_meier(design, row)]:
        methods = " and ".join(dict.fromkeys(METHODS[row.method].words.in_sentence for row in off))
        yield Notice(
            "curve_off_kaplan_meier",
            f"By {methods}, {_named(off)} lies outside Kaplan-Meier's 95% interval. The model "
            f"assumes {LINK_ASSUMPTIONS[trial.outcome.link]} and a smooth curve, which cannot "
            "follow a plateau or a step.",
            "Report Kaplan-Meier's figures, or set `outcome.support`.",
        )
    if any(METHODS[row.method].is_model for row in rows):
        yield from _coarse_times(trial)
        yield Notice(
            "curves_from_model",
            "The medians, survival probabilities and restricted means of NAMI and the unadjusted "
            f"model (MI) assume {LINK_ASSUMPTIONS[trial.outcome.link]}.",
        )


def _time(row: DerivedEffect) -> float:
    """Return the time at which the figure is read off the curve, or 0 for a missing median."""
    return row.time or row.estimate or 0.0


def _last_times(trial: Trial) -> dict[str, float]:
    """Return each arm's last follow-up time, or the trial's if the arm's curve has reached 0."""
    ends = np.fmax(
        *(np.where(np.isfinite(e), e, 0) for e in (trial.outcome.lower, trial.outcome.upper))
    )
    last = {}
    for index, arm in enumerate(trial.arms):
        own = trial.arm == index
        end = ends[own].max()
        last[arm] = float(end if trial.outcome.is_open[own & (ends == end)].any() else ends.max())
    return last


def _is_reached(design: Design, row: DerivedEffect, last: dict[str, float]) -> bool:
    """Whether follow-up reaches the figure: for a median, Kaplan-Meier falls well below a half."""
    if row.time is not None:
        return row.time <= last[row.arm]
    if not is_right_censored(design.trial.outcome):
        return False
    arm = design.trial.arms.index(row.arm)
    survival, error = _kaplan_meier(design, arm, "survival", last[row.arm])
    return survival + critical_value(_LEVEL) * error < 0.5


def _kaplan_meier(design: Design, arm: int, summary: str, time: float) -> tuple[float, float]:
    samples = summarise_arms(design, summary, time)
    arms, floors = samples.arms, samples.unseen
    return arms.values[arm], np.sqrt(design.mean_square(arms.influence)[arm, arm] + floors[arm])


def _outside_kaplan_meier(design: Design, row: DerivedEffect) -> bool:
    """Whether a model's figure lies outside the Kaplan-Meier interval for the same figure.

    A median is inside if the interval for survival at that time contains a half. Where the curve
    levels off just below a half, any later time would pass, so the arm's last event is the limit.
    """
    if row.estimate is None:
        return False
    summary, value = ("survival", 0.5) if row.time is None else (row.quantity, row.estimate)
    trial = design.trial
    arm, ends = trial.arms.index(row.arm), trial.outcome.upper
    observed, error = _kaplan_meier(design, arm, summary, _time(row))
    at_risk = trial.weights @ ((trial.arm == arm) & (trial.outcome.lower >= _time(row)))
    if summary == "survival" and at_risk < _FEWEST_AT_RISK:
        return False
    later_events = (trial.arm == arm) & np.isfinite(ends) & (ends >= _time(row))
    if row.time is None and observed < 0.5 and not later_events.any():
        return True
    whole = _time(row) if summary == "restricted_mean" else 1.0
    observed, error, value = observed / whole, error / whole, value / whole
    if 0 < observed < 1 and 0 < value < 1:  # On the scale of log(-log), as is customary.
        error /= -observed * np.log(observed)
        observed, value = np.log(-np.log([observed, value]))
    return bool(error > 0 and abs(observed - value) > critical_value(_LEVEL) * error)


def _named(rows: Iterable[DerivedEffect]) -> str:
    names = list(
        dict.fromkeys(
            f"{_NAMES[row.quantity]}{'' if row.time is None else f' {row.time:g}'} in `{row.arm}`"
            for row in rows
        )
    )
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _coarse_times(trial: Trial) -> Iterator[Notice]:
    outcome, exact = trial.outcome, trial.outcome.exact
    if exact.any():
        times, which = np.unique(outcome.lower[exact], return_inverse=True)
        counts = np.bincount(which, trial.weights[exact])
        if counts.max() >= max(_FEW_TIES, _TIED_SHARE * (trial.weights @ outcome.present)):
            yield Notice(
                "tied_times",
                f"{counts.max():.0f} events share the time {times[counts.argmax()]:g}. The model "
                "takes times as exact, so its survival curve cuts through such steps, and medians "
                "and survival probabilities are off.",
                "Give rounded times as `lower` and `upper`.",
            )
        return
    ends = np.concatenate([outcome.lower, outcome.upper])
    visits = len(np.unique(ends[np.isfinite(ends)]))
    if visits <= (outcome.order if outcome.basis == "bernstein" else 1):
        yield Notice(
            "few_visits",
            f"The intervals end at only {visits} different times, too few to determine the curve "
            "between them. That leaves the effect as it is, but do not rely on medians, restricted "
            "means or survival at other times.",
            "Set `outcome.order` below that number.",
        )
